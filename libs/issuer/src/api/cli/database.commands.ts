import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp, mkdir, open, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { ignoreInGit, KEY_NAMES } from '../../kernel/database/data-folder.js';
import type { Database } from '../../kernel/database/database.js';
import { schemaVersionOf, type Migrations } from '../../kernel/database/migrate.js';
import { say } from '../../kernel/declarations/command-line.js';
import { isPostgres } from '../../kernel/options/rules.js';
import { DATABASE_FILE } from '../../kernel/options/settings.js';
import { openDatabase, placeOf } from './data-place.js';

async function copyDatabase(database: Database, path: string): Promise<void> {
  await writeFile(path, '', { flag: 'wx', mode: 0o600 });
  await database.copyTo(path);
  const file = await open(path, 'r+');
  await file.sync().finally(() => file.close());
}

/** A backup appears whole or not at all, and replaces nothing. */
async function backUp(database: Database, folder: string, target: string): Promise<void> {
  if (existsSync(target)) throw new Error(`${target} exists already. Name a new file or folder.`);
  const isFile = /\.(db|sqlite3?)$/i.test(target);
  const keys = KEY_NAMES.filter((name) => existsSync(join(folder, name)));
  const draft = `${target}.${randomUUID()}.tmp`;
  await mkdir(isFile ? dirname(draft) : draft, { recursive: true, mode: 0o700 });
  try {
    await copyDatabase(database, isFile ? draft : join(draft, DATABASE_FILE));
    if (!isFile) {
      // After the database, as a key's file is written before the row that lists it.
      for (const name of keys)
        await cp(join(folder, name), join(draft, name), { recursive: true, dereference: true });
      ignoreInGit(draft);
    }
    await rename(draft, target);
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  if (!isFile && keys.length) say(`Saved the database and ${keys.join(', ')} in ${target}.`);
  else
    say(
      `Saved the database in ${target}. It holds no key file${keys.length ? '; to have those too, name a folder' : ''}.`,
    );
}

export function addDatabaseCommands(program: Command, migrations: readonly Migrations[]): void {
  program
    .command('migrate')
    .description('create the tables, or bring them up to date')
    .action(async (_: unknown, command: Command) => {
      const database = await openDatabase(placeOf(command), migrations, 'migrate');
      await database.ping().finally(() => database.close());
      say(`The schema is at version ${schemaVersionOf(migrations)}.`);
    });
  program
    .command('backup')
    .description('copy a SQLite database, even while it is in use')
    .argument('<target>', 'a new folder, which also gets the key files; or a new file whose name ends in .db')
    .action(async (target: string, _: unknown, command: Command) => {
      const place = placeOf(command);
      if (isPostgres(place.location))
        throw new Error('Back PostgreSQL up with pg_dump, which is safe while the issuer runs.');
      // A backup is what one makes before an upgrade, so it migrates nothing.
      const database = await openDatabase(place, migrations, 'ignore');
      await backUp(database, place.folder, resolve(target)).finally(() => database.close());
    });
}
