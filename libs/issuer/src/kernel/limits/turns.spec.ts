import { Turns } from './turns.js';

describe('Turns', () => {
  afterEach(() => jest.useRealTimers());

  it('runs tasks in order, and frees the turn of one that fails', async () => {
    const turns = new Turns(1);
    const order = [];
    const task = (name) => async () => {
      order.push(`${name} starts`);
      await new Promise(setImmediate);
      order.push(`${name} ends`);
      throw new Error(name);
    };
    await Promise.allSettled(['a', 'b'].map((name) => turns.take('key', task(name))));
    expect(order).toEqual(['a starts', 'a ends', 'b starts', 'b ends']);
  });

  it('bounds how many wait and for how long, and leaves other keys free', async () => {
    jest.useFakeTimers();
    const turns = new Turns(1);
    const take = (key) => turns.take(key, async () => 'ran').catch(({ code }) => code);
    void turns.take('stuck', () => new Promise(() => undefined));
    const waiting = Promise.all(Array.from({ length: 1000 }, () => take('stuck')));
    expect([await take('stuck'), await take('free')]).toEqual(['issuer_busy', 'ran']);
    jest.advanceTimersByTime(10_000);
    expect(new Set(await waiting)).toEqual(new Set(['issuer_busy']));
  });
});
