import type { ExecutionContext } from '@nestjs/common';
import {
  isPending,
  type CheckedCaller,
  type MaybePromise,
  type RequestCheck,
  type RequestView,
  type Verifier,
} from '../kit/index.js';
import type { RoutePolicy } from '../policy/route-policy.js';
import { isContextOf } from '../policy/route.js';
import type { GatehouseSettings } from '../runtime/gatehouse.options.js';
import type { Decision } from './decision.js';
import { VerifierResult } from './verifier-result.js';

/** One request or one connection, and all that has been established about it. */
export class Call {
  /** The latest decision that let an authenticated caller in. */
  latestAdmission: Decision | undefined;
  /** What that decision put in `user`. The application may have replaced it since. */
  exposedUser: unknown;
  private results: VerifierResult[] = [];
  private lastPolicy: RoutePolicy | undefined;
  private lastDecision: MaybePromise<Decision> | undefined;
  /** The decision at each route. Made only when a second route is met, as only GraphQL requests and sockets meet one. */
  private decisions: Map<RoutePolicy, MaybePromise<Decision>> | undefined;

  constructor(
    public view: RequestView,
    private readonly timeouts: Pick<GatehouseSettings, 'verifierTimeoutMs' | 'bodyTimeoutMs'>,
  ) {}

  /** Whether no verifier has been asked yet. */
  get isNew(): boolean {
    return !this.results.length;
  }

  decisionAt(policy: RoutePolicy): MaybePromise<Decision> | undefined {
    return policy === this.lastPolicy ? this.lastDecision : this.decisions?.get(policy);
  }

  remember(policy: RoutePolicy, decision: MaybePromise<Decision>): void {
    if (this.lastPolicy && this.lastDecision && this.lastPolicy !== policy)
      this.decisions ??= new Map([[this.lastPolicy, this.lastDecision]]);
    this.decisions?.set(policy, decision);
    this.lastPolicy = policy;
    this.lastDecision = decision;
  }

  /** Asks a verifier, unless it has been asked about this call before. */
  verify(verifier: Verifier): VerifierResult {
    const known = this.results.find((result) => result.verifierOrCheck === verifier);
    if (known) return known;
    const { verifierTimeoutMs, bodyTimeoutMs } = this.timeouts;
    const result = new VerifierResult(verifier);
    this.results.push(result);
    // Not shared with `check` through a callback: that makes a refusal measurably slower.
    try {
      const timeoutMs = verifierTimeoutMs + (verifier.wantsBody ? bodyTimeoutMs : 0);
      result.record(verifier.verify(this.view, result), timeoutMs);
    } catch (error) {
      result.reject(error);
    }
    return result;
  }

  /** Runs a check, unless it has judged the same caller of this call before. */
  check(check: RequestCheck, caller: CheckedCaller): VerifierResult {
    const checkedCaller = caller.token ?? caller.guarded;
    const known = this.results.find(
      (result) => result.verifierOrCheck === check && result.checkedCaller === checkedCaller,
    );
    if (known) return known;
    const result = new VerifierResult(check, checkedCaller);
    this.results.push(result);
    try {
      result.record(check.check(this.view, caller, result), this.timeouts.verifierTimeoutMs);
    } catch (error) {
      result.reject(error);
    }
    return result;
  }

  /** For a request that was verified in Fastify's middleware, and that now has Fastify's own request object. */
  continueWith(view: RequestView): void {
    this.view = view;
    this.lastPolicy = this.decisions = undefined;
  }

  /** For a connection, where a 503 must not be cached: its next message asks again. */
  forgetOutages(): void {
    this.results = this.results.filter(({ refusal }) => refusal?.status !== 503);
  }

  /** The decision that let the caller in at a context's handler, where this call has passed several routes. */
  admissionAt(context: ExecutionContext): Decision | undefined {
    if (!this.decisions) return undefined;
    for (const [{ route }, decision] of this.decisions) {
      if (isContextOf(route, context) && !isPending(decision) && !decision.refusal) return decision;
    }
    return undefined;
  }
}
