import { requireSynchronous } from './waiting.js';

/** The time, in epoch milliseconds. Replaceable in tests. */
export interface Clock {
  now(): number;
}

export const systemClock: Clock = { now: () => Date.now() };

/** Throws on anything but a time: nothing ever expires by comparison with NaN or a promise. */
export function checkedClock(clock: Clock): Clock {
  return {
    now() {
      const time = requireSynchronous(clock.now(), 'clock.now()');
      if (Number.isFinite(time)) return time;
      throw new TypeError('clock.now() must return epoch milliseconds.');
    },
  };
}
