import { withDeadline } from './waiting.js';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

it.each([
  ['a promise', () => Promise.resolve('done')],
  ['a rejection', () => Promise.reject('done')],
  ['a thenable that cannot be chained', () => ({ then: (resolve) => void resolve('done') })],
])('withDeadline leaves no timer behind after %s', async (_name, work) => {
  const answer = withDeadline(work(), 1000, () => new Error('late')).catch((reason) => reason);
  await jest.advanceTimersByTimeAsync(10);
  expect([await answer, jest.getTimerCount()]).toEqual(['done', 0]);
});

it('ends each of several waits at its own time', async () => {
  const never = new Promise(() => undefined);
  const start = Date.now();
  const ends = [];
  for (const timeoutMs of [300, 100, 200]) {
    withDeadline(never, timeoutMs, () => new Error('late')).catch(() => ends.push(Date.now() - start));
    await jest.advanceTimersByTimeAsync(6);
  }
  await jest.advanceTimersByTimeAsync(1000);
  expect(ends).toEqual([106, 212, 300]);
});

it('stops the timer of a wait that ends late but in time', async () => {
  const answer = withDeadline(
    new Promise((resolve) => setTimeout(resolve, 50, 'done')),
    1000,
    () => new Error('late'),
  );
  await jest.advanceTimersByTimeAsync(50);
  expect([await answer, jest.getTimerCount()]).toEqual(['done', 0]);
});
