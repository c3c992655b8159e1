import type { ExecutionContext } from '@nestjs/common';
import { andThen, isPending, Refusal, type MaybePromise } from '../kit/index.js';
import { isEmptyPolicy, type RoutePolicy } from '../policy/route-policy.js';
import type { GatehouseRuntime } from '../runtime/gatehouse.runtime.js';
import type { GatehouseAudit } from './audit.js';
import type { Call } from './call.js';
import { decide } from './decide.js';
import { Decision } from './decision.js';
import { exposeCaller } from './expose-caller.js';
import { Rechecker } from './rechecker.js';
import { CALL, type Transport } from './transport.js';
import { asRefusal } from './verifier-result.js';

const NEEDS_NO_CALLER =
  'If the handler needs no caller, remove its Gatehouse guards and requirements, and mark it @Public().';

/** Takes every call of one application along the same path. Start reading at `enforce`. */
export class Enforcer {
  readonly rechecker: Rechecker;
  /** The messages and fields that have been admitted on a connection, so that a second guard does not decide one again. */
  private readonly admitted = new WeakMap<ExecutionContext, RoutePolicy>();

  constructor(
    readonly runtime: GatehouseRuntime,
    private readonly audit: GatehouseAudit,
    private readonly transportOf: (context: ExecutionContext) => Transport,
  ) {
    this.rechecker = new Rechecker(runtime.settings, audit);
  }

  /** What a guard calls. It lets the caller in, or throws the transport's own form of the refusal. */
  enforce(context: ExecutionContext, policy: RoutePolicy): MaybePromise<boolean> {
    if (isEmptyPolicy(policy)) return true;
    const transport = this.transportOf(context);
    const holder = transport.userHolderOf(context);
    const call = holder && (holder[CALL] ??= transport.callOf?.(context, holder, this.runtime));
    if (!call) {
      const detail = `no request was found in this ${context.getType()} context. ${transport.whenUnreadable ?? NEEDS_NO_CALLER}`;
      return this.refuse(context, policy, new Refusal('unsupported_context', { detail }));
    }
    if (call.view.isConnection && this.admitted.get(context) === policy) return true;

    const deciding = this.decide(policy, call, holder);
    const decision = transport.inArrivalOrder?.(holder, deciding) ?? deciding;
    return isPending(decision)
      ? decision.then((made) => this.answer(context, transport, made))
      : this.answer(context, transport, decision);
  }

  /**
   * Decides a call, puts an admitted caller's `user` on `holder`, and publishes the audit event. A request is decided
   * once for each route, however many guards ask. A connection is verified once, but decided anew at each message.
   */
  decide(policy: RoutePolicy, call: Call, holder: object): MaybePromise<Decision> {
    const known = call.decisionAt(policy);
    if (known && !call.view.isConnection) return known;
    const deciding = call.view.isConnection ? this.decideOnConnection(policy, call) : decide(policy, call);
    if (!isPending(deciding)) return this.conclude(deciding, call, holder);
    const concluded = deciding.then((decision) => this.conclude(decision, call, holder));
    if (!known) call.remember(policy, concluded);
    return concluded;
  }

  /** Refuses a call for a reason that has nothing to do with its credential. */
  refuse(context: ExecutionContext, policy: RoutePolicy, refusal: Refusal): MaybePromise<never> {
    const decision = new Decision(policy, undefined).refuse(refusal);
    this.audit.record(decision);
    return this.transportOf(context).refuse(context, refusal, decision, this.runtime);
  }

  private answer(context: ExecutionContext, transport: Transport, decision: Decision): MaybePromise<boolean> {
    const { refusal, policy, view } = decision;
    if (refusal) return transport.refuse(context, refusal, decision, this.runtime);
    const cannotAdmit = transport.admit?.(context, decision, this.rechecker, this.runtime);
    if (cannotAdmit) return this.refuse(context, policy, cannotAdmit);
    if (view?.isConnection) this.admitted.set(context, policy);
    return true;
  }

  /** The credential may have expired or been revoked since the handshake, and the user's grants may have changed. */
  private decideOnConnection(policy: RoutePolicy, call: Call): MaybePromise<Decision> {
    call.forgetOutages();
    const { isNew } = call;
    return andThen(decide(policy, call), (decision) => {
      const { refusal, principal, results } = decision;
      if (refusal && !principal) return decision;
      return andThen(this.rechecker.checkCredentials(results, isNew), (ended) => {
        if (ended) return decision.refuse(ended);
        return decision.principal === principal ? decision : decide(policy, call);
      });
    });
  }

  private conclude(decision: Decision, call: Call, holder: object): Decision {
    try {
      if (!decision.refusal) exposeCaller(decision, holder);
      if (!decision.refusal && decision.principal) {
        call.latestAdmission = decision;
        call.exposedUser = decision.user;
      }
    } catch (error) {
      decision.refuse(asRefusal(error));
    }
    call.remember(decision.policy, decision);
    this.audit.record(decision);
    return decision;
  }
}
