import { safeEqual, sha256, type Clock } from '../../../../core/src/kit.js';
import type { Database, Db } from '../database/database.js';
import type { Tables } from '../database/tables.js';
import { IssuerError } from '../errors/issuer.error.js';
import type { Settings } from '../options/settings.js';
import { CLOCK_TOLERANCE_MS } from '../keys/key-store.js';
import { randomSecret, sessionIdOf, successorOf, wasIssuedBy, writeRefreshToken } from './refresh-token.js';

const MAX_ROTATIONS_KEPT = 16;
const MAX_ROTATE_TRIES = 10;
const ENDING_BATCH = 500;
const MAX_LISTED = 1000;

export type Session = Tables['gatehouse_sessions'];

interface Rotation {
  readonly from: string;
  readonly salt: string;
  readonly at: number;
}

/** What a session records about the access token that is issued with a refresh token. */
export interface Grant {
  readonly accessUntil: number;
  readonly jkt: string | undefined;
}

/** How a session began. */
export interface Login {
  readonly userAgent: string | undefined;
  readonly method: string;
  readonly amr: readonly string[] | undefined;
  /** The kind of code that passed the second factor, if one was needed. */
  readonly secondFactor: string | undefined;
}

/** Refresh-token families. Each is one row however often it rotates, and each change is one statement. */
export class Sessions {
  constructor(
    private readonly database: Database,
    private readonly settings: Settings['sessions'],
    private readonly clock: Clock,
  ) {}

  /** Starts a session and returns its first refresh token. */
  async start(id: string, userId: string, { accessUntil, jkt }: Grant, login: Login): Promise<string> {
    const now = this.clock.now();
    const family = { id, tag_key: randomSecret() };
    const token = writeRefreshToken(family, randomSecret());
    await this.database.run((db) =>
      db
        .insertInto('gatehouse_sessions')
        .values({
          ...family,
          user_id: userId,
          jkt: jkt ?? null,
          token_hash: sha256(token),
          rotations: '[]',
          created_at: now,
          refreshed_at: now,
          expires_at: Math.max(now + this.settings.idleMs, accessUntil),
          access_until: accessUntil,
          state: 'live',
          user_agent: login.userAgent ?? null,
          amr: login.amr?.join(' ') ?? null,
          method: login.method,
          second_factor: login.secondFactor ?? null,
        })
        .execute(),
    );
    return token;
  }

  /** Records a minted token, so that it ends with its subject's sessions. Nothing can refresh it. */
  async recordMinted(jti: string, sub: string, tokenId: string, expiresAt: number): Promise<void> {
    await this.database.run((db) =>
      db
        .insertInto('gatehouse_sessions')
        .values({
          id: jti,
          user_id: sub,
          minted_token_id: tokenId,
          token_hash: '',
          tag_key: randomSecret(),
          rotations: '[]',
          created_at: this.clock.now(),
          refreshed_at: 0,
          expires_at: expiresAt,
          access_until: expiresAt,
          state: 'live',
        })
        .execute(),
    );
  }

  /** A user's sessions that still give access, the last used first. */
  async list(userId: string): Promise<Session[]> {
    const sessions = await this.database.run((db) =>
      db
        .selectFrom('gatehouse_sessions')
        .selectAll()
        .where('user_id', '=', userId)
        .where('state', '=', 'live')
        .where('minted_token_id', 'is', null)
        .orderBy('refreshed_at', 'desc')
        .limit(MAX_LISTED)
        .execute(),
    );
    return sessions.filter((session) => this.canRefresh(session) || session.access_until > this.clock.now());
  }

  get(id: string): Promise<Session | undefined> {
    return this.database.run((db) =>
      db.selectFrom('gatehouse_sessions').selectAll().where('id', '=', id).executeTakeFirst(),
    );
  }

  /** The session that issued `token`, whether or not either is still good. */
  async issuerOf(token: string): Promise<Session | undefined> {
    const id = sessionIdOf(token);
    const session = id === undefined ? undefined : await this.get(id);
    return session && wasIssuedBy(session, token) ? session : undefined;
  }

  canRefresh({ state, created_at, refreshed_at }: Session): boolean {
    const { idleMs, maxAgeMs } = this.settings;
    return state === 'live' && this.clock.now() < Math.min(refreshed_at + idleMs, created_at + maxAgeMs);
  }

  /** Whether `token` was exchanged before, and longer ago than the grace period. */
  isReused(session: Session, token: string): boolean {
    return this.newestToken(session, token) === undefined;
  }

  /** Exchanges `token` for the family's next one. Undefined if it turns out to be reused. */
  async rotate(found: Session, token: string, grant: Grant): Promise<string | undefined> {
    let session: Session | undefined = found;
    for (let tries = 0; tries < MAX_ROTATE_TRIES; tries++) {
      if (!session || !this.canRefresh(session) || (session.jkt !== null && session.jkt !== grant.jkt)) {
        throw new IssuerError('invalid_refresh_token');
      }
      const newest = this.newestToken(session, token);
      if (newest === undefined) return undefined;
      let rotations = this.recentRotations(session);
      let next = newest;
      if (newest === token) {
        const salt = randomSecret();
        const rotation = { from: session.token_hash, salt, at: this.clock.now() };
        rotations = this.settings.graceMs === Infinity ? [rotation] : [...rotations, rotation];
        next = successorOf(session, token, salt);
      }
      if (await this.advance(session, next, rotations, grant)) return next;
      session = await this.get(session.id);
    }
    throw new IssuerError('issuer_busy');
  }

  /** Passes each ended session to `announce` until that has once succeeded for it. */
  async announceEnded(announce: (session: Session) => Promise<void>, userId?: string): Promise<void> {
    for (;;) {
      const batch = await this.database.run((db) => {
        const ending = db.selectFrom('gatehouse_sessions').selectAll().where('state', '=', 'ending');
        return (userId === undefined ? ending : ending.where('user_id', '=', userId))
          .limit(ENDING_BATCH)
          .execute();
      });
      if (!batch.length) return;
      await Promise.all(batch.map(announce));
      const ids = batch.map(({ id }) => id);
      await this.database.run((db) =>
        db.updateTable('gatehouse_sessions').set({ state: 'ended' }).where('id', 'in', ids).execute(),
      );
      if (batch.length < ENDING_BATCH) return;
    }
  }

  /** Deletes expired sessions, and the salts that would let a copy of the database turn an old token into a new one. */
  async sweep(): Promise<void> {
    const now = this.clock.now();
    await this.database.sweep('gatehouse_sessions', now - CLOCK_TOLERANCE_MS);
    if (this.settings.graceMs === Infinity) return;
    await this.database.run((db) =>
      db
        .updateTable('gatehouse_sessions')
        .set({ rotations: '[]' })
        .where('refreshed_at', '<', now - this.settings.graceMs)
        .where('refreshed_at', '>', now - 3_600_000)
        .where('rotations', '!=', '[]')
        .execute(),
    );
  }

  private recentRotations(session: Session): Rotation[] {
    const { graceMs } = this.settings;
    return (JSON.parse(session.rotations) as Rotation[]).filter(
      ({ at }) => graceMs && this.clock.now() < at + graceMs,
    );
  }

  private newestToken(session: Session, token: string): string | undefined {
    const newest = this.recentRotations(session).reduce(
      (known, { from, salt }) => (safeEqual(from, sha256(known)) ? successorOf(session, known, salt) : known),
      token,
    );
    return safeEqual(session.token_hash, sha256(newest)) ? newest : undefined;
  }

  private async advance(
    session: Session,
    token: string,
    rotations: Rotation[],
    grant: Grant,
  ): Promise<boolean> {
    const now = this.clock.now();
    const accessUntil = Math.max(session.access_until, grant.accessUntil);
    const { numUpdatedRows } = await this.database.run((db) =>
      db
        .updateTable('gatehouse_sessions')
        .set({
          token_hash: sha256(token),
          rotations: JSON.stringify(rotations.slice(-MAX_ROTATIONS_KEPT)),
          refreshed_at: now,
          expires_at: Math.max(now + this.settings.idleMs, accessUntil),
          access_until: accessUntil,
          // Only the holder of the newest token may bind a session: a late copy must not take it over.
          jkt: sha256(token) === session.token_hash ? session.jkt : (grant.jkt ?? null),
        })
        .where('id', '=', session.id)
        .where('token_hash', '=', session.token_hash)
        .where('access_until', '=', session.access_until)
        .where('state', '=', 'live')
        .executeTakeFirstOrThrow(),
    );
    return numUpdatedRows > 0;
  }
}

export async function isLive(db: Db, id: string): Promise<boolean> {
  const session = await db
    .selectFrom('gatehouse_sessions')
    .select('state')
    .where('id', '=', id)
    .executeTakeFirst();
  return session?.state === 'live';
}

/** Notes that a session has passed its user's second factor, with a code of this kind. */
export async function recordSecondFactor(db: Db, id: string, kind: string): Promise<void> {
  await db.updateTable('gatehouse_sessions').set({ second_factor: kind }).where('id', '=', id).execute();
}

const ending = (db: Db) =>
  db.updateTable('gatehouse_sessions').set({ state: 'ending', user_agent: null }).where('state', '=', 'live');

/** False if it had ended already. Like the next two, it leaves the shared store for `TokenStatus` to tell. */
export async function endSession(db: Db, id: string): Promise<boolean> {
  return (await ending(db).where('id', '=', id).executeTakeFirstOrThrow()).numUpdatedRows > 0;
}

export async function endSessionsOf(db: Db, userId: string, except = ''): Promise<void> {
  await ending(db).where('user_id', '=', userId).where('id', '!=', except).execute();
}

/** Ends up to `limit` sessions, whoever's they are, and gives their number. */
export async function endAnySessions(db: Db, limit: number): Promise<number> {
  const some = db.selectFrom('gatehouse_sessions').select('id').where('state', '=', 'live').limit(limit);
  return Number((await ending(db).where('id', 'in', some).executeTakeFirstOrThrow()).numUpdatedRows);
}
