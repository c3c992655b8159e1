import { isRecord, type NativeRequest, type RequestView } from '../kit/index.js';

const NO_BODY = Buffer.alloc(0);

/** Every value of a header, by its lower-case name. */
export type HeaderTable = (name: string) => readonly string[];

/** A table over an object, `Map` or `Headers` whose names are in any case, and whose values are text, bytes or lists of them. */
export function tableOf(headers: unknown): HeaderTable {
  const entries = !isRecord(headers)
    ? []
    : Symbol.iterator in headers
      ? [...new Map(headers as Iterable<[unknown, unknown]>)]
      : Object.entries(headers);
  return (name) =>
    entries
      .flatMap(([key, value]) => (typeof key === 'string' && key.toLowerCase() === name ? value : []))
      .flatMap((value) =>
        typeof value === 'string' ? value : Buffer.isBuffer(value) ? value.toString() : [],
      );
}

/** A message as verifiers see it: headers, and nothing that a URL, a cookie or a body signature could rest on. */
export class MessageView implements RequestView {
  readonly method = '';
  readonly target = '';
  readonly origin = '';
  readonly publicTarget = '';
  readonly address = undefined;
  readonly isConnection = false;
  readonly isMessage = true;
  readonly mayHaveBody = false;

  constructor(
    readonly headerLines: HeaderTable = () => [],
    /** Nest's context of the message, or gRPC's metadata. */
    readonly native: NativeRequest = {},
  ) {}

  header(name: string): string | undefined {
    const lines = this.headerLines(name);
    return lines.length ? lines.join(', ') : undefined;
  }

  cookie(): undefined {
    return undefined;
  }

  body(): Buffer {
    return NO_BODY;
  }
}
