import { isUint8Array } from 'node:util/types';
import { Refusal, withDeadline, type MaybePromise } from '../kit/index.js';
import { hasEnded, onChunks } from '../patches/request-body.patch.js';
import type { RawRequest } from './raw-request.js';

export interface BodyLimits {
  readonly maxBodyBytes: number;
  readonly bodyTimeoutMs: number;
}

const RECORDER = Symbol('gatehouse.body');
type RecordedRequest = RawRequest & { [RECORDER]?: BodyRecorder };

/**
 * Records a body as Node pushes it into the request stream, and consumes nothing. Whatever parses the body, before
 * the guard or after it, still finds all of it.
 */
class BodyRecorder {
  private chunks: Buffer[] = [];
  private size = 0;
  private ended: boolean;
  private tooLarge: boolean;
  private onSettled: (() => void) | undefined;
  private whole: MaybePromise<Buffer> | undefined;

  constructor(
    private readonly raw: RecordedRequest,
    private readonly limits: BodyLimits,
  ) {
    this.tooLarge = Number(raw.headers['content-length']) > limits.maxBodyBytes;
    if (raw.readableLength > 0) {
      const early = raw.read() as Buffer;
      raw.unshift(early);
      this.record(early);
    }
    this.ended = hasEnded(raw);
    onChunks(raw, (chunk) => {
      if (chunk === null) this.ended = true;
      else this.record(chunk);
      if (this.ended || this.tooLarge) this.onSettled?.();
      // While a guard waits, back-pressure is lifted, because nothing else will read until the guard has answered.
      return this.onSettled !== undefined && !this.tooLarge;
    });
  }

  read(): MaybePromise<Buffer> {
    return (this.whole ??= this.ended && !this.tooLarge ? this.join() : this.finish());
  }

  private record(chunk: Buffer): void {
    this.size += chunk.length;
    this.tooLarge ||= this.size > this.limits.maxBodyBytes;
    if (this.tooLarge) this.chunks = [];
    else this.chunks.push(chunk);
  }

  private join(): Buffer {
    return this.chunks.length === 1 && this.chunks[0] ? this.chunks[0] : Buffer.concat(this.chunks);
  }

  private async finish(): Promise<Buffer> {
    const { raw, limits } = this;
    if (!this.tooLarge && !raw.destroyed) {
      const settled = new Promise<void>((resolve) => {
        this.onSettled = resolve;
        raw.once('close', resolve);
      });
      if (raw.readableLength < raw.readableHighWaterMark) raw.read(0);
      else raw._read(raw.readableHighWaterMark);
      await withDeadline(settled, limits.bodyTimeoutMs, () =>
        incomplete(`it took over ${limits.bodyTimeoutMs} ms`),
      );
    }
    if (this.tooLarge) {
      // Discarding the rest lets a client that is still sending get as far as reading the answer.
      raw.resume();
      throw tooLarge(limits);
    }
    if (!this.ended) throw incomplete('the client went away');
    return this.join();
  }
}

function incomplete(why: string): Refusal {
  return new Refusal('body_incomplete', { detail: `the body did not arrive: ${why}.` });
}

function tooLarge({ maxBodyBytes }: BodyLimits): Refusal {
  return new Refusal('body_too_large', {
    detail: `the body is over ${maxBodyBytes} bytes, the \`maxBodyBytes\` of GatehouseModule.`,
  });
}

export function recordBody(raw: RecordedRequest, limits: BodyLimits): BodyRecorder | undefined {
  const untouched = !raw.readableDidRead && !raw.readableEnded && raw.readableEncoding === null;
  return (raw[RECORDER] ??= untouched ? new BodyRecorder(raw, limits) : undefined);
}

export function readRawBody(raw: RawRequest, limits: BodyLimits): MaybePromise<Buffer> {
  const body = recordBody(raw, limits)?.read();
  if (body) return body;
  // Some hosts parse the body before the application sees it, and keep the bytes here, most often decompressed.
  const kept = raw.rawBody;
  if (!isUint8Array(kept)) {
    return unavailable(
      'the body was consumed before Gatehouse could record it. Remove the parser that runs in front of the Nest ' +
        'application, or have it keep the bytes in req.rawBody, as a Buffer. A verifier of your own must implement wantsBody().',
    );
  }
  const isPlain = /^(?:identity|[\s,])*$/i.test(raw.headers['content-encoding'] ?? '');
  if (!isPlain && kept.length !== Number(raw.headers['content-length'])) {
    return unavailable(
      'the body was decompressed before Gatehouse could record it, so req.rawBody is not what was signed. Remove ' +
        'the parser that runs in front of the Nest application, or have the client send it uncompressed.',
    );
  }
  if (kept.length > limits.maxBodyBytes) return Promise.reject(tooLarge(limits));
  return Buffer.from(kept.buffer, kept.byteOffset, kept.length);
}

function unavailable(detail: string): Promise<never> {
  return Promise.reject(new Refusal('body_unavailable', { detail }));
}
