import type { ExecutionContext } from '@nestjs/common';
import type { MaybePromise, Refusal } from '../kit/index.js';
import type { TransportName } from '../policy/route.js';
import type { GatehouseRuntime } from '../runtime/gatehouse.runtime.js';
import type { Call } from './call.js';
import type { Decision } from './decision.js';
import type { Rechecker } from './rechecker.js';

/** The member under which a request or a socket keeps its `Call`. */
export const CALL = Symbol('gatehouse.call');

/** The object on which the application finds `user`: a request, a gateway's client or a message's context. */
export type UserHolder = Record<string, unknown> & { [CALL]?: Call };

/** What the `Enforcer` needs of one kind of call, such as HTTP. What the boot needs is in `TransportSetup`. */
export interface Transport {
  /** The type of its execution contexts. */
  readonly name: TransportName;
  /** What the log advises when no request can be read from a context. */
  readonly whenUnreadable?: string;

  userHolderOf(context: ExecutionContext): UserHolder | undefined;
  /** Gives the call of a holder that has none yet. Undefined if no credential can be read from the holder. */
  callOf?(context: ExecutionContext, holder: UserHolder, runtime: GatehouseRuntime): Call | undefined;
  /** Holds a decision back, where the messages of one client must reach their handlers in the order in which they came. */
  inArrivalOrder?(holder: UserHolder, decision: MaybePromise<Decision>): MaybePromise<Decision>;
  /** Lets the caller in, and has `rechecker` watch whatever outlives the call. Gives a refusal if it cannot. */
  admit?(
    context: ExecutionContext,
    decision: Decision,
    rechecker: Rechecker,
    runtime: GatehouseRuntime,
  ): Refusal | undefined;
  /** Throws the transport's own form of the refusal. */
  refuse(
    context: ExecutionContext,
    refusal: Refusal,
    decision: Decision,
    runtime: GatehouseRuntime,
  ): MaybePromise<never>;
}
