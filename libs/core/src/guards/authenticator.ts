import type { ServerResponse } from 'node:http';
import { Injectable, type OnModuleInit, type Type } from '@nestjs/common';
import { GatehouseApplication } from '../boot/application.js';
import { fail } from '../diagnostics/boot-check.js';
import { VerifierResolver } from '../discovery/verifier-resolver.js';
import {
  checkOptions,
  idText,
  is,
  isRecord,
  messageOf,
  printable,
  unique,
  type Principal,
  type Rule,
} from '../kit/index.js';
import { assertOneGatehouse } from '../nest/copies.js';
import { handlerClassOf, type HandlerClass } from '../nest/handler-classes.js';
import { authenticates, definitionOf } from '../policy/guard-definition.js';
import { inspectWithNest, ownLogicProblem } from '../policy/own-logic.js';
import { isScopeName, type Requirement } from '../policy/requirement.js';
import type { RoutePolicy } from '../policy/route-policy.js';
import type { Route } from '../policy/route.js';
import { Call } from '../request/call.js';
import type { Decision } from '../request/decision.js';
import { refusalHeaders } from '../request/refusal-headers.js';
import { CALL, type UserHolder } from '../request/transport.js';
import { callOfRequest } from '../transports/http/http.transport.js';
import { HandshakeView } from '../views/handshake.view.js';
import { httpError, refusalAsHttpError, sendableHeaders } from '../request/answers.js';
import { rawRequestOf } from '../views/raw-request.js';
import { uncalledGuardsOf } from './define-guard.js';
import type { GatehouseGuard } from './gatehouse.guard.js';

/** The token of the guard that `Authenticator` uses when it is given none. `JwtAuthModule` provides `JwtGuard` under it. */
export const AUTHENTICATOR_DEFAULT = Symbol('the default guard of Authenticator');

/** A Gatehouse guard class, or several that must all pass, as in `@UseGuards`. */
type Guards = Type<GatehouseGuard> | readonly Type<GatehouseGuard>[];

export interface AuthenticatorMiddlewareOptions {
  /** Default: `JwtGuard`. */
  readonly guard?: Guards;
  /** The caller needs every one of these, as with `@RequireScope`. */
  readonly scopes?: readonly string[];
  /** The caller needs one of these, as with `@RequireRole`. */
  readonly roles?: readonly (string | number)[];
}

/** The policy of a list of guards is found by following `next` for each, so that a list written inline is known again. */
interface PolicyCache {
  readonly next: WeakMap<object, PolicyCache>;
  policy?: Promise<RoutePolicy>;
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

/**
 * Authenticates requests in code that runs before or outside guards: middleware, a dashboard, the Swagger UI. A request
 * is verified once, however often this and the guards ask about it.
 *
 * @example
 * app.use('/queues', app.get(Authenticator).middleware({ roles: ['admin'] }), dashboard);
 */
@Injectable()
export class Authenticator implements OnModuleInit {
  private readonly policies: PolicyCache = { next: new WeakMap() };
  /** The policy of each middleware made so far, for the boot to check. Undefined once it has. */
  private unchecked: (() => Promise<RoutePolicy>)[] | undefined = [];

  constructor(private readonly application: GatehouseApplication) {}

  /**
   * Takes an Express, Fastify or Node request, and sets its `user` as a guard would. Rejects with a `Refusal`; one with
   * the status 503 is an outage, and says nothing against the caller. `guard` defaults to `JwtGuard`.
   */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- Only the caller knows what `loadUser` returns.
  async authenticate<User = unknown>(
    request: object,
    guard?: Guards,
  ): Promise<{ principal: Principal; user: User }> {
    let cache = this.policies;
    for (const key of [guard ?? this].flat().map(Object) as object[]) {
      if (!cache.next.has(key)) cache.next.set(key, { next: new WeakMap() });
      cache = cache.next.get(key) as PolicyCache;
    }
    cache.policy ??= this.policyFor('authenticate', { guard })();
    const decision = await this.decide(await cache.policy, request);
    const { refusal, principal, user } = decision;
    if (refusal) throw refusalAsHttpError(refusal, refusalHeaders(refusal, decision));
    return { principal: principal as Principal, user: user as User };
  }

  /** A handler for `app.use`, a `MiddlewareConsumer` or a Fastify `onRequest` hook. It answers a refused caller itself. */
  middleware(
    options: AuthenticatorMiddlewareOptions = {},
  ): (request: object, response: object, next: (error?: Error) => void) => void {
    const policyOf = this.policyFor('middleware', options);
    this.unchecked?.push(policyOf);
    return (request, response, next) => {
      policyOf()
        .then((policy) => this.decide(policy, request))
        .then((decision) =>
          answer(decision, (response as { raw?: ServerResponse }).raw ?? (response as ServerResponse)),
        )
        .then((isAdmitted) => isAdmitted && next(), next)
        // What `next` throws comes from the handlers after this one. Unhandled, it would end the process.
        .catch((error: unknown) =>
          this.application.runtime.log.write(
            'error',
            'A handler after Authenticator failed',
            printable(messageOf(error)),
          ),
        );
    };
  }

  /** @internal */
  async onModuleInit(): Promise<void> {
    const policies = await Promise.all((this.unchecked ?? []).map((policyOf) => policyOf()));
    this.unchecked = undefined;
    fail(
      unique(
        policies.flatMap(({ route, setupProblem }) =>
          setupProblem ? `${route.label}: ${setupProblem.detail}` : [],
        ),
      ),
    );
  }

  /** Checks the options now. The policy is built on first use, as the verifiers may not exist yet. */
  private policyFor(method: string, options: AuthenticatorMiddlewareOptions): () => Promise<RoutePolicy> {
    const label = `Authenticator.${method}`;
    if (isRecord(options)) assertOneGatehouse([options.guard].flat());
    // An explicit undefined is more likely a misspelt constant than a wish to admit everyone.
    const unlessAbsent = (name: string, rule: Rule): Rule => ({
      ...rule,
      required: isRecord(options) && name in options,
    });
    checkOptions(label, options, {
      guard: GUARDS_RULE,
      scopes: unlessAbsent('scopes', is.list(is.rule('a scope in ASCII, without spaces', isScopeName), 1)),
      roles: unlessAbsent(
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
      const { container } = this.application;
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
      for (const guard of uncalled)
        all.push(ownLogicProblem('it', guard, await inspectWithNest(guard, container)));
      const detail = all.filter(Boolean).join(' ');
      const route: Route = {
        transport: 'http',
        kind: 'other',
        label,
        handlerClass: handlerClassOf(this) as HandlerClass,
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

  private async decide(policy: RoutePolicy, request: object): Promise<Decision> {
    const { enforcer, runtime } = this.application;
    const [holder, raw] = [request as UserHolder, rawRequestOf(request)];
    if (!raw) throw new TypeError('Authenticator takes an Express, Fastify or Node request.');
    if (!raw.upgrade)
      return enforcer.decide(policy, (holder[CALL] ??= callOfRequest(request, runtime)) as Call, request);
    // A WebSocket's cookies count only from known pages. Its call is kept only if it passes, as its token may come later.
    const call = holder[CALL] ?? new Call(new HandshakeView(raw, runtime.viewSettings), runtime.settings);
    const decision = await enforcer.decide(policy, call, request);
    if (!decision.refusal) holder[CALL] = call;
    return decision;
  }
}

/** Sets the decision's headers, and sends its refusal if it has one. Returns whether the caller is admitted. */
function answer(decision: Decision, response: ServerResponse): boolean {
  const { refusal, results } = decision;
  if (response.headersSent) return !refusal;
  const headers = refusal
    ? [refusalHeaders(refusal, decision)]
    : results.map((result) => result.headers ?? {});
  for (const [name, value] of headers.flatMap(sendableHeaders)) response.setHeader(name, value);
  if (!refusal) return true;
  // Not left to an error handler: a library that is mounted here may have its own, which would answer 500.
  response.statusCode = refusal.status;
  response.setHeader('Content-Type', 'application/json; charset=utf-8');
  response.end(JSON.stringify(httpError(refusal).getResponse()));
  return false;
}
