import { inArrivalOrder } from './arrival-order.js';

const never = new Promise(() => undefined);
const [first, second] = [{ grounds: [1] }, { grounds: [2] }];

it("makes no message wait for another client's", () => {
  inArrivalOrder({}, never);
  expect(inArrivalOrder({}, first)).toBe(first);
});

it('gives a known refusal at once, for a subclass that does not await its parent', () => {
  const [client, refused] = [{}, { refusal: {} }];
  inArrivalOrder(client, never);
  expect(inArrivalOrder(client, refused)).toBe(refused);
});

it('goes on after a decision that failed', async () => {
  const client = {};
  const answers = [first, Promise.reject(new Error('down')), second].map((made) =>
    inArrivalOrder(client, made),
  );
  expect(await Promise.allSettled(answers)).toMatchObject([
    { value: first },
    { status: 'rejected' },
    { value: second },
  ]);
});

it('goes on under fake timers', async () => {
  jest.useFakeTimers();
  try {
    const client = {};
    expect(await Promise.all([inArrivalOrder(client, first), inArrivalOrder(client, second)])).toEqual([
      first,
      second,
    ]);
  } finally {
    jest.useRealTimers();
  }
});

it('forgets a client whose messages are through', async () => {
  const client = {};
  inArrivalOrder(client, first);
  await new Promise((resolve) => setImmediate(resolve));
  expect(inArrivalOrder(client, second)).toBe(second);
});
