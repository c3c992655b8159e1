import type { ExecutionContext } from '@nestjs/common';
import { isRecord } from '../../kit/index.js';
import type { UserHolder } from '../../request/transport.js';
import { tableOf, type HeaderTable } from '../../views/message.view.js';

/** A microservice's message: its payload, and what the broker puts around that. */
export interface Envelope {
  readonly data: unknown;
  /** Nest's context, or gRPC's metadata. */
  readonly context: unknown;
  /** Only for gRPC. */
  readonly grpcCall?: object;
}

/** Whether a value has these methods. A payload cannot pass for a context, as nothing that came over the wire is a function. */
function has<Name extends string>(
  value: unknown,
  ...methods: Name[]
): value is Record<Name, (...args: unknown[]) => unknown> {
  return isRecord(value) && methods.every((name) => typeof value[name] === 'function');
}

const isMetadata = (value: unknown): boolean => has(value, 'get', 'getMap');

export function envelopeOf(context: ExecutionContext): Envelope {
  const [data, second, third] = context.getArgs<unknown[]>();
  if (isMetadata(second)) return { data, context: second, grpcCall: isRecord(third) ? third : {} };
  // A @GrpcStreamCall() handler gets the call itself.
  if (isRecord(data) && isMetadata(data.metadata)) return { data, context: data.metadata, grpcCall: data };
  return { data, context: second };
}

/** The headers of gRPC, NATS, RabbitMQ and Kafka. Undefined for TCP, Redis and MQTT, which have none. */
export function ownHeadersOf({ context, grpcCall }: Envelope): HeaderTable | undefined {
  if (grpcCall && has(context, 'get')) return (name) => tableOf({ [name]: context.get(name) })(name);
  if (has(context, 'getHeaders', 'getSubject')) return tableOf(context.getHeaders());
  if (has(context, 'getMessage', 'getChannelRef')) {
    return tableOf((context.getMessage() as { properties?: { headers?: unknown } }).properties?.headers);
  }
  if (has(context, 'getMessage', 'getPartition'))
    return tableOf((context.getMessage() as { headers?: unknown }).headers);
  return undefined;
}

const holders = new WeakMap<object, Envelope & { readonly holder: UserHolder }>();
const usedContexts = new WeakSet<object>();

/**
 * Where a message keeps its `user`: on its context, never on its payload. A custom transport may give many messages one
 * context, so a message is known by both.
 */
export function userHolderIn({ data, context }: Envelope): UserHolder | undefined {
  const key = [data, context].find((part) => typeof part === 'object' && part !== null);
  if (!key) return undefined;
  const known = holders.get(key);
  if (known && Object.is(known.data, data) && known.context === context) return known.holder;
  let holder: UserHolder = {};
  if (isRecord(context) && (isMetadata(context) || has(context, 'getArgByIndex'))) {
    if (usedContexts.has(context)) Reflect.deleteProperty(context, 'user');
    else holder = context;
    usedContexts.add(context);
  }
  holders.set(key, { data, context, holder });
  return holder;
}
