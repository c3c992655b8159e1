import { createHash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type PathOrBytes, withFile } from './files.js';

/** How far a download or a hash has come. */
export interface Progress {
  readonly phase: 'download' | 'hash';
  readonly bytes: number;
  /** Unknown when a server does not state the length. */
  readonly totalBytes?: number;
}

/** A listener that throws stops the work. An async one is not waited for, so its failure changes nothing. */
export function tell(listener: ((progress: Progress) => unknown) | undefined, progress: Progress): void {
  Promise.resolve(listener?.(progress)).catch(() => undefined);
}

export interface Digest {
  /** `sha256:` and lower-case hex. */
  readonly hash: string;
  readonly size: number;
}

const CHUNK_BYTES = 1024 * 1024;

/** Hashes in constant memory, without holding the event loop for more than a chunk. */
export function hashBundle(bundle: PathOrBytes, onProgress?: (progress: Progress) => void): Promise<Digest> {
  const digest = async (chunks: AsyncIterable<Uint8Array>, totalBytes: number): Promise<Digest> => {
    const hash = createHash('sha256');
    let bytes = 0;
    for await (const chunk of chunks) {
      hash.update(chunk);
      bytes += chunk.length;
      tell(onProgress, { phase: 'hash', bytes, totalBytes });
    }
    return { hash: `sha256:${hash.digest('hex')}`, size: bytes };
  };
  return typeof bundle === 'string'
    ? withFile(bundle, (file, size) => digest(chunksOfFile(file), size))
    : digest(chunksOfBytes(bundle), bundle.length);
}

// Two buffers take turns: the next read overlaps the hashing, and nothing is left for the collector.
async function* chunksOfFile(file: FileHandle): AsyncGenerator<Uint8Array> {
  let spare = Buffer.allocUnsafe(CHUNK_BYTES);
  let reading = file.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES);
  try {
    for (let read = await reading; read.bytesRead > 0; read = await reading) {
      reading = file.read(spare, 0, CHUNK_BYTES);
      spare = read.buffer;
      yield read.buffer.subarray(0, read.bytesRead);
    }
  } finally {
    await reading.catch(() => undefined);
  }
}

async function* chunksOfBytes(bytes: Uint8Array): AsyncGenerator<Uint8Array> {
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    if (start > 0) await nextTurn();
    yield bytes.subarray(start, start + CHUNK_BYTES);
  }
}
