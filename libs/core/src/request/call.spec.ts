import { createPrincipal } from '../kit.js';
import { Call } from './call.js';

const timeouts = { verifierTimeoutMs: 100, bodyTimeoutMs: 0 };

describe('Call', () => {
  const failingOnce = () => ({
    verify: jest
      .fn(() => createPrincipal({ sub: 'ann', scheme: 'test' }))
      .mockImplementationOnce(() => {
        throw new Error('down');
      }),
  });

  it('asks again after an outage on a connection, and then remembers the answer', () => {
    const [call, verifier] = [new Call({ isConnection: true }, timeouts), failingOnce()];
    const atMessage = () => (call.forgetOutages(), call.verify(verifier).principal?.sub);
    expect([1, 2, 3].map(atMessage)).toEqual([undefined, 'ann', 'ann']);
    expect(verifier.verify).toHaveBeenCalledTimes(2);
  });

  it('does not ask again within a request', () => {
    const [call, verifier] = [new Call({ isConnection: false }, timeouts), failingOnce()];
    expect([1, 2].map(() => call.verify(verifier).refusal.status)).toEqual([503, 503]);
  });

  it('runs a check once for each caller', () => {
    const call = new Call({}, timeouts);
    const check = { check: jest.fn() };
    const callers = [
      { guarded: false },
      { guarded: true },
      { guarded: true, token: { id: 'a' } },
      { guarded: true, token: { id: 'b' } },
    ];
    for (const caller of [...callers, ...callers]) call.check(check, { ...caller });
    expect(check.check.mock.calls.map(([, caller]) => caller)).toEqual(callers);
  });
});
