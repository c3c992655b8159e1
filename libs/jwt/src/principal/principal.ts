import {
  andThen,
  ApplicationRefusal,
  idText,
  isEmptyResult,
  lookUp,
  quote,
  createPrincipal,
  isPending,
  isRecord,
  messageOf,
  namesIn,
  Refusal,
  unique,
  type MaybePromise,
  type Principal,
} from '../../../core/src/kit.js';
import { listOf, type ClaimSource, type TokenClaims } from '../options/issuer.options.js';
import type { IssuerSettings } from '../options/issuer.settings.js';
import { claimAt } from '../claims/claim-values.js';
import { copyJson } from './copy-json.js';
import { asEntity, gettersOf } from './entities.js';

/** The principal for verified claims. It may share objects with them. */
export function principalOf(claims: TokenClaims, issuer: IssuerSettings): Principal {
  return build(claims.sub, claims, claims, issuer);
}

/** The principal as `extractClaims` shapes it. */
export function extractPrincipal(
  claims: TokenClaims,
  issuer: IssuerSettings,
  extract: NonNullable<IssuerSettings['extractClaims']>,
): MaybePromise<Principal> {
  const given = copyJson(claims);
  const original = { ...given };
  const answer = runClaimMapping('`extractClaims`', () => extract(given));
  return andThen(
    lookUp('`extractClaims`', () => answer),
    (extracted) => {
      if (isEmptyResult(extracted)) {
        throw new Refusal('unknown_user', {
          detail: `\`extractClaims\` returned nothing for the subject ${quote(claims.sub)}.`,
        });
      }
      if (!isRecord(extracted)) throw new TypeError('`extractClaims` must return an object.');
      const getters = gettersOf(extracted);
      const has = (name: string): boolean => Object.hasOwn(extracted, name) || getters?.has(name) === true;
      const inherited = getters?.has('sub') ? extracted.sub : undefined;
      const sub = idText(Object.hasOwn(extracted, 'sub') ? extracted.sub : (inherited ?? claims.sub));
      if (sub === undefined) {
        throw new Refusal('missing_claim', {
          detail: '`extractClaims` returned a `sub` that is neither text nor a safe integer.',
        });
      }
      // `scopes`, `roles` and `tenantId` override the claims only if `extractClaims` has changed them, and not merely spread them.
      const overrideOf = (name: string): unknown[] | undefined => {
        if (!has(name)) return undefined;
        const value = extracted[name];
        return value !== original[name] || value === undefined ? [value] : undefined;
      };
      const merged = { ...original, ...extracted, sub };
      if (!getters) return build(sub, merged, extracted, issuer, overrideOf);
      // Read only on demand, as the getter of a lazy relation runs a query.
      for (const name of getters) {
        if (name === 'sub' || Object.hasOwn(extracted, name)) continue;
        Object.defineProperty(merged, name, { get: () => extracted[name] });
      }
      return asEntity(extracted, build(sub, merged, {}, issuer, overrideOf));
    },
  );
}

function build(
  sub: string,
  claims: TokenClaims,
  exposedClaims: Record<string, unknown>,
  issuer: IssuerSettings,
  overrideOf?: (member: string) => unknown[] | undefined,
): Principal {
  const scopes = gather(overrideOf?.('scopes') ?? read(claims, issuer.scopeClaim), namesIn);
  const roles = gather(overrideOf?.('roles') ?? read(claims, issuer.roleClaim), rolesIn);
  const tenant = (overrideOf?.('tenantId') ?? read(claims, issuer.tenantClaim)).find(isId);
  return createPrincipal({ sub, scheme: 'jwt', scopes, roles, tenantId: idText(tenant) }, exposedClaims);
}

const isId = (value: unknown): boolean => idText(value) !== undefined;

/** A role may contain spaces, so a string is one role. */
function rolesIn(value: unknown): string[] {
  return listOf(value)
    .map(idText)
    .filter((role) => role !== undefined);
}

/** The names in several claims, each once. */
function gather(values: unknown[], namesOf: (value: unknown) => string[]): string[] {
  let names: string[] = [];
  for (const value of values) {
    if (value !== undefined) names = names.length ? [...names, ...namesOf(value)] : namesOf(value);
  }
  return unique(names);
}

function read(claims: TokenClaims, source: ClaimSource): unknown[] {
  if (typeof source !== 'function') return listOf(source).map((name) => claimAt(claims, name));
  const value = runClaimMapping('a claim mapping', () => source(claims));
  if (!isPending(value)) return [value];
  // Left unhandled, its rejection would end the process.
  Promise.resolve(value).catch(() => undefined);
  throw new TypeError(
    'a claim mapping cannot be async. To look something up, use `loadUser` with `userGrants`, or use `extractClaims`.',
  );
}

/** A mapping throws when a token lacks what it expects, which is the token's fault. */
function runClaimMapping<T>(what: string, map: () => T): T {
  try {
    return map();
  } catch (error) {
    throw (
      ApplicationRefusal.from(error, what) ??
      new Refusal('invalid_claim', { detail: `${what} failed on this token: ${messageOf(error)}` })
    );
  }
}
