import { Refusal, systemClock } from '../kit.js';
import { Decision } from './decision.js';
import { Rechecker } from './rechecker.js';

const settings = { clock: systemClock, recheckMs: 100, verifierTimeoutMs: 5000 };
const rechecker = new Rechecker(settings, { record() {} });
const never = () => new Promise(() => undefined);
const revoked = () => {
  throw new Refusal('token_revoked');
};

beforeEach(() => jest.useFakeTimers({ now: 0 }));
afterEach(() => jest.useRealTimers());

describe('checkCredentials', () => {
  it('holds until the first expiry, and not at it', () => {
    const results = [{}, { expiresAt: 50 }, { expiresAt: 900 }];
    jest.setSystemTime(49);
    expect(rechecker.checkCredentials(results)).toBeUndefined();
    jest.setSystemTime(50);
    expect(rechecker.checkCredentials(results)).toMatchObject({
      code: 'token_expired',
      detail: expect.stringContaining('Reconnect'),
    });
  });

  it.each([
    ['throws', revoked, 'token_revoked'],
    ['rejects', async () => revoked(), 'token_revoked'],
    ['fails', () => Promise.reject(new Error('down')), 'verifier_unavailable'],
    ['never answers', never, 'verifier_unavailable'],
  ])('ends when any recheck %s', async (_name, recheck, code) => {
    for (const other of [() => undefined, async () => 'ignored']) {
      const answer = rechecker.checkCredentials([{ recheck: other }, { recheck }]);
      await jest.advanceTimersByTimeAsync(5000);
      expect(await answer).toMatchObject({ code });
    }
  });

  it('shares a look-up only while it runs', async () => {
    const results = [{ recheck: jest.fn(async () => undefined) }];
    expect(
      await Promise.all([rechecker.checkCredentials(results), rechecker.checkCredentials(results)]),
    ).toEqual([undefined, undefined]);
    expect(results[0].recheck).toHaveBeenCalledTimes(1);
    results[0].recheck.mockImplementation(async () => revoked());
    expect(await rechecker.checkCredentials(results)).toMatchObject({ code: 'token_revoked' });
  });
});

describe('watch', () => {
  function watch(results) {
    const ends = [];
    const decision = new Decision({ route: { kind: 'handshake' }, requirements: [] }, undefined);
    decision.results.push(...results);
    return { ends, stop: rechecker.watch(decision, ({ code }) => ends.push(`${code} at ${Date.now()}`)) };
  }

  it.each([
    ['with nothing to recheck', 250, undefined],
    ['between two rechecks', 250, () => undefined],
    ['while a recheck hangs', 250, never],
    ['beyond the longest timer', 2 ** 32, undefined],
  ])('ends once, at the expiry, %s', async (_name, expiresAt, recheck) => {
    const { ends } = watch([{ expiresAt: expiresAt + 10 }, { expiresAt, recheck }]);
    await jest.advanceTimersByTimeAsync(expiresAt + 10_000);
    expect(ends).toEqual([`token_expired at ${expiresAt}`]);
    expect(jest.getTimerCount()).toBe(0);
  });

  it('notices a revocation at the next recheck', async () => {
    const { ends } = watch([{}, { recheck: () => Date.now() > 250 && revoked() }]);
    await jest.advanceTimersByTimeAsync(1000);
    expect(ends).toEqual(['token_revoked at 300']);
  });

  it('does not take a jump of fake time for a look-up that hangs', async () => {
    const { ends } = watch([{ recheck: async () => undefined }]);
    jest.advanceTimersByTime(60_000);
    await jest.advanceTimersByTimeAsync(1);
    expect(ends).toEqual([]);
  });

  it('says nothing once stopped, even of a look-up under way', async () => {
    let refuse;
    const { ends, stop } = watch([{ recheck: () => new Promise((_resolve, reject) => (refuse = reject)) }]);
    await jest.advanceTimersByTimeAsync(100);
    stop();
    refuse(new Refusal('token_revoked'));
    await jest.advanceTimersByTimeAsync(10);
    expect([ends, jest.getTimerCount()]).toEqual([[], 0]);
  });

  it('sets no timer for a credential that cannot lapse', () => {
    watch([{}]);
    expect(jest.getTimerCount()).toBe(0);
  });
});
