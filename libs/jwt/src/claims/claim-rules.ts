import { quote, Refusal } from '../../../core/src/kit.js';
import type { ClaimRule } from '../options/issuer.options.js';
import { claimAt, isAmong, mismatch, missingClaim, type Claims } from './claim-values.js';

export function checkRule(claims: Claims, rule: ClaimRule): void {
  const { claim, orClaim, among, never, option = '', advice } = rule;
  const value = claimAt(claims, claim) ?? (orClaim === undefined ? undefined : claimAt(claims, orClaim));
  if (never) {
    if (!isAmong(value, never)) return;
    throw new Refusal('invalid_claim', {
      detail: `its ${claim} is ${quote(value)}. ${advice ?? ''}`.trimEnd(),
    });
  }
  if (value === undefined && rule.ifPresent) return;
  if (!among && (value === null || value === '')) throw missingClaim(claim, advice);
  if (value === undefined) throw missingClaim(claim, advice);
  if (among && !isAmong(rule.anyCase && typeof value === 'string' ? value.toLowerCase() : value, among)) {
    throw mismatch(
      claim === 'aud' && rule.ifPresent ? 'invalid_audience' : 'invalid_claim',
      option,
      among,
      value,
      advice,
    );
  }
}
