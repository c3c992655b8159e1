import { Refusal } from '../refusal/refusal.js';
import { quote } from '../text/printable.js';

/**
 * Checks `exp`, `nbf` and `iat`, where they are present. With `trustsIat`, that one need only be a number.
 * `now` is in milliseconds.
 */
export function checkTimes(
  { exp, nbf, iat }: Readonly<Record<string, unknown>>,
  toleranceS: number,
  now: number,
  trustsIat = false,
): void {
  const untilExpiry = ahead('exp', exp, now);
  const untilValid = ahead('nbf', nbf, now - (now % 1000));
  const untilIssue = ahead('iat', iat, now);
  if (untilExpiry <= -toleranceS) throw untimely('exp', untilExpiry, toleranceS, now);
  if (untilValid > toleranceS) throw untimely('nbf', untilValid, toleranceS, now);
  if (untilIssue > toleranceS && !trustsIat) throw untimely('iat', untilIssue, toleranceS, now);
}

/** Seconds from now, or NaN for a claim that is absent. */
function ahead(name: string, time: unknown, now: number): number {
  if (time === undefined) return NaN;
  if (typeof time === 'number' && Number.isFinite(time)) return time - now / 1000;
  throw new Refusal('invalid_claim', {
    detail: `expected a number of seconds in ${name}, got ${quote(time)}.`,
  });
}

function untimely(name: string, seconds: number, toleranceS: number, now: number): Refusal {
  const allowed = toleranceS ? `, and \`clockTolerance\` is ${toleranceS} s` : '';
  return new Refusal(name === 'exp' ? 'token_expired' : 'token_not_yet_valid', {
    detail: `its ${name} is ${Math.round(Math.abs(seconds))} s in the ${seconds > 0 ? 'future' : 'past'}${allowed}. ${causeOf(name, now / 1000 + seconds)}`,
  });
}

/** In seconds, this is the year 5138; in milliseconds, 1973. */
const TOO_LATE = 1e11;
const TEN_YEARS_S = 3653 * 86_400;

function causeOf(name: string, time: number): string {
  if (time > TOO_LATE)
    return `That looks like milliseconds. Sign ${name} in seconds: Math.floor(Date.now() / 1000).`;
  if (name === 'exp' && time >= 1 && time < TEN_YEARS_S)
    return 'That looks like a lifetime. Sign exp as a date in seconds: Math.floor(Date.now() / 1000) + lifetime.';
  return 'If the token is new, a clock is wrong.';
}
