import { quote, Refusal, type Principal, type RouteDemands } from '../kit/index.js';

/** What a route asks of an authenticated caller. */
export type Requirement =
  | { readonly kind: 'allScopes' | 'anyScope' | 'anyRole'; readonly names: readonly string[] }
  | { readonly kind: 'dpop' };

const DECORATORS = {
  allScopes: 'RequireScope',
  anyScope: 'RequireAnyScope',
  anyRole: 'RequireRole',
  dpop: 'RequireDpop',
};

const JUDGING_ORDER: readonly Requirement['kind'][] = ['dpop', 'allScopes', 'anyScope', 'anyRole'];

/** RFC 6749, section 3.3. */
const SCOPE = /^[\x21\x23-\x5b\x5d-\x7e]+$/;

export function isScopeName(name: unknown): boolean {
  return typeof name === 'string' && SCOPE.test(name);
}

export function decoratorName(kind: Requirement['kind']): string {
  return `@${DECORATORS[kind]}`;
}

/** The requirement as it was written. */
export function describeRequirement(requirement: Requirement): string {
  const names = requirement.kind === 'dpop' ? [] : requirement.names;
  return `${decoratorName(requirement.kind)}(${names.map((name) => `'${name}'`).join(', ')})`;
}

/** The refusal for the first requirement that is not met. */
export function firstUnmet(
  requirements: readonly Requirement[],
  principal: Principal,
  keyBound: boolean,
): Refusal | undefined {
  for (const requirement of requirements) {
    if (!isMet(requirement, principal, keyBound)) return refusalFor(requirement, requirements, principal);
  }
  return undefined;
}

/** A 401 comes before a 403, and scopes before roles, in whatever order the decorators were written. */
export function inJudgingOrder(requirements: readonly Requirement[]): Requirement[] {
  return requirements.toSorted((a, b) => JUDGING_ORDER.indexOf(a.kind) - JUDGING_ORDER.indexOf(b.kind));
}

export function needsDpop(requirements: readonly Requirement[]): boolean {
  return requirements.some(({ kind }) => kind === 'dpop');
}

/** What a verifier needs to know of a route for its challenge and its OpenAPI scheme. */
export function demandsOf(requirements: readonly Requirement[]): RouteDemands {
  return { keyBound: needsDpop(requirements), scopes: sufficientScopes(requirements) };
}

/** Scopes that meet the requirements, with one from each list of alternatives: one of `held`, or else the first. */
function sufficientScopes(requirements: readonly Requirement[], held: readonly string[] = []): string[] {
  const scopes = new Set<string>();
  for (const needed of requirements)
    if (needed.kind === 'allScopes') for (const name of needed.names) scopes.add(name);
  for (const needed of requirements) {
    if (needed.kind !== 'anyScope' || needed.names.some((name) => scopes.has(name))) continue;
    scopes.add(needed.names.find((name) => held.includes(name)) ?? String(needed.names[0]));
  }
  return [...scopes];
}

function isMet(requirement: Requirement, { scopes, roles }: Principal, keyBound: boolean): boolean {
  switch (requirement.kind) {
    case 'allScopes':
      return requirement.names.every((name) => scopes.includes(name));
    case 'anyScope':
      return requirement.names.some((name) => scopes.includes(name));
    case 'anyRole':
      return requirement.names.some((name) => roles.includes(name));
    case 'dpop':
      return keyBound;
  }
}

function refusalFor(failed: Requirement, all: readonly Requirement[], principal: Principal): Refusal {
  if (failed.kind === 'dpop') {
    return new Refusal('invalid_dpop_proof', {
      detail: 'the route needs a key-bound token, sent as "DPoP <token>" with a proof.',
    });
  }
  const expected = `expected ${describeRequirement(failed)}`;
  if (failed.kind === 'anyRole') {
    return new Refusal('insufficient_role', {
      message: `This route needs one of the roles: ${failed.names.join(', ')}.`,
      detail: `${expected}, got the roles ${quote(principal.roles)}.${claimAdvice(principal, 'role')}`,
    });
  }
  // A client that asks for exactly these scopes must get in, so the route's other requirements are named too.
  const needs = all.flatMap((other) =>
    other.kind === 'allScopes' || other.kind === 'anyScope' ? other : [],
  );
  const clauses = needs.map(({ kind, names }) =>
    kind === 'anyScope' ? `one of (${names.join(', ')})` : names.join(', '),
  );
  return new Refusal('insufficient_scope', {
    message: `This route needs the scopes: ${clauses.join(', ')}.`,
    detail: `${expected}, got the scopes ${quote(principal.scopes)}.${claimAdvice(principal, 'scope')}`,
    scopes: sufficientScopes(all, principal.scopes),
  });
}

/** If a token has no scopes or no roles at all, they are often in a claim that Gatehouse was not told to read. */
function claimAdvice(principal: Principal, kind: 'role' | 'scope'): string {
  if (principal.scheme !== 'jwt' || principal[`${kind}s`].length) return '';
  return ` If the caller should have some, name their claim in \`${kind}Claim\`, or return them from \`userGrants\`.`;
}
