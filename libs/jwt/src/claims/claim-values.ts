import { isRecord, quote, Refusal } from '../../../core/src/kit.js';

export type Claims = Readonly<Record<string, unknown>>;

const TENANT = '{tenantid}';
export const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

/** Whether `iss` is exactly `expected`, after Entra ID's placeholder is filled in from `tid`. */
export function isFrom(expected: string, { iss, tid }: Claims): boolean {
  if (!expected.includes(TENANT)) return iss === expected;
  return typeof tid === 'string' && GUID.test(tid) && iss === expected.replace(TENANT, tid);
}

/** Whether `iss` is `expected`, or is that for some tenant. */
export function isSpellingOf(expected: string, iss: string): boolean {
  const start = expected.indexOf(TENANT);
  return iss === expected || (start >= 0 && isFrom(expected, { iss, tid: iss.slice(start, start + 36) }));
}

/** A claim by its exact name, which may contain dots, or else by its dotted path, which is followed into each item of a list. */
export function claimAt(claims: Claims, name: string): unknown {
  if (Object.hasOwn(claims, name)) return claims[name];
  if (!name.includes('.')) return undefined;
  const member = (value: unknown, step: string): unknown =>
    isRecord(value) && Object.hasOwn(value, step) ? value[step] : undefined;
  return name.split('.').reduce<unknown>((value, step) => {
    if (!Array.isArray(value)) return member(value, step);
    const members = value.flatMap((item) => member(item, step) ?? []);
    return members.length ? members : undefined;
  }, claims);
}

export function mismatch(
  code: Refusal['code'],
  option: string,
  expected: readonly unknown[],
  got: unknown,
  advice?: string,
): Refusal {
  const bare = (value: unknown): unknown => (typeof value === 'string' ? value.replace(/\/$/, '') : value);
  const bySlash = [got].flat().some((value) => expected.map(bare).includes(bare(value)));
  const hint = bySlash
    ? `They differ only by a trailing slash; \`${option}\` must match exactly.`
    : (advice ?? `If such tokens should be accepted, change \`${option}\`.`);
  return new Refusal(code, {
    detail: `expected ${expected.map(quote).join(' or ')}, got ${quote(got)}. ${hint}`,
  });
}

export function missingClaim(name: string, advice = ''): Refusal {
  return new Refusal('missing_claim', {
    detail: `the token has no ${quote(name)} claim. ${advice}`.trimEnd(),
  });
}

export function isAmong(claim: unknown, values: readonly unknown[]): boolean {
  return Array.isArray(claim) ? claim.some((item) => values.includes(item)) : values.includes(claim);
}
