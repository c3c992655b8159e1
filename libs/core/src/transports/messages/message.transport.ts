import { isRecord, messageOf, Refusal, requireSynchronous } from '../../kit/index.js';
import { loadMicroservices } from '../../nest/optional-packages.js';
import { nackLater } from '../../patches/rabbitmq-acks.patch.js';
import { Call } from '../../request/call.js';
import type { Transport } from '../../request/transport.js';
import { bodyOf } from '../../request/answers.js';
import { MessageView, tableOf, type HeaderTable } from '../../views/message.view.js';
import { envelopeOf, ownHeadersOf, userHolderIn, type Envelope } from './envelope.js';
import { grpcStatusOf, watchGrpcCall } from './grpc.js';

const REQUEUE_DELAY_MS = 1000;

/** The refusal of each message, by Nest's context or gRPC's metadata. */
const refusals = new WeakMap<object, Refusal>();

export function refusalOfMessage(context: unknown): Refusal | undefined {
  return isRecord(context) ? refusals.get(context) : undefined;
}

export const messageTransport: Transport = {
  name: 'rpc',
  whenUnreadable:
    'This transport has no headers: say where the credential is with `messageHeaders` in GatehouseModule.',

  userHolderOf: (context) => userHolderIn(envelopeOf(context)),

  callOf(context, _holder, { settings }) {
    const envelope = envelopeOf(context);
    const headers =
      ownHeadersOf(envelope) ?? (settings.messageHeaders && givenHeaders(envelope, settings.messageHeaders));
    return (
      headers &&
      new Call(new MessageView(headers, isRecord(envelope.context) ? envelope.context : {}), settings)
    );
  },

  admit(context, decision, rechecker) {
    const { grpcCall } = envelopeOf(context);
    if (grpcCall) watchGrpcCall(grpcCall, decision, rechecker);
    return undefined;
  },

  /** Nest reports anything but an `RpcException` to the client as an internal error. */
  async refuse(executionContext, refusal) {
    const { grpcCall, context } = envelopeOf(executionContext);
    if (isRecord(context) && !refusals.has(context)) {
      refusals.set(context, refusal);
      if (typeof context.getChannelRef === 'function')
        rejectDelivery(context as unknown as RabbitContext, refusal);
    }
    const { RpcException } = await loadMicroservices();
    throw new RpcException(
      grpcCall && 'metadata' in grpcCall
        ? grpcStatusOf(refusal, grpcCall)
        : { status: 'error', ...bodyOf(refusal) },
    );
  },
};

interface RabbitContext {
  getMessage(): { readonly properties?: { readonly replyTo?: unknown } };
}

/** On a 503 an event is requeued, after a pause that prevents a tight loop. A request never is: its sender gets the error. */
function rejectDelivery(context: RabbitContext, { status }: Refusal): void {
  const message = context.getMessage();
  const requeue = status === 503 && !message.properties?.replyTo;
  // Never at once, so that the application's exception filter can settle the message first.
  nackLater(message, requeue, requeue ? REQUEUE_DELAY_MS : 0);
}

/** If `find` throws, the payload has an unexpected shape. That is a 401, because a 503 would be redelivered for ever. */
function givenHeaders(
  { data, context }: Envelope,
  find: (data: unknown, context: unknown) => unknown,
): HeaderTable {
  try {
    const found = requireSynchronous(find(data, context), 'it');
    if (found === undefined || found === null || (isRecord(found) && !ArrayBuffer.isView(found)))
      return tableOf(found);
    // Only its kind is logged, as the value itself may be a token.
    const kind = Array.isArray(found) ? 'a list' : isRecord(found) ? 'bytes' : `a ${typeof found}`;
    throw new TypeError(
      `it returned ${kind}. Return an object of headers, a Map or a Headers, such as { authorization: \`Bearer \${token}\` }.`,
    );
  } catch (error) {
    return () => {
      throw new Refusal('missing_token', {
        detail: `\`messageHeaders\` failed on this message: ${messageOf(error)}`,
      });
    };
  }
}
