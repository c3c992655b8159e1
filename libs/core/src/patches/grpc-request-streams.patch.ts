// Patches: `createRequestStreamMethod` of a gRPC server.
// Why: while a guard waits, Nest buffers any amount from a caller who may yet be refused, and Nest 11 drops that buffer
//   if the client ends its stream.
// If it fails: the boot stops, when the server is connected or in the self-test.

import type { Readable } from 'node:stream';
import type { Observable } from 'rxjs';
import type { MessageServer } from '../nest/container.js';
import { Patch } from './patch.js';

/** What a `@GrpcStreamMethod()` is given. Nest calls `drainBuffer` once the method has run, except in early versions of 10. */
type Requests = Observable<unknown> & { drainBuffer?: () => void };
type StreamMethod = (requests: Requests, metadata: unknown, call: Readable) => Promise<unknown>;

const patch: Patch = new Patch("hold a gRPC client's stream until its caller is admitted", (container) =>
  patch.isOnServers(container, 'gRPC', 'createRequestStreamMethod'),
);

/** Reads nothing from a client's stream until the handler has subscribed to it, or has returned. */
export function holdRequestStreams({ instance }: MessageServer): void {
  patch.wrap<[StreamMethod, ...unknown[]]>(
    instance,
    'createRequestStreamMethod',
    (create, [method, ...options]) => create(holding(method), ...options),
  );
}

function holding(method: StreamMethod): StreamMethod {
  return async (requests, metadata, call) => {
    call.pause();
    let isHeld = true;
    const release = (): void => {
      // One turn of the event loop later, when Nest has subscribed to whatever the handler returned.
      if (isHeld) setImmediate(() => call.resume());
      isHeld = false;
    };
    call.once('cancelled', release);
    // rxjs is a dependency of Nest, which this package may not be able to import.
    const held: Requests = new (requests.constructor as typeof Observable)((subscriber) => {
      release();
      return requests.subscribe(subscriber);
    });
    if (requests.drainBuffer) {
      // Nest's buffer is still empty. Once drained, it passes every later message straight on.
      requests.drainBuffer();
      held.drainBuffer = release;
    }
    try {
      return await method(held, metadata, call);
    } finally {
      if (!held.drainBuffer) release();
    }
  };
}
