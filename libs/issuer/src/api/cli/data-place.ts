import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { FACTOR_KEY_FILE, ignoreInGit, KEY_FILES } from '../../kernel/database/data-folder.js';
import { Database } from '../../kernel/database/database.js';
import { schemaVersionOf, type Migrations, type Outdated } from '../../kernel/database/migrate.js';
import { note } from '../../kernel/declarations/command-line.js';
import { isDatabaseLocation, isPostgres, isSchemaName } from '../../kernel/options/rules.js';
import { DATABASE_FILE } from '../../kernel/options/settings.js';

interface GlobalOptions {
  readonly dataDir?: string;
  readonly database?: string;
  readonly schema?: string;
}

/** That of apps/issuer, and that of `IssuerModule`. */
const DEFAULT_FOLDERS = ['./data', './config'] as const;

/** Where the global options say that the issuer's data is. */
export interface DataPlace {
  readonly folder: string;
  /** A postgres:// URL, or the path of a SQLite file. */
  readonly location: string;
  readonly schema: string | undefined;
  /** Whether an option named it, and it is not just the default. */
  readonly isNamed: boolean;
}

function defaultFolder(): string {
  const holding = (names: readonly string[]) =>
    DEFAULT_FOLDERS.filter((folder) => names.some((name) => existsSync(join(folder, name))));
  const [first, second] = holding([DATABASE_FILE]);
  if (second) note(`Using ${String(first)}. For the database in ${second}, add --data-dir ${second}.`);
  return first ?? holding([KEY_FILES.privateKey, FACTOR_KEY_FILE])[0] ?? DEFAULT_FOLDERS[0];
}

export function placeOf(command: Command): DataPlace {
  const options = command.optsWithGlobals<GlobalOptions>();
  const [dataDir, given, schema] = [options.dataDir, options.database, options.schema].map((text) =>
    text?.trim() ? text.trim() : undefined,
  );
  const folder = resolve(dataDir ?? defaultFolder());
  const location = given ?? resolve(folder, DATABASE_FILE);
  if (!isDatabaseLocation.test(location))
    throw new Error(`The database must be ${isDatabaseLocation.expected}.`);
  if (schema !== undefined && !isSchemaName.test(schema))
    throw new Error(`The schema must be ${isSchemaName.expected}.`);
  return { folder, location, schema, isNamed: (dataDir ?? given) !== undefined };
}

/** Creates a database only where `outdated` is `'migrate'`, so that a mistyped folder is not taken for an issuer with no users. */
export async function openDatabase(
  { folder, location, schema, isNamed }: DataPlace,
  migrations: readonly Migrations[],
  outdated: Outdated | 'ignore',
): Promise<Database> {
  const isNew = !isPostgres(location) && !existsSync(location);
  if (isNew && outdated !== 'migrate') {
    const places = isNamed ? location : `${location} or in ${resolve(DEFAULT_FOLDERS[1])}`;
    throw new Error(`There is no database at ${places}. Name the issuer's with --data-dir or --database.`);
  }
  if (isNew) note(`Creating the database ${location}.`);
  const database = await Database.open(location, { migrations, schema, outdated });
  if (isNew) ignoreInGit(folder);
  return database;
}

/** The database with whatever schema it has, or an empty one in memory where there is none yet. */
export async function openUnchanged(
  { location, schema }: DataPlace,
  migrations: readonly Migrations[],
): Promise<Database> {
  if (isPostgres(location) || existsSync(location)) {
    const database = await Database.open(location, { migrations, schema, outdated: 'ignore' });
    let version: number;
    try {
      version = await database.schemaVersion();
      if (version > schemaVersionOf(migrations))
        throw new Error(
          `The database's schema is version ${version}, which this release does not know. Upgrade nestjs-gatehouse.`,
        );
    } catch (error) {
      await database.close();
      throw error;
    }
    if (version) return database;
    await database.close();
  }
  note('There is no database yet. A real run would create it.');
  return Database.open(':memory:', { migrations });
}
