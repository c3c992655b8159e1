import { randomUUID } from 'node:crypto';
import { printable, quote, Refusal } from '../../../../core/src/kit.js';
import { IssuerError } from '../errors/issuer.error.js';
import type { IssuerEvents } from '../events/issuer-events.js';
import type { Caller } from '../http/caller.js';
import type { CookieJar } from '../http/refresh-cookie.js';
import type { Settings } from '../options/settings.js';
import type { Users } from '../user-sources/users.js';
import type { IssuerUser } from '../users/user.js';
import type { AccessToken, AccessTokens, TokenOrder } from './access-tokens.js';
import type { Applicant, Applicants } from './applicants.js';
import type { Login, Session, Sessions } from './sessions.js';
import type { TokenStatus } from './token-status.js';

const MAX_USER_AGENT_LENGTH = 400;

export interface SessionTokens extends AccessToken {
  readonly sid: string;
  readonly refreshToken: string;
  readonly user: IssuerUser;
}

/** What a login gives. */
export interface IssuedTokens {
  readonly accessToken: string;
  readonly tokenType: 'Bearer' | 'DPoP';
  /** Seconds until the access token expires. */
  readonly expiresIn: number;
  /** Absent where it went into the cookie. */
  readonly refreshToken?: string;
  /** After `auth.login.clean`, and so without the hash. */
  readonly user: IssuerUser;
}

/** Puts the refresh token in the cookie, if one is used, and otherwise in the answer. */
export function handOver(
  { accessToken, tokenType, expiresIn, refreshToken, user }: SessionTokens,
  jar: CookieJar | undefined,
): IssuedTokens {
  jar?.set(refreshToken);
  return { accessToken, tokenType, expiresIn, ...(!jar && { refreshToken }), user };
}

interface Parts {
  readonly settings: Settings;
  readonly users: Users;
  readonly accessTokens: AccessTokens;
  readonly sessions: Sessions;
  readonly status: TokenStatus;
  readonly applicants: Applicants;
  readonly events: IssuerEvents;
  /** Adds the features' fields to a user. */
  describe(user: IssuerUser): Promise<IssuerUser>;
}

/** Issues the tokens of a session: the first ones, and those for a refresh token. */
export class UserTokens {
  constructor(private readonly kernel: Parts) {}

  /** Only for `SignIn`, which decides who may have a session. */
  async start(
    user: IssuerUser,
    applicant: Applicant,
    login: Omit<Login, 'userAgent'>,
  ): Promise<SessionTokens> {
    const tokens = await this.signFor(user, { sid: randomUUID(), amr: login.amr }, applicant);
    const grant = { accessUntil: tokens.claims.exp * 1000, jkt: applicant.jkt };
    const agent = applicant.view?.header('user-agent');
    const userAgent = agent && printable(agent, MAX_USER_AGENT_LENGTH);
    return {
      ...tokens,
      refreshToken: await this.kernel.sessions.start(tokens.sid, user.id, grant, { ...login, userAgent }),
    };
  }

  /** `narrow` may adjust the new access token before it is signed. */
  async refresh(
    token: string,
    applicant: Applicant,
    narrow?: (order: TokenOrder) => TokenOrder,
  ): Promise<SessionTokens> {
    const session = await this.kernel.sessions.issuerOf(token);
    if (!session || !this.kernel.sessions.canRefresh(session)) throw new IssuerError('invalid_refresh_token');
    // Checked before reuse, so that a copy without the key cannot even end the session.
    if (session.jkt !== null && session.jkt !== applicant.jkt) {
      if (applicant.jkt === undefined) throw new Refusal('invalid_dpop_proof');
      throw new IssuerError('invalid_refresh_token', {
        message: 'The refresh token is bound to another key.',
      });
    }
    if (this.kernel.sessions.isReused(session, token)) return this.endForReuse(session, applicant);
    const user = await this.kernel.users.for(applicant.request).find({ id: session.user_id });
    if (!user || user.disabled) {
      await this.kernel.status.endSession(session.id, session.user_id);
      throw new IssuerError('invalid_refresh_token');
    }
    // Rotation comes last: after any earlier failure the caller's token is still the current one.
    const tokens = await this.signFor(
      user,
      { sid: session.id, amr: session.amr?.split(' ') },
      applicant,
      narrow,
    );
    const grant = { accessUntil: tokens.claims.exp * 1000, jkt: applicant.jkt };
    const refreshToken = await this.kernel.sessions.rotate(session, token, grant);
    return refreshToken === undefined ? this.endForReuse(session, applicant) : { ...tokens, refreshToken };
  }

  /** Ends the session of a refresh token. False if no session issued it. */
  async logout(token: string, caller: Caller): Promise<boolean> {
    const session = await this.kernel.sessions.issuerOf(token);
    if (session) await this.end(session, caller);
    return session !== undefined;
  }

  /** Ends one session at its user's wish. */
  end({ id, user_id }: Session, caller: Caller): Promise<void> {
    return this.kernel.status.endSession(id, user_id, () =>
      this.kernel.events.publish({ type: 'logout', userId: user_id, sessionId: id }, caller),
    );
  }

  private async endForReuse({ id, user_id }: Session, caller: Caller): Promise<never> {
    await this.kernel.status.endSession(id, user_id, () =>
      this.kernel.events.publish({ type: 'refresh_token_reused', userId: user_id, sessionId: id }, caller),
    );
    throw new IssuerError('refresh_token_reused', {
      detail: `an old refresh token of user ${quote(user_id)} was presented, so session ${id} has been ended`,
    });
  }

  private async signFor(
    stored: IssuerUser,
    { sid, amr }: { sid: string; amr: readonly string[] | undefined },
    applicant: Applicant,
    narrow = (order: TokenOrder) => order,
  ) {
    const users = this.kernel.users.for(applicant.request);
    const user = await users.clean(stored);
    const { identifier, scopes, roles } = user;
    const context = {
      user,
      claims: {
        identifier,
        ...(!!scopes?.length && { scope: scopes.join(' ') }),
        ...(!!roles?.length && { roles }),
        ...(this.kernel.settings.mail && { email_verified: stored.emailVerified === true }),
        ...(amr && { amr: [...amr] }),
      },
    };
    await users.run('auth.token.claims', context);
    const order = narrow({ sub: user.id, sid, jkt: applicant.jkt, claims: context.claims });
    const token = await this.kernel.accessTokens.sign(order);
    await this.kernel.applicants.bind(token.accessToken, applicant);
    return { ...token, sid, user: await this.kernel.describe(user) };
  }
}
