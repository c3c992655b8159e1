import { Refusal, tokenId } from '../../../../core/src/kit.js';
import { revocationKeysOf, type RevocationList } from '../../../../jwt/src/index.js';
import type { Clients } from '../clients/clients.js';
import type { Database } from '../database/database.js';
import type { Settings } from '../options/settings.js';
import { isClientToken, type AccessClaims, type AccessTokens } from './access-tokens.js';
import { endSession, type Sessions } from './sessions.js';

/**
 * Ends tokens early, and tells whether one still stands. The database is the record; the shared store is told too,
 * because that is where `JwtGuard` looks.
 */
export class TokenStatus {
  /** The admin command has no `shared` list, and leaves the telling to a running instance. */
  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly accessTokens: AccessTokens,
    private readonly sessions: Sessions,
    private readonly clients: Clients,
    private readonly shared: RevocationList | undefined,
  ) {}

  /** The claims of an access token that is genuine, unexpired and unrevoked. Otherwise throws a `Refusal`. */
  async check(token: string): Promise<AccessClaims> {
    const claims = await this.accessTokens.verify(token);
    const { sub, sid, jti, iat = 0 } = claims;
    const stands =
      (isClientToken(claims) ? await this.clients.vouchesFor(sub, iat) : await this.hasSession(sid, jti)) &&
      !(await this.database.run((db) =>
        db.selectFrom('gatehouse_revoked_tokens').select('jti').where('jti', '=', jti).executeTakeFirst(),
      )) &&
      !(await this.shared?.isRevoked(
        revocationKeysOf(tokenId(token), this.settings.jwt.issuer, claims),
        claims.iat,
      ));
    if (!stands) throw new Refusal('token_revoked');
    return claims;
  }

  async revokeToken(token: string, { jti, exp }: AccessClaims): Promise<void> {
    await this.database.run((db) =>
      db
        .insertInto('gatehouse_revoked_tokens')
        .values({ jti, expires_at: exp * 1000 })
        .onConflict((conflict) => conflict.doNothing())
        .execute(),
    );
    await this.shared?.revokeToken(token, exp * 1000);
  }

  /** `onEnded` is called if the session was live, and before the shared store is told, which may fail. */
  async endSession(id: string, userId: string, onEnded?: () => void): Promise<void> {
    if (await this.database.run((db) => endSession(db, id))) onEnded?.();
    await this.announceEnded(userId);
  }

  /** Revokes the access tokens of ended sessions in the shared store. What fails is tried again at the next upkeep. */
  async announceEnded(userId?: string): Promise<void> {
    const { shared } = this;
    if (!shared) return;
    await this.sessions.announceEnded(
      ({ id, minted_token_id: minted, access_until: until }) =>
        minted === null
          ? shared.revokeSession(this.settings.jwt.issuer, id, until)
          : shared.revokeTokenId(minted, until),
      userId,
    );
  }

  /** Does the same for the tokens of removed clients. */
  async announceRemoved(): Promise<void> {
    const { shared } = this;
    if (!shared) return;
    await this.clients.announceRemoved((id, at, until) =>
      shared.revokeSubject(this.settings.jwt.issuer, id, until, at),
    );
  }

  /** A token minted under schema 1 has no record. */
  private async hasSession(sid: string | undefined, jti: string): Promise<boolean> {
    const session = await this.sessions.get(sid ?? jti);
    return session ? session.state === 'live' : sid === undefined;
  }
}
