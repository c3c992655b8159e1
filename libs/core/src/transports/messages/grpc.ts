import { headerSafe, type Refusal } from '../../kit/index.js';
import type { Decision } from '../../request/decision.js';
import type { Rechecker } from '../../request/rechecker.js';

/** gRPC's status for each of HTTP's. Any other is INVALID_ARGUMENT. */
const STATUSES: Readonly<Record<number, number>> = { 401: 16, 403: 7, 404: 5, 429: 8, 503: 14 };

/** What is used of a call of @grpc/grpc-js. */
interface GrpcCall {
  readonly metadata: { constructor: new () => { set(name: string, value: string): void } };
  /** The lower-level call under it, by which any kind of call can be ended. */
  readonly call?: { sendStatus?(status: object): void };
  cancelled?: boolean;
  emit(event: string, ...args: unknown[]): unknown;
  once(event: string, listener: () => void): unknown;
  destroy?(): unknown;
}

export function grpcStatusOf({ status, code, message }: Refusal, call: object): object {
  const metadata = new (call as GrpcCall).metadata.constructor();
  metadata.set('gatehouse-code', headerSafe(code));
  const details = `${code}: ${message}`;
  return { code: STATUSES[status] ?? 3, message: details, details, metadata };
}

/** The handler sees a cancellation. An error would end the process if the handler had subscribed with no error callback. */
export function endGrpcCall(given: object, refusal: Refusal): void {
  const call = given as GrpcCall;
  const status = grpcStatusOf(refusal, call);
  if (call.call?.sendStatus) call.call.sendStatus(status);
  else call.emit('error', status);
  if (!call.cancelled) {
    call.cancelled = true;
    call.emit('cancelled', 'cancelled');
  }
  call.destroy?.();
}

const watched = new WeakSet<object>();

/** Ends a stream, in either direction, when its decision no longer holds. */
export function watchGrpcCall(given: object, decision: Decision, rechecker: Rechecker): void {
  const call = given as GrpcCall;
  if (!call.destroy || call.cancelled || watched.has(call)) return;
  watched.add(call);
  // grpc-js emits this however a call ends.
  call.once(
    'cancelled',
    rechecker.watch(decision, (refusal) => endGrpcCall(call, refusal)),
  );
}
