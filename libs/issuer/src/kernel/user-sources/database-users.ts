import type { MaybePromise } from '../../../../core/src/kit.js';
import type { Database, Db } from '../database/database.js';
import { IssuerError } from '../errors/issuer.error.js';
import { looseIdentifier, normalizeIdentifier } from '../users/identifier.js';
import {
  applyUpdate,
  matches,
  toJson,
  type IssuerUser,
  type UserCriteria,
  type UserStore,
  type UserUpdate,
} from '../users/user.js';

const MAX_UPDATE_TRIES = 50;

export const toColumns = (user: IssuerUser) => ({
  identifier_key: normalizeIdentifier(user.identifier),
  record: toJson(user),
});

/** The keys under which an identifier's row may be: today's, and that of schemas 1 and 2. */
export const keysOf = (identifier: string): string[] => [
  normalizeIdentifier(identifier),
  looseIdentifier(identifier),
];

const allUsers = (db: Db) =>
  db.selectFrom('gatehouse_users').select(['record', 'identifier_key', 'revision']);

type Selection = ReturnType<typeof allUsers>;

interface Row {
  readonly user: IssuerUser;
  readonly identifier_key: string;
  readonly revision: number;
}

const hasLooseKey = ({ user, identifier_key }: Row): boolean =>
  identifier_key !== normalizeIdentifier(user.identifier);

/**
 * Users in the issuer's database. `id` and `identifier` are indexed; other criteria alone read the table.
 *
 * Schemas 1 and 2 kept `straße@example.com` under the key `strasse@example.com`, which is another mailbox. Such a row
 * keeps its key until someone else needs it, so that its user can go on logging in by either spelling.
 */
export class DatabaseUsers implements UserStore {
  constructor(private readonly database: Database) {}

  async find(criteria: UserCriteria): Promise<IssuerUser | undefined> {
    return (await this.read(criteria))?.user;
  }

  /** The user, stored by schema 1 or 2, who could log in with this spelling of an address. */
  async findByLooseKey(identifier: string): Promise<IssuerUser | undefined> {
    return (await this.withKeys([looseIdentifier(identifier)])).find(hasLooseKey)?.user;
  }

  /** Gives today's key to the rows of these mailboxes and of their look-alikes. Call it before adding a user. */
  async freeKeys(identifiers: readonly string[]): Promise<void> {
    const rows = await this.withKeys(identifiers.flatMap(keysOf));
    for (const { user, identifier_key } of rows.filter(hasLooseKey)) {
      await this.database.run((db) =>
        db
          .updateTable('gatehouse_users')
          .set({ identifier_key: normalizeIdentifier(user.identifier) })
          .where((row) => row.and({ id: user.id, identifier_key }))
          .execute(),
      );
    }
  }

  async insert(user: IssuerUser): Promise<IssuerUser> {
    const columns = toColumns(user);
    await this.freeKeys([user.identifier]);
    const { numInsertedOrUpdatedRows } = await this.database.run((db) =>
      db
        .insertInto('gatehouse_users')
        .values({ id: user.id, revision: 0, ...columns })
        .onConflict((conflict) => conflict.doNothing())
        .executeTakeFirstOrThrow(),
    );
    if (!numInsertedOrUpdatedRows) throw new IssuerError('identifier_taken');
    return user;
  }

  async update(
    criteria: UserCriteria,
    change: (user: IssuerUser) => MaybePromise<UserUpdate>,
  ): Promise<IssuerUser | undefined> {
    for (let tries = 0; tries < MAX_UPDATE_TRIES; tries++) {
      const found = await this.read(criteria);
      if (!found) return undefined;
      const user = applyUpdate(found.user, await change(found.user));
      const { identifier_key, record } = toColumns(user);
      const isRenamed = user.identifier !== found.user.identifier;
      if (isRenamed) await this.freeKeys([user.identifier]);
      const { numUpdatedRows } = await this.database.run((db) =>
        db
          .updateTable('gatehouse_users')
          .set({ revision: found.revision + 1, record, ...(isRenamed && { identifier_key }) })
          .where('id', '=', user.id)
          .where('revision', '=', found.revision)
          .executeTakeFirstOrThrow()
          .catch((error: unknown) => {
            throw this.database.engine.isDuplicate(error) ? new IssuerError('identifier_taken') : error;
          }),
      );
      if (numUpdatedRows) return user;
    }
    throw new IssuerError('issuer_busy');
  }

  async remove(id: string, check: (user: IssuerUser) => Promise<unknown>): Promise<boolean> {
    for (let tries = 0; tries < MAX_UPDATE_TRIES; tries++) {
      const found = await this.read({ id });
      if (!found) return false;
      await check(found.user);
      const { numDeletedRows } = await this.database.run((db) =>
        db
          .deleteFrom('gatehouse_users')
          .where((row) => row.and({ id, revision: found.revision }))
          .executeTakeFirstOrThrow(),
      );
      if (numDeletedRows) return true;
    }
    throw new IssuerError('issuer_busy');
  }

  async list(after: string, limit: number): Promise<IssuerUser[]> {
    const rows = await this.database.run((db) =>
      db
        .selectFrom('gatehouse_users')
        .select('record')
        .where('id', '>', after)
        .orderBy('id')
        .limit(limit)
        .execute(),
    );
    return rows.map(({ record }) => JSON.parse(record) as IssuerUser);
  }

  private async read(criteria: UserCriteria): Promise<Row | undefined> {
    const { id, identifier } = criteria;
    // PostgreSQL fails on a NUL in a parameter, where the answer is simply that nobody matches.
    if (Object.values(criteria).some((value) => value.includes('\0'))) return undefined;
    const rows = await this.select((users) => {
      if (id !== undefined) return users.where('id', '=', id);
      if (identifier !== undefined) return users.where('identifier_key', 'in', keysOf(identifier));
      return Object.entries(criteria)
        .reduce((query, [field, value]) => query.where(this.database.engine.member(field), '=', value), users)
        .limit(1);
    });
    return rows.find(({ user }) => matches(user, criteria));
  }

  private async withKeys(keys: readonly string[]): Promise<Row[]> {
    return keys.length ? this.select((users) => users.where('identifier_key', 'in', keys)) : [];
  }

  private async select(narrow: (users: Selection) => Selection): Promise<Row[]> {
    const rows = await this.database.run((db) => narrow(allUsers(db)).execute());
    return rows.map(({ record, ...row }) => ({ ...row, user: JSON.parse(record) as IssuerUser }));
  }
}
