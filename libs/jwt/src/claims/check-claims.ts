import { checkTimes, idText, quote, Refusal } from '../../../core/src/kit.js';
import type { TokenClaims } from '../options/issuer.options.js';
import type { IssuerSettings } from '../options/issuer.settings.js';
import { checkRule } from './claim-rules.js';
import { claimAt, isAmong, mismatch, missingClaim, type Claims } from './claim-values.js';
import { checkPurpose } from './token-types.js';

const NO_AUDIENCE =
  'Have the issuer name an audience. For tokens that you sign yourself and only this application takes, set `audience: null`.';
function subjectOf(claims: Claims, name: string): string {
  const value = claimAt(claims, name);
  const sub = idText(value);
  if (sub !== undefined) return sub;
  const advice = `Set \`subjectClaim\` to the one that names the caller, among ${quote(Object.keys(claims))}.`;
  if ((value ?? '') === '') throw missingClaim(name, advice);
  const got = typeof value === 'number' ? String(value) : `a value of type ${typeof value}`;
  throw new Refusal('missing_claim', {
    detail: `expected text or a safe integer in ${quote(name)}, got ${got}. ${advice}`,
  });
}

/** Checks what is the same for a JWT and an introspected token: everything but the signature and the issuer.
 * Gives the claims, with the caller as `sub`. */
export function checkClaims(claims: Claims, issuer: IssuerSettings, now: number): TokenClaims {
  checkTimes(claims, issuer.clockTolerance, now);
  const { audiences, audienceClaim } = issuer;
  const audience = claimAt(claims, audienceClaim);
  if (audiences && !isAmong(audience, audiences)) {
    const advice = audience === undefined && audienceClaim === 'aud' ? NO_AUDIENCE : undefined;
    throw mismatch('invalid_audience', 'audience', audiences, audience, advice);
  }
  const sub = subjectOf(claims, issuer.subjectClaim);
  for (const rule of issuer.rules) checkRule(claims, rule);
  checkPurpose(claims);
  return sub === claims.sub ? (claims as TokenClaims) : { ...claims, sub };
}
