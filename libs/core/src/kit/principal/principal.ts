import { isRecord } from '../collections/collections.js';

/**
 * Who is calling: `@CurrentPrincipal()`, and `req.user` too unless the application loads a user of its own.
 * For a token it also holds the verified claims.
 * Add your own members with `declare module 'nestjs-gatehouse' { interface Principal { ... } }`.
 */
export interface Principal {
  /** The user, or the key id of a signed request. */
  sub: string;
  /** `jwt`, `apiKey`, `hmac`, `signature`, or the name of your own scheme. */
  scheme: string;
  scopes: string[];
  roles: string[];
  tenantId?: string;
  [claim: string]: unknown;
}

export interface Identity {
  /** A whole number becomes text. */
  readonly sub: string | number;
  readonly scheme: string;
  readonly scopes?: readonly string[];
  readonly roles?: readonly string[];
  readonly tenantId?: string;
}

/** Builds a principal. A claim never stands in for a member of `identity`, even one that is absent. */
export function createPrincipal(
  identity: Identity,
  claims: Readonly<Record<string, unknown>> = {},
): Principal {
  // Assigned, and not spread or destructured: V8 adds members to such a copy more slowly.
  const principal = Object.assign({}, withoutReserved(claims)) as Principal;
  principal.sub = typeof identity.sub === 'string' ? identity.sub : subjectText(identity.sub);
  principal.scheme = identity.scheme;
  principal.scopes = identity.scopes ? [...identity.scopes] : [];
  principal.roles = identity.roles ? [...identity.roles] : [];
  if (identity.tenantId !== undefined) principal.tenantId = identity.tenantId;
  return principal;
}

function withoutReserved(claims: Readonly<Record<string, unknown>>): Readonly<Record<string, unknown>> {
  if (!Object.hasOwn(claims, 'tenantId') && !Object.hasOwn(claims, '__proto__')) return claims;
  const { tenantId, ['__proto__']: prototype, ...kept } = claims;
  return kept;
}

/** An id as a database gives it: text, a whole number, or MongoDB's ObjectId or UUID. */
export type RecordId = string | number | bigint | { toHexString(): string };

/** A `RecordId` as text. Undefined for anything else, and for a number that has lost digits. */
export function idText(id: unknown): string | undefined {
  if (typeof id === 'string') return id === '' ? undefined : id;
  if (Number.isSafeInteger(id) || typeof id === 'bigint') return String(id);
  const hex = isRecord(id) && typeof id.toHexString === 'function' && (id.toHexString as () => unknown)();
  return typeof hex === 'string' && hex !== '' ? hex : undefined;
}

function subjectText(sub: unknown): string {
  const text = idText(sub);
  if (text !== undefined) return text;
  const got =
    typeof sub === 'number' || sub === undefined || sub === null
      ? String(sub)
      : `a value of type ${typeof sub}`;
  throw new TypeError(`a caller's \`sub\` must be text or a safe integer, got ${got}.`);
}

export function isPrincipal(value: unknown): value is Principal {
  return (
    isRecord(value) &&
    typeof value.sub === 'string' &&
    Array.isArray(value.scopes) &&
    Array.isArray(value.roles)
  );
}

/** Reads a claim that is either a space-separated string or a list. Anything else grants nothing. */
export function namesIn(claim: unknown): string[] {
  const names: unknown[] = typeof claim === 'string' ? claim.split(' ') : Array.isArray(claim) ? claim : [];
  return names.filter(isName);
}

/** Splits each name that holds several, such as 'read write'. Most lists have none, and the call benchmark shows the saving. */
export function splitNames(names: string[]): string[] {
  return names.some((name) => name.includes(' ')) ? namesIn(names.join(' ')) : names;
}

const isName = (name: unknown): name is string => typeof name === 'string' && name !== '';
