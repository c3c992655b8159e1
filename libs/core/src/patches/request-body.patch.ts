// Patches: `push` of a request whose body a verifier wants.
// Why: reading the stream would take the body away from the application's parser. Node calls `push` with each chunk as
//   it arrives, so a copy can be kept there without consuming anything.
// If it fails: the self-test stops the boot. A body that was not recorded is never taken for a signed one.

import { Readable } from 'node:stream';
import { Patch } from './patch.js';

new Patch('record the body of a request', () => {
  const stream = new Readable({ read: () => undefined });
  const seen: unknown[] = [];
  onChunks(stream, (chunk) => {
    seen.push(chunk?.toString());
    return false;
  });
  stream.push('a');
  stream.push(null);
  return seen.join() === 'a,' && hasEnded(stream) && String(stream.read()) === 'a';
});

/** Shows `listener` each chunk, and null at the end. While `listener` returns true, back-pressure is lifted. */
export function onChunks(stream: Readable, listener: (chunk: Buffer | null) => boolean): void {
  const push = stream.push.bind(stream);
  stream.push = (chunk: Buffer | string | null, encoding?: BufferEncoding): boolean => {
    const wantsMore = listener(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk);
    return push(chunk, encoding) || wantsMore;
  };
}

/** Whether the last chunk has arrived. `readableEnded` is true only once it has been read as well. */
export function hasEnded(stream: Readable): boolean {
  return (stream as { _readableState?: { ended: boolean } })._readableState?.ended ?? false;
}
