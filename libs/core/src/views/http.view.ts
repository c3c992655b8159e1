import { parse as parseCookies } from 'cookie';
import type { MaybePromise, NativeRequest, RequestView } from '../kit/index.js';
import { isLambdaOverTls } from './lambda-event.js';
import type { Proxies } from './proxies.js';
import { readRawBody, type BodyLimits } from './raw-body.js';
import { mayHaveBody, receivedLines, type RawRequest } from './raw-request.js';
import { absoluteForm, publicTargetOf, type PublicTarget, type RawTarget } from './raw-target.js';

export interface ViewSettings extends BodyLimits {
  readonly proxies: Proxies;
  readonly rawTarget?: RawTarget;
  readonly socketOrigins: readonly string[];
  /** A browser cannot set headers on a WebSocket, so these may come in the connection's parameters instead. */
  readonly parameterHeaders: ReadonlySet<string>;
}

const NO_BODY = Buffer.alloc(0);

/** Everything is worked out on demand, so a verifier pays only for what it reads. */
export class HttpView implements RequestView {
  private knownTarget: PublicTarget | undefined;

  constructor(
    protected readonly raw: RawRequest,
    protected readonly settings: ViewSettings,
    private readonly request: object = raw,
  ) {}

  get native(): NativeRequest {
    return this.request;
  }

  get method(): string {
    return this.raw.method ?? '';
  }

  get target(): string {
    return absoluteForm(this.line)?.target ?? this.line;
  }

  get absoluteTarget(): string | undefined {
    return absoluteForm(this.line) && this.line;
  }

  get publicTarget(): string {
    return this.targetAsSent.target;
  }

  get rawTargetProblem(): string | undefined {
    return this.targetAsSent.problem;
  }

  get origin(): string {
    const { remoteAddress, encrypted = isLambdaOverTls(this) } = this.socket ?? {};
    return this.settings.proxies.originOf(remoteAddress, encrypted, this, absoluteForm(this.line)?.authority);
  }

  get address(): string | undefined {
    return this.settings.proxies.addressOf(this.socket?.remoteAddress, this);
  }

  get isConnection(): boolean {
    return false;
  }

  get mayHaveBody(): boolean {
    return mayHaveBody(this.raw);
  }

  header(name: string): string | undefined {
    const value: unknown = this.raw.headers[name];
    // The Lambda adapters give Content-Length as a number.
    if (typeof value === 'number') return String(value);
    return typeof value === 'string' ? value : Array.isArray(value) ? value.join(', ') : undefined;
  }

  headerLines(name: string): readonly string[] {
    const lines = receivedLines(this.raw, name);
    if (lines.length > 1) return lines;
    const value = this.header(name);
    return value === undefined ? [] : [value];
  }

  cookie(name: string): string | undefined {
    const header = this.header('cookie');
    return header === undefined ? undefined : parseCookies(header)[name];
  }

  body(): MaybePromise<Buffer> {
    return this.mayHaveBody ? readRawBody(this.raw, this.settings) : NO_BODY;
  }

  private get line(): string {
    return this.raw.originalUrl ?? this.raw.url ?? '';
  }

  private get targetAsSent(): PublicTarget {
    const { proxies, rawTarget } = this.settings;
    return (this.knownTarget ??= publicTargetOf(this, proxies.prefix, rawTarget, () =>
      proxies.isTrusted(this.socket?.remoteAddress),
    ));
  }

  private get socket(): { remoteAddress?: string; encrypted?: boolean } | undefined {
    return this.raw.socket;
  }
}
