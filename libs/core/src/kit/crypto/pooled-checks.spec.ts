import { sign, verify } from 'node:crypto';
import { performance } from 'node:perf_hooks';
import { setTimeout } from 'node:timers/promises';
import { newKeyPair } from '../../../../../test/support/keys.js';

const { privateKey, publicKey } = newKeyPair('ed25519');
const signed = Buffer.from('signed');
const signature = sign(null, signed, privateKey);
let now;

async function rest() {
  const { idleTime } = performance.nodeTiming;
  while (performance.nodeTiming.idleTime === idleTime) await setTimeout(2);
}

/** The module as on a machine with this many cores, after one check. */
function busyWith(cores) {
  jest.resetModules();
  jest.doMock('node:os', () => ({ availableParallelism: () => cores }));
  const { shouldUsePool, verifyInPool } = jest.requireActual('./pooled-checks.js');
  shouldUsePool();
  return { shouldUsePool, check: (key = publicKey) => verifyInPool(undefined, signed, key, signature) };
}

beforeEach(() => {
  now = 1000;
  jest.spyOn(performance, 'now').mockImplementation(() => now);
});
afterEach(() => {
  jest.restoreAllMocks();
  jest.useRealTimers();
  jest.dontMock('node:crypto');
});

it('needs help only while the event loop has no rest between checks', async () => {
  const { shouldUsePool } = busyWith(2);
  expect(shouldUsePool()).toBe(true);
  await rest();
  expect([shouldUsePool(), shouldUsePool()]).toEqual([false, true]);
});

it('asks for none on one core', () => {
  expect(busyWith(1).shouldUsePool()).toBe(false);
});

it('gives no more to a pool that has answered nothing for 20 ms, until it does', async () => {
  const { shouldUsePool, check } = busyWith(2);
  const checks = [check()];
  now += 19;
  expect(shouldUsePool()).toBe(true);
  checks.push(check());
  now += 1;
  expect(shouldUsePool()).toBe(false);
  await Promise.all(checks);
  now += 1000;
  shouldUsePool();
  expect(shouldUsePool()).toBe(true);
});

it('lets no more than 128 checks wait', async () => {
  const { shouldUsePool, check } = busyWith(2);
  const checks = [];
  while (shouldUsePool() && checks.length < 1000) checks.push(check());
  expect(await Promise.all(checks)).toEqual(Array(128).fill(true));
});

it('takes a key that cannot verify for a bad signature, and does not wait for it', async () => {
  const { shouldUsePool, check } = busyWith(2);
  expect(await check(newKeyPair('x25519').publicKey)).toBe(false);
  expect(await check('no key')).toBe(false);
  now += 1000;
  shouldUsePool();
  expect(shouldUsePool()).toBe(true);
});

describe('a check that is already in the pool', () => {
  /** The pool answers when the test says so. */
  function checkInHeldPool() {
    let answer;
    jest.resetModules();
    jest.doMock('node:crypto', () => ({
      verify: (...args) => (answer = () => args[4](null, verify(...args.slice(0, 4)))),
    }));
    jest.useFakeTimers({ doNotFake: ['performance'] });
    const { verifyInPool } = jest.requireActual('./pooled-checks.js');
    const instead = jest.fn(() => 'from the event loop');
    return { result: verifyInPool(undefined, signed, publicKey, signature, instead), instead, answer };
  }

  it('is taken back after 20 ms', async () => {
    const { result, instead, answer } = checkInHeldPool();
    jest.advanceTimersByTime(19);
    expect(instead).not.toHaveBeenCalled();
    jest.advanceTimersByTime(2);
    answer();
    expect(await result).toBe('from the event loop');
  });

  it.each([
    ['in time', () => jest.advanceTimersByTime(19)],
    ['while the event loop was too busy to hear it', () => jest.runOnlyPendingTimers()],
  ])('is not made twice if the pool answered %s', async (_name, wait) => {
    const { result, instead, answer } = checkInHeldPool();
    wait();
    answer();
    jest.runAllTimers();
    expect([await result, instead.mock.calls]).toEqual([true, []]);
  });
});
