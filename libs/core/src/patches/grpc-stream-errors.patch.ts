// Patches: `createStreamCallMethod` of a gRPC server.
// Why: Nest 10 leaves the error of a `@GrpcStreamCall()` handler unhandled, so one refused call would end the process.
// If it fails: the boot stops, when the server is connected or in the self-test.

import type { MessageServer } from '../nest/container.js';
import { Patch } from './patch.js';

type StreamCall = (call: object, callback: unknown) => Promise<unknown>;

const patch: Patch = new Patch('refuse a gRPC stream call', (container) =>
  patch.isOnServers(container, 'gRPC', 'createStreamCallMethod'),
);

/** Offers each failed stream call to `answer`, which returns whether it has ended the call. Other errors are thrown on. */
export function answerFailedStreamCalls(
  { instance }: MessageServer,
  answer: (call: object) => boolean,
): void {
  patch.wrap<unknown[], StreamCall>(instance, 'createStreamCallMethod', (create, args): StreamCall => {
    const handle = create(...args);
    return (call, callback) =>
      handle(call, callback).catch((error: unknown) => {
        if (!answer(call)) throw error;
      });
  });
}
