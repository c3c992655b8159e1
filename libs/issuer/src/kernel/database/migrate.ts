import type { ColumnDefinitionBuilder, Kysely, SchemaModule } from 'kysely';
import { codeOf, explain, IssuerError } from '../errors/issuer.error.js';
import { NO_PRIVILEGE, type Engine } from './engine.js';
import type { Tables } from './tables.js';

/**
 * What the kernel or one feature changes for each version of the schema. The schema has one number, which is the
 * highest that anyone names. A released version is never edited or added to: use the next number.
 */
export type Migrations = Readonly<Record<number, (db: Kysely<Tables>) => Promise<void>>>;

export const schemaVersionOf = (all: readonly Migrations[]): number =>
  Math.max(...all.flatMap(Object.keys).map(Number));

export const key = (column: ColumnDefinitionBuilder) => column.primaryKey().notNull();
export const required = (column: ColumnDefinitionBuilder) => column.notNull();

export async function addColumns(
  schema: SchemaModule,
  table: string,
  columns: Readonly<Record<string, 'text' | 'integer' | 'bigint'>>,
): Promise<void> {
  for (const [column, type] of Object.entries(columns)) {
    await schema.alterTable(table).addColumn(column, type).execute();
  }
}

export async function addIndexes(
  schema: SchemaModule,
  table: string,
  columns: readonly string[],
): Promise<void> {
  for (const column of columns)
    await schema.createIndex(`${table}_${column}`).on(table).column(column).execute();
}

/** The version of the schema that the database has. Fails where the issuer has no tables. */
export async function appliedVersion(db: Kysely<Tables>): Promise<number> {
  return (await db.selectFrom('gatehouse_migrations').select('version').execute()).length;
}

/** `migrateExisting` makes no tables where there are none, as that is more likely the wrong place. */
export type Outdated = 'migrate' | 'migrateExisting' | 'refuse';

const ADVICE = 'Run "gatehouse-issuer migrate" on this database and schema, as the role that owns the tables';

/**
 * Brings the schema up to date, or checks that it is. The caller holds a lock and a transaction:
 * Kysely's own migrator takes neither on SQLite, where a crash or a second process would leave half a schema.
 */
export async function migrate(
  db: Kysely<Tables>,
  engine: Engine,
  all: readonly Migrations[],
  outdated: Outdated,
): Promise<void> {
  const newest = schemaVersionOf(all);
  const isSetUp = await engine.isSetUp(db);
  const applied = isSetUp ? await appliedVersion(db) : 0;
  if (applied === newest) return;
  const state = `${applied ? `its schema is version ${applied}` : 'it has no tables of the issuer'}, and this release`;
  const unfit = (detail: string) => new IssuerError('store_unavailable', { detail: `${state} ${detail}` });
  if (applied > newest) throw unfit(`knows only ${newest}; upgrade nestjs-gatehouse`);
  if (!applied && outdated === 'migrateExisting') {
    const detail =
      "it has no tables of the issuer. Name the issuer's database and schema with --database and --schema";
    throw new IssuerError('store_unavailable', { detail });
  }
  if (outdated === 'refuse') throw unfit(`needs version ${newest}, but \`migrate\` is off. ${ADVICE}`);
  try {
    if (!isSetUp) {
      await engine.prepare?.(db);
      await db.schema.createTable('gatehouse_migrations').addColumn('version', 'integer', key).execute();
    }
    for (let version = applied + 1; version <= newest; version++) {
      for (const migrations of all) await migrations[version]?.(db);
      await db.insertInto('gatehouse_migrations').values({ version }).execute();
    }
  } catch (error) {
    if (codeOf(error) !== NO_PRIVILEGE) throw error;
    throw unfit(`needs version ${newest}, which this role may not make (${explain(error)}). ${ADVICE}`);
  }
}
