import { isRecord } from '../kit/index.js';
import { HttpView, type ViewSettings } from './http.view.js';
import { receivedLines, type RawRequest } from './raw-request.js';

/** A WebSocket's handshake, together with graphql-ws connection parameters or a socket.io `auth` object. */
export class HandshakeView extends HttpView {
  readonly bareToken: string | undefined;
  private readonly given = new Map<string, string[]>();

  constructor(raw: RawRequest, settings: ViewSettings, parameters?: unknown) {
    super(raw, settings);
    const { headers, token, ...flat } = isRecord(parameters) ? parameters : {};
    for (const [key, value] of [flat, headers].filter(isRecord).flatMap((source) => Object.entries(source))) {
      const name = key.toLowerCase();
      if (typeof value !== 'string' || !settings.parameterHeaders.has(name)) continue;
      const lines = this.given.get(name) ?? [];
      if (lines.length < 2 && !lines.includes(value)) this.given.set(name, [...lines, value]);
    }
    const bare =
      typeof token === 'string'
        ? token
        : /^bearer, *(\S+)$/i.exec(this.header('sec-websocket-protocol') ?? '')?.[1];
    if (bare && !this.given.has('authorization')) {
      if (!bare.includes(' ')) this.bareToken = bare;
      this.given.set('authorization', [bare.includes(' ') ? bare : `Bearer ${bare}`]);
    }
  }

  override get isConnection(): boolean {
    return true;
  }

  override get mayHaveBody(): boolean {
    return false;
  }

  override header(name: string): string | undefined {
    const lines = this.headerLines(name);
    return lines.length ? lines.join(name === 'cookie' ? '; ' : ', ') : undefined;
  }

  /** Reads the lines received: Mercurius copies the client's parameters into the header table. */
  override headerLines(name: string): readonly string[] {
    const lines = this.given.get(name) ?? receivedLines(this.raw, name);
    const copied: unknown =
      lines.length || !this.settings.parameterHeaders.has(name) ? undefined : this.raw.headers[name];
    return typeof copied === 'string' ? [copied] : lines;
  }

  /** Any page can open a socket with the user's cookies, and CORS does not apply, so its origin must be known. */
  override cookie(name: string): string | undefined {
    return this.hasAllowedOrigin() ? super.cookie(name) : undefined;
  }

  private hasAllowedOrigin(): boolean {
    const origin = this.header('origin');
    // A browser sends Origin with every upgrade, but not with socket.io's polling, which a script tag can do.
    if (origin === undefined && (this.raw.upgrade || this.header('sec-fetch-site') === 'same-origin'))
      return true;
    const page = origin ?? URL.parse(this.header('referer') ?? '')?.origin;
    return Boolean(page) && [this.origin, ...this.settings.socketOrigins].some((known) => known === page);
  }
}
