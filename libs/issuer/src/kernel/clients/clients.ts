import { randomBytes } from 'node:crypto';
import { quote, safeEqual, sha256, type Clock } from '../../../../core/src/kit.js';
import type { Database } from '../database/database.js';
import { IssuerError } from '../errors/issuer.error.js';
import { isDuration } from '../options/duration.js';
import { isScope, splitScope } from '../users/user.js';

export const isClientId = (id: unknown): boolean => typeof id === 'string' && /^[\w.-]{1,64}$/.test(id);

export const DEFAULT_OVERLAP = '1d';
export const isOverlap = isDuration('0s', '90d');

export const sharedWithUser = (id: string): IssuerError =>
  new IssuerError('identifier_taken', {
    message: `A user has the id "${id}", and tokens could not tell the two apart.`,
  });

const secondAfter = (time: number | undefined): number =>
  time === undefined ? 0 : Math.floor(time / 1000) + 1;
const newSecret = (): string => randomBytes(32).toString('hex');

export interface Client {
  readonly id: string;
  readonly createdAt: number;
  readonly scopes: readonly string[];
}

export function checkScopes(scopes: readonly string[]): void {
  if (!Array.isArray(scopes) || !scopes.every(isScope)) {
    throw new IssuerError('invalid_input', {
      message: 'Scopes are a list, and each is 1 to 200 ASCII characters, with no space, quote or backslash.',
    });
  }
}

/** The services that may ask for a token. Secrets are 256 random bits, so a fast hash protects them. */
export class Clients {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  /** Adds a client and returns its secret, which cannot be read again. */
  async add(id: string, scopes: readonly string[]): Promise<string> {
    if (!isClientId(id)) {
      throw new IssuerError('invalid_input', {
        message: 'A client id is 1 to 64 letters, digits, "_", "." or "-".',
      });
    }
    checkScopes(scopes);
    if (
      await this.database.run((db) =>
        db.selectFrom('gatehouse_users').select('id').where('id', '=', id).executeTakeFirst(),
      )
    ) {
      throw sharedWithUser(id);
    }
    const secret = newSecret();
    const { numInsertedOrUpdatedRows } = await this.database.run((db) =>
      db
        .insertInto('gatehouse_clients')
        .values({ id, secret_hash: sha256(secret), scope: scopes.join(' '), created_at: this.clock.now() })
        .onConflict((conflict) => conflict.doNothing())
        .executeTakeFirstOrThrow(),
    );
    if (!numInsertedOrUpdatedRows) {
      throw new IssuerError('identifier_taken', { message: `There is already a client "${id}".` });
    }
    return secret;
  }

  /** Gives a client a new secret. The last one works for `overlapMs` more, and any before that no longer. */
  async rotate(id: string, overlapMs: number): Promise<string> {
    const secret = newSecret();
    const { numUpdatedRows } = await this.database.run((db) =>
      db
        .updateTable('gatehouse_clients')
        .set((row) => ({
          secret_hash: sha256(secret),
          previous_hash: overlapMs ? row.ref('secret_hash') : null,
          previous_until: this.clock.now() + Math.round(overlapMs),
        }))
        .where('id', '=', isClientId(id) ? id : '')
        .executeTakeFirstOrThrow(),
    );
    if (!numUpdatedRows)
      throw new IssuerError('invalid_input', { message: `There is no client ${quote(id)}.` });
    return secret;
  }

  /** Voids the client's tokens for good, even if its id is used again. A running instance tells the shared store. */
  async remove(id: string): Promise<boolean> {
    if (!isClientId(id)) return false;
    return this.database.exclusively(async (db) => {
      const { numDeletedRows } = await db
        .deleteFrom('gatehouse_clients')
        .where('id', '=', id)
        .executeTakeFirstOrThrow();
      if (!numDeletedRows) return false;
      const last = await db
        .selectFrom('gatehouse_removed_clients')
        .selectAll()
        .where('id', '=', id)
        .executeTakeFirst();
      const removal = {
        removed_at: Math.max(this.clock.now(), secondAfter(last?.removed_at) * 1000),
        announced: 0,
      };
      await db
        .insertInto('gatehouse_removed_clients')
        .values({ id, ...removal })
        .onConflict((conflict) => conflict.column('id').doUpdateSet(removal))
        .execute();
      return true;
    });
  }

  /** Passes each removal to `announce`, with the time until which a token may last, until that has once succeeded. */
  async announceRemoved(announce: (id: string, at: number, until: number) => Promise<void>): Promise<void> {
    const { database } = this;
    const removals = await database.run((db) =>
      db.selectFrom('gatehouse_removed_clients').selectAll().where('announced', '=', 0).execute(),
    );
    for (const { id, removed_at } of removals) {
      const keys = await database.run((db) =>
        db.selectFrom('gatehouse_keys').select('needed_until').execute(),
      );
      await announce(id, removed_at, Math.max(removed_at, ...keys.map(({ needed_until }) => needed_until)));
      await database.run((db) =>
        db
          .updateTable('gatehouse_removed_clients')
          .set({ announced: 1 })
          .where((row) => row.and({ id, removed_at }))
          .execute(),
      );
    }
  }

  /** Up to `limit` clients whose ids come after `after`, in the order of their ids. */
  async list(after: string, limit: number): Promise<Client[]> {
    const rows = await this.database.run((db) =>
      db
        .selectFrom('gatehouse_clients')
        .selectAll()
        .where('id', '>', after)
        .orderBy('id')
        .limit(limit)
        .execute(),
    );
    return rows.map(({ id, created_at, scope }) => ({
      id,
      createdAt: created_at,
      scopes: splitScope(scope),
    }));
  }

  async exists(id: string): Promise<boolean> {
    return (await this.read(id)) !== undefined;
  }

  async isUnchanged({ id, createdAt }: Client): Promise<boolean> {
    return (await this.read(id))?.created_at === createdAt;
  }

  /** The earliest `iat` of a token that is this client's, and not that of a removed one with its id. */
  async firstSecondOf(id: string): Promise<number> {
    const removal = await this.database.run((db) =>
      db.selectFrom('gatehouse_removed_clients').select('removed_at').where('id', '=', id).executeTakeFirst(),
    );
    return secondAfter(removal?.removed_at);
  }

  async vouchesFor(id: string, iat: number): Promise<boolean> {
    return (await this.exists(id)) && iat >= (await this.firstSecondOf(id));
  }

  async authenticate(id: string, secret: string): Promise<Client | undefined> {
    const row = await this.read(id);
    const previous = (row?.previous_until ?? 0) > this.clock.now() ? row?.previous_hash : undefined;
    const matches = [row?.secret_hash, previous].map((hash) => safeEqual(hash ?? '', sha256(secret)));
    return row && matches.includes(true)
      ? { id, createdAt: row.created_at, scopes: splitScope(row.scope) }
      : undefined;
  }

  private async read(id: string) {
    if (!isClientId(id)) return undefined;
    return this.database.run((db) =>
      db.selectFrom('gatehouse_clients').selectAll().where('id', '=', id).executeTakeFirst(),
    );
  }
}
