import type { Db } from '../../../kernel/database/database.js';
import type { Kernel } from '../../../kernel/kernel.js';
import { keysOf } from '../../../kernel/user-sources/database-users.js';
import type { IssuerUser } from '../../../kernel/users/user.js';
import type { ImportLoss } from '../options/import.options.js';
import type { Baseline } from './baseline.js';
import type { Candidate } from './candidate.js';
import { identifierHash, idHash, IMPORT_SCHEMA, importTables } from './import.tables.js';
import { possibleIds } from './matching.js';
import { StoredUsers } from './stored-users.js';

/** The version of the schema that added second factors. */
export const FACTOR_SCHEMA = 2;

const needsFactorLookUp = (row: Candidate, storedId: string): boolean =>
  row.totpSecret !== undefined || storedId !== row.user.id || row.losses.length > 0;

/** Reads all that bears on a batch. A dry run does not migrate, so `schemaVersion` says which tables there are. */
export async function lookUp(
  { database, secondFactors }: Kernel,
  rows: readonly Candidate[],
  schemaVersion: number,
): Promise<StoredUsers> {
  const idsByRow = new Map(rows.map((row) => [row, possibleIds(row)]));
  const ids = [...idsByRow.values()].flat();
  const identifiers = rows.map(({ user }) => user.identifier);
  const keys = [...new Set(identifiers.flatMap(keysOf))];
  const fromOwnTables = async <T>(
    values: readonly string[],
    query: (db: Db) => Promise<T[]>,
  ): Promise<T[]> => (values.length && schemaVersion >= IMPORT_SCHEMA ? database.run(query) : []);

  const users = await database.run((db) =>
    db
      .selectFrom('gatehouse_users')
      .select(['id', 'record', 'revision'])
      .where((user) => user.or([user('id', 'in', ids), user('identifier_key', 'in', keys)]))
      .execute(),
  );
  const clients = await database.run((db) =>
    db
      .selectFrom('gatehouse_clients')
      .select('id')
      .where(
        'id',
        'in',
        rows.map(({ user }) => user.id),
      )
      .execute(),
  );
  const found = users.map(({ id }) => id);
  const baselines = await fromOwnTables(found, (db) =>
    importTables(db)
      .selectFrom('gatehouse_imported_users')
      .selectAll()
      .where('user_id', 'in', found)
      .execute(),
  );
  // A first import has no deletions to look for, and hashing its ids would be a large part of its work.
  const someDeleted = await fromOwnTables(ids, (db) =>
    importTables(db).selectFrom('gatehouse_deleted_users').selectAll().limit(1).execute(),
  );
  const hashes = someDeleted.length ? [...ids.map(idHash), ...identifiers.map(identifierHash)] : [];
  const deleted = await fromOwnTables(hashes, (db) =>
    importTables(db).selectFrom('gatehouse_deleted_users').selectAll().where('hash', 'in', hashes).execute(),
  );
  const parts = rows.filter(({ isPartOfUser }) => isPartOfUser).map(({ user }) => idHash(user.id));
  const refused = await fromOwnTables(parts, (db) =>
    importTables(db)
      .selectFrom('gatehouse_refused_users')
      .selectAll()
      .where('id_hash', 'in', parts)
      .execute(),
  );

  const stored = new StoredUsers(
    new Set(clients.map(({ id }) => id)),
    new Set(deleted.map(({ hash }) => hash)),
    new Map(refused.map(({ id_hash, protections }) => [id_hash, protections.split(' ') as ImportLoss[]])),
  );
  const baselineOf = new Map(
    baselines.map(({ user_id, baseline }) => [user_id, JSON.parse(baseline) as Baseline]),
  );
  const factorMatters = new Set(
    [...idsByRow].flatMap(([row, own]) => own.filter((id) => needsFactorLookUp(row, id))),
  );
  for (const { id, record, revision } of users) {
    const hasSecondFactor =
      schemaVersion >= FACTOR_SCHEMA &&
      factorMatters.has(id) &&
      (await secondFactors.named('totp')?.isEnrolled(id));
    stored.put({
      user: JSON.parse(record) as IssuerUser,
      revision,
      baseline: baselineOf.get(id),
      hasSecondFactor,
    });
  }
  return stored;
}
