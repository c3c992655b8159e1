import type { MaybePromise } from '../time/waiting.js';

/** An Express, Fastify or Node request. Cast it to yours, or add members with `declare module`. */
export interface NativeRequest {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- With `unknown`, no adapter's request could be cast from this.
  readonly [member: string]: any;
}

/** A request as verifiers see it, whatever the transport. For a WebSocket it is the handshake. */
export interface RequestView {
  readonly method: string;
  /** The request target as received: path and query, not decoded, global prefix included. */
  readonly target: string;
  /** The scheme and authority that the client addressed, such as `https://api.example.com`. Empty if unknown. */
  readonly origin: string;
  /** `target` as the client wrote it: behind a proxy, from `rawTarget`, or with the path of `publicUrl` in front. */
  readonly publicTarget: string;
  /** The request line's target, where that is a whole URL. `target` is then its path and query. */
  readonly absoluteTarget?: string;
  /** Why the `rawTarget` option was of no use for this request. */
  readonly rawTargetProblem?: string;
  /** The client's IP address, in canonical form. Forwarded addresses count only from trusted proxies. */
  readonly address: string | undefined;
  /** Whether this is a WebSocket, which outlives its handshake. */
  readonly isConnection: boolean;
  /** Whether this is a microservice's message, which has headers and nothing else. */
  readonly isMessage?: boolean;
  /** False only when the request certainly has no body. */
  readonly mayHaveBody: boolean;
  /** The adapter's own request, with whatever middleware has put on it. For a WebSocket, the handshake's. */
  readonly native: NativeRequest;
  /** A token that a socket's client gave with no scheme. It stands for any. */
  readonly bareToken?: string;
  /** A header by its lower-case name, as the application will read it. */
  header(name: string): string | undefined;
  /** Every line of a header, by its lower-case name. */
  headerLines(name: string): readonly string[];
  cookie(name: string): string | undefined;
  /**
   * The bytes received, before any decompression; a promise only if some are still to come. Rejects with a `Refusal`
   * if they are too many, late or lost.
   */
  body(): MaybePromise<Buffer>;
}

/** A request target without its query. */
export function pathOf(target: string): string {
  const end = target.indexOf('?');
  return end < 0 ? target : target.slice(0, end);
}
