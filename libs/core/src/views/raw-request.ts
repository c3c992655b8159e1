import type { IncomingMessage } from 'node:http';
import { isRecord } from '../kit/index.js';

/** Node's request, with what Express and Fastify add to it. */
export type RawRequest = IncomingMessage & {
  originalUrl?: string;
  upgrade?: boolean;
  rawBody?: unknown;
  user?: unknown;
};

/** The Node request within an Express or Fastify one, or undefined for anything else. */
export function rawRequestOf(request: unknown): RawRequest | undefined {
  if (!isRecord(request)) return undefined;
  const raw = isRecord(request.raw) ? request.raw : request;
  return isRecord(raw.headers) && typeof raw.method === 'string' ? (raw as unknown as RawRequest) : undefined;
}

/** The lines of one header as they arrived. Node's own table keeps only the first of some repeated headers. */
export function receivedLines(raw: RawRequest, name: string): string[] {
  let lines: string[] = [];
  const pairs = (raw.rawHeaders as string[] | undefined) ?? [];
  for (let i = 0; i < pairs.length; i += 2) {
    const key = pairs[i];
    if (key?.length !== name.length || (key !== name && key.toLowerCase() !== name)) continue;
    // Nearly always there is one line, and `push` would make room for 17, which the call benchmark shows.
    if (lines.length) lines.push(pairs[i + 1] ?? '');
    else lines = [pairs[i + 1] ?? ''];
  }
  return lines;
}

export function mayHaveBody(raw: RawRequest): boolean {
  const length = raw.headers['content-length'];
  if (raw.headers['transfer-encoding'] !== undefined) return true;
  if (length !== undefined) return Number(length) !== 0;
  // HTTP/2 needs neither header to carry a body.
  return (
    raw.httpVersionMajor === 2 && !(raw as { stream?: { endAfterHeaders?: boolean } }).stream?.endAfterHeaders
  );
}
