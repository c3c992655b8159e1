import ms from 'ms';
import { is, type Rule } from '../../../../core/src/kit.js';

/** A number of seconds, or text with a unit that the `ms` package reads, such as `'15m'` or `'2 days'`. */
export type Duration = number | string;

/** Milliseconds, or NaN. Text without a unit is refused, because libraries disagree on what it means. */
export function toMs(duration: unknown): number {
  if (typeof duration === 'number') return duration * 1000;
  if (typeof duration !== 'string' || !/[a-z]$/i.test(duration)) return NaN;
  const parse = ms as (text: string) => number | undefined;
  return parse(duration) ?? NaN;
}

export function isDuration(min: string, max: string): Rule {
  return is.rule(
    `a number of seconds or a duration such as "15m", from ${min} to ${max}`,
    (value) => toMs(value) >= toMs(min) && toMs(value) <= toMs(max),
  );
}
