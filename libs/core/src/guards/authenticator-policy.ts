import type { Type } from '@nestjs/common';
import { VerifierResolver } from '../discovery/verifier-resolver.js';
import { checkOptions, idText, is, isRecord } from '../kit/index.js';
import type { Container } from '../nest/container.js';
import { assertOneGatehouse } from '../nest/copies.js';
import { handlerClassOf, type HandlerClass } from '../nest/handler-classes.js';
import { authenticates, definitionOf } from '../policy/guard-definition.js';
import { problemIfUncalled } from '../policy/own-logic.js';
import { isScopeName, type Requirement } from '../policy/requirement.js';
import type { RoutePolicy } from '../policy/route-policy.js';
import type { Route } from '../policy/route.js';
import { uncalledGuardsOf } from './define-guard.js';
import type { GatehouseGuard } from './gatehouse.guard.js';

/** The token of the guard that `Authenticator` uses when it is given none. `JwtAuthModule` provides `JwtGuard` under it. */
export const AUTHENTICATOR_DEFAULT = Symbol('the default guard of Authenticator');

/** A Gatehouse guard class, or several that must all pass, as in `@UseGuards`. */
export type Guards = Type<GatehouseGuard> | readonly Type<GatehouseGuard>[];

export interface AuthenticatorMiddlewareOptions {
  /** Default: `JwtGuard`. */
  readonly guard?: Guards;
  /** The caller needs every one of these, as with `@RequireScope`. */
  readonly scopes?: readonly string[];
  /** The caller needs one of these, as with `@RequireRole`. */
  readonly roles?: readonly (string | number)[];
}

const GUARDS_RULE = is.rule(
  'an authenticating Gatehouse guard class, or a list of Gatehouse guard classes with one',
  (value) => {
    const guards: unknown[] = [value].flat();
    return (
      guards.some(authenticates) &&
      guards.every((guard) => typeof guard === 'function' && definitionOf(guard))
    );
  },
);

/** Checks the options now. The policy is built on first use, as the verifiers may not exist yet. */
export function authenticatorPolicy(
  authenticator: object,
  method: string,
  options: AuthenticatorMiddlewareOptions,
  container: Container,
): () => Promise<RoutePolicy> {
  const label = `Authenticator.${method}`;
  if (isRecord(options)) assertOneGatehouse([options.guard].flat());
  checkOptions(label, options, {
    guard: GUARDS_RULE,
    scopes: is.requiredIfNamed(
      options,
      'scopes',
      is.list(is.rule('a scope in ASCII, without spaces', isScopeName), 1),
    ),
    roles: is.requiredIfNamed(
      options,
      'roles',
      is.list(
        is.rule('a role', (role) => idText(role) !== undefined),
        1,
      ),
    ),
  });
  const given = [options.guard ?? []].flat();
  const uncalled = uncalledGuardsOf(label, given);
  // There is always a requirement, even an empty one, so that a verifier's `ignores` never admits an anonymous caller.
  const requirements: Requirement[] = [{ kind: 'allScopes', names: [...(options.scopes ?? [])] }];
  if (options.roles)
    requirements.push({ kind: 'anyRole', names: options.roles.map((role) => String(idText(role))) });

  const build = async (): Promise<RoutePolicy> => {
    const guards = given.length ? given : container.provided(AUTHENTICATOR_DEFAULT);
    const { problems, ...verifiers } = new VerifierResolver(container).resolve(
      guards.map((guard) => ({ declared: guard, actual: guard })),
    );
    const all = [
      ...problems,
      guards.length
        ? undefined
        : "JwtGuard is not set up. Add JwtAuthModule.forRoot(...) to the root module's imports, or name another guard.",
    ];
    for (const guard of uncalled) all.push(await problemIfUncalled('it', guard, container));
    const detail = all.filter(Boolean).join(' ');
    const route: Route = {
      transport: 'http',
      kind: 'other',
      label,
      handlerClass: handlerClassOf(authenticator) as HandlerClass,
      method,
    };
    return {
      route,
      ...verifiers,
      requirements,
      optional: false,
      setupProblem: detail ? { code: 'verifier_unavailable', detail } : undefined,
    };
  };
  let policy: Promise<RoutePolicy> | undefined;
  return () => (policy ??= build());
}
