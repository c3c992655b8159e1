import { serialize } from 'cookie';
import { quote } from '../../../../core/src/kit.js';
import { IssuerError } from '../errors/issuer.error.js';
import type { Settings } from '../options/settings.js';
import type { Caller } from './caller.js';
import { asAddressed } from './public-url.js';
import type { Replies } from './replies.js';

/** The refresh token's cookie in one exchange. */
export interface CookieJar {
  readonly token: string | undefined;
  /** Without a token, removes the cookie. */
  set(token: string | undefined): void;
}

export class RefreshCookie {
  constructor(
    private readonly settings: Settings,
    private readonly replies: Replies,
  ) {}

  /**
   * Undefined where no cookie is used. Refuses a page of another origin, even for a login, by which it could put its
   * own session in the browser. SameSite alone would let other ports and sibling hosts through.
   * The application itself vouches for a request such as a provider's redirect, which always comes from elsewhere.
   */
  open({ view }: Caller, { isVouchedFor = false } = {}): CookieJar | undefined {
    const { refreshCookie: cookie, publicUrl, sessions } = this.settings;
    if (!cookie || !view) return undefined;
    const [origin, site] = [view.header('origin'), view.header('sec-fetch-site')];
    const isAllowed =
      isVouchedFor ||
      site === 'same-origin' ||
      (origin === undefined
        ? site === undefined
        : [asAddressed(view, publicUrl).origin, ...cookie.origins].includes(origin));
    if (!isAllowed) {
      throw new IssuerError('origin_not_allowed', {
        detail:
          origin === undefined || origin === 'null'
            ? 'a page that names no origin, such as a file or a sandboxed frame, tried to use the refresh cookie. If it is yours, serve it from an origin in `refreshCookie.origins` (CORS_ORIGINS in apps/issuer)'
            : `a page of ${quote(origin)} tried to use the refresh cookie. If it is yours, add its origin to \`refreshCookie.origins\` (CORS_ORIGINS in apps/issuer)`,
      });
    }
    const setHeader = this.replies.setterFor(view.native);
    if (!setHeader) {
      throw new IssuerError('unsupported_context', {
        detail: '`refreshCookie` needs the Express or Fastify request of a reply that has not been sent',
      });
    }
    const { name, sameSite, secure } = cookie;
    return {
      token: view.cookie(name),
      set(token) {
        const maxAge = token === undefined ? 0 : Math.ceil(sessions.idleMs / 1000);
        setHeader(
          'Set-Cookie',
          serialize(name, token ?? '', { httpOnly: true, path: '/', sameSite, secure, maxAge }),
        );
      },
    };
  }
}
