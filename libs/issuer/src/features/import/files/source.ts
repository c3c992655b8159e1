import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { messageOf } from '../../../../../core/src/kit.js';
import { codeOf } from '../../../kernel/errors/issuer.error.js';
import type { ImportSource } from '../options/import.options.js';
import type { Row } from './row.js';
import { rowsOf, type FileOptions } from './rows.js';
import { unreadable } from './text-stream.js';

const CHUNK_BYTES = 64 * 1024;

export interface BytesRead {
  bytes: number;
  totalBytes?: number;
}

async function* itemsOf(source: ImportSource, progress: BytesRead): AsyncGenerator<object | string> {
  if (typeof source !== 'string') {
    yield* ArrayBuffer.isView(source) ? [source] : source;
    return;
  }
  try {
    progress.totalBytes = (await stat(source)).size;
    yield* createReadStream(source) as AsyncIterable<Buffer>;
  } catch (error) {
    throw unreadable(codeOf(error) === 'ENOENT' ? 'there is no file at that path' : messageOf(error));
  }
}

/** Whether the source gives the same rows a second time, which a stream or a pipe does not. */
export async function canReadTwice(source: ImportSource): Promise<boolean> {
  if (typeof source === 'string') return (await stat(source)).isFile();
  return ArrayBuffer.isView(source) || Array.isArray(source);
}

/** The rows of a file, or the records as they are given. */
export async function* rowsFrom(
  source: ImportSource,
  options: FileOptions,
  progress: BytesRead = { bytes: 0 },
): AsyncGenerator<Row> {
  const rest = itemsOf(source, progress);
  const first = await rest.next();
  async function* items(): AsyncGenerator<object | string> {
    if (!first.done) yield first.value;
    yield* rest;
  }
  // A file that is given whole is still parsed a piece at a time, so that its rows are never all in memory.
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for await (const item of items()) {
      const bytes = typeof item === 'string' ? Buffer.from(item) : (item as Uint8Array);
      for (let at = 0; at < bytes.length; at += CHUNK_BYTES) {
        const chunk = bytes.subarray(at, at + CHUNK_BYTES);
        progress.bytes += chunk.length;
        yield chunk;
      }
    }
  }
  try {
    const isFile =
      typeof source === 'string' || typeof first.value === 'string' || ArrayBuffer.isView(first.value);
    let line = 0;
    if (isFile) yield* rowsOf(chunks(), options);
    else for await (const record of items()) yield { line: ++line, record };
  } finally {
    await rest.return(undefined);
  }
}
