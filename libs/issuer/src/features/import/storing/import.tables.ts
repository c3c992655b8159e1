import { sha256 } from '../../../../../core/src/kit.js';
import { withTables, type Db } from '../../../kernel/database/database.js';
import { key, required } from '../../../kernel/database/migrate.js';
import { normalizeIdentifier } from '../../../kernel/users/identifier.js';
import type { IssuerUser } from '../../../kernel/users/user.js';

interface ImportTables {
  /** `baseline` is a `Baseline`, as JSON. */
  gatehouse_imported_users: { user_id: string; baseline: string };
  /** Two rows for each deleted user: `idHash` and `identifierHash`. They are kept for good, as an old export may be. */
  gatehouse_deleted_users: { hash: string };
  /** Users whose row failed although it had a lock or a second factor. `protections` has spaces between them. */
  gatehouse_refused_users: { id_hash: string; protections: string };
}

/** The version of the schema that added these tables. */
export const IMPORT_SCHEMA = 3;

export const importTables = (db: Db): Db<ImportTables> => withTables<ImportTables>(db);

export const idHash = (id: string): string => sha256(`id ${id}`);
export const identifierHash = (identifier: string): string =>
  sha256(`identifier ${normalizeIdentifier(identifier)}`);

export async function createImportTables({ schema }: Db): Promise<void> {
  await schema
    .createTable('gatehouse_imported_users')
    .addColumn('user_id', 'text', key)
    .addColumn('baseline', 'text', required)
    .execute();
  await schema.createTable('gatehouse_deleted_users').addColumn('hash', 'text', key).execute();
  await schema
    .createTable('gatehouse_refused_users')
    .addColumn('id_hash', 'text', key)
    .addColumn('protections', 'text', required)
    .execute();
}

/** Recorded for every user, since nothing shows which of them were imported under schema 2. */
export function recordDeletion(db: Db, { id, identifier }: IssuerUser): Promise<unknown> {
  return importTables(db)
    .insertInto('gatehouse_deleted_users')
    .values([{ hash: idHash(id) }, { hash: identifierHash(identifier) }])
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

export function forgetBaseline(db: Db, userId: string): Promise<unknown> {
  return importTables(db).deleteFrom('gatehouse_imported_users').where('user_id', '=', userId).execute();
}
