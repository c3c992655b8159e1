import type { ServerResponse } from 'node:http';
import { Injectable } from '@nestjs/common';
import { GatehouseApplication } from '../boot/application.js';
import { fail } from '../diagnostics/boot-check.js';
import { messageOf, printable, unique, withMembersOf, type Principal, type Refusal } from '../kit/index.js';
import { beforeRoutes } from '../patches/http-entry.patch.js';
import type { RoutePolicy } from '../policy/route-policy.js';
import { httpError, sendableHeaders } from '../request/answers.js';
import { Call } from '../request/call.js';
import type { Decision } from '../request/decision.js';
import { refusalHeaders } from '../request/refusal-headers.js';
import { CALL, type UserHolder } from '../request/transport.js';
import { GraphqlRefusal } from '../transports/graphql/graphql-refusal.js';
import { callOfRequest } from '../transports/http/http.transport.js';
import { HandshakeView } from '../views/handshake.view.js';
import { pathMatcher } from '../views/path-matcher.js';
import { rawRequestOf } from '../views/raw-request.js';
import {
  authenticatorPolicy,
  type AuthenticatorMiddlewareOptions,
  type Guards,
} from './authenticator-policy.js';

type Middleware = (request: object, response: object, next: (error?: Error) => void) => void;

/** A trie keyed by guard class, so that equal lists of guards share one policy. */
interface PolicyCache {
  readonly next: WeakMap<object, PolicyCache>;
  policy?: Promise<RoutePolicy>;
}

/**
 * Authenticates requests in code that runs before or outside guards: middleware, a dashboard, the Swagger UI. A request
 * is verified once, however often this and the guards ask about it.
 *
 * @example
 * app.get(Authenticator).protect('/queues', { roles: ['admin'] });
 */
@Injectable()
export class Authenticator {
  private readonly policies: PolicyCache = { next: new WeakMap() };
  /** The policy of each middleware made so far, for the boot to check. Undefined once it has. */
  private unchecked: (() => Promise<RoutePolicy>)[] | undefined = [];

  constructor(private readonly application: GatehouseApplication) {
    application.lastChecks.push(() => this.checkPolicies());
  }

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
    cache.policy ??= authenticatorPolicy(this, 'authenticate', { guard }, this.application.container)();
    const decision = await this.decide(await cache.policy, request);
    const { refusal, principal, user } = decision;
    if (refusal) throw withHttpAnswer(refusal, refusalHeaders(refusal, decision));
    return { principal: principal as Principal, user: user as User };
  }

  /** A handler for `app.use`, a `MiddlewareConsumer` or a Fastify `onRequest` hook. It answers a refused caller itself. */
  middleware(options: AuthenticatorMiddlewareOptions = {}): Middleware {
    return this.middlewareFor('middleware', options);
  }

  /**
   * Protects a path and everything under it, both with and without the global prefix, and Swagger's `-json` and `-yaml`
   * beside it. Call it in `main.ts`, before `listen`.
   */
  protect(path: string, options: AuthenticatorMiddlewareOptions = {}): void {
    const { httpAdapter, config } = this.application.container;
    const isProtected = pathMatcher(path, () => config.getGlobalPrefix());
    if (!httpAdapter)
      throw new Error(
        'Authenticator.protect needs an HTTP application. Call it in main.ts, after NestFactory.create().',
      );
    const middleware = this.middlewareFor('protect', options);
    beforeRoutes(httpAdapter, (request, response, next) =>
      isProtected(request.url ?? '/') ? middleware(request, response, next) : next(),
    );
  }

  private async checkPolicies(): Promise<void> {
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

  private middlewareFor(method: string, options: AuthenticatorMiddlewareOptions): Middleware {
    const policyOf = authenticatorPolicy(this, method, options, this.application.container);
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

  private async decide(policy: RoutePolicy, request: object): Promise<Decision> {
    const { enforcer, runtime } = this.application;
    const [holder, raw] = [request as UserHolder, rawRequestOf(request)];
    if (!raw)
      throw new TypeError(
        'Authenticator takes an Express, Fastify or Node request. For a socket, put @UseGuards on its gateway.',
      );
    // socket.io's polling is a handshake too. Its engine puts `_query` on each of its requests.
    if (!raw.upgrade && !('_query' in raw))
      return enforcer.decide(policy, (holder[CALL] ??= callOfRequest(request, runtime)) as Call, request);
    // A socket's cookies count only from an allowed origin. Its call is kept only if it passes, as its token may come later.
    const call = holder[CALL] ?? new Call(new HandshakeView(raw, runtime.viewSettings), runtime.settings);
    const decision = await enforcer.decide(policy, call, request);
    if (!decision.refusal) holder[CALL] = call;
    return decision;
  }
}

/** A `Refusal` that, if the application does not catch it, gives the caller the usual status and code. */
function withHttpAnswer(refusal: Refusal, headers: Readonly<Record<string, string>>): Refusal {
  const { status } = refusal;
  // Nest knows its own exception. Express's error handlers read these members, as the http-errors package sets them.
  const forExpress = { statusCode: status, expose: true, headers };
  // Apollo reads these of an error from the `context` function.
  const extensions = { ...new GraphqlRefusal(refusal).extensions, http: { status } };
  return Object.assign(withMembersOf(refusal, httpError(refusal)), forExpress, { extensions });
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
