import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { sql, SqliteDialect, type SqliteDatabase, type SqliteStatement } from 'kysely';
import type Libsql from 'libsql';
import { LRUCache } from 'lru-cache';
import { requirePeers } from '../../../../core/src/kit.js';
import { codeOf } from '../errors/issuer.error.js';
import { ignoreInGit } from './data-folder.js';
import type { Engine } from './engine.js';

// The driver is synchronous, so it waits for a lock only briefly; the longer wait is done between retries.
const BLOCKING_WAIT_MS = 20;
// With the default of 2 MiB, a look-up among 100,000 users has to ask the system for most of its pages.
const CACHE_KIB = 64 * 1024;
const PRAGMAS = `pragma busy_timeout = ${BLOCKING_WAIT_MS}; pragma journal_mode = wal; pragma synchronous = full; pragma cache_size = -${CACHE_KIB}`;
/** Statements that control a transaction, or cannot run in one. */
const UNPREPARED = /^(begin|commit|rollback|pragma|vacuum)\b/;

/** libsql ends the process, with no error to catch, when it is given a value of another kind. */
function bindable(values: readonly unknown[]): readonly unknown[] {
  if (values.every((value) => value === null || ['string', 'number', 'bigint'].includes(typeof value)))
    return values;
  throw new TypeError('a statement was given a value that is neither text nor a number');
}

const isBusy = (error: unknown): boolean => codeOf(error).startsWith('SQLITE_BUSY');

function createPrivately(path: string): void {
  const isNewFolder = mkdirSync(dirname(path), { recursive: true, mode: 0o700 }) !== undefined;
  try {
    writeFileSync(path, '', { flag: 'wx', mode: 0o600 });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
  if (isNewFolder) ignoreInGit(dirname(path), path);
}

/**
 * libsql leaves a prepared statement that met a lock unfinished, and SQLite then commits none of the connection's
 * later writes, though each reports success. So locks are taken with `exec`, which cleans up, every write has an
 * explicit commit, and a connection whose prepared statement met a lock all the same is replaced.
 */
class Connection implements SqliteDatabase {
  private current: Libsql.Database | undefined;
  private closed = false;
  private readonly statements = new LRUCache<string, Libsql.Statement>({ max: 100 });

  constructor(private readonly connect: () => Libsql.Database) {}

  get inTransaction(): boolean {
    return this.current?.inTransaction ?? false;
  }

  prepare(text: string): SqliteStatement {
    const db = this.open();
    if (UNPREPARED.test(text)) {
      const run = () => {
        db.exec(text);
        return { changes: 0, lastInsertRowid: 0 };
      };
      return { reader: false, run, all: () => [], iterate: () => [].values() };
    }
    const statement = this.statements.get(text) ?? db.prepare(text);
    this.statements.set(text, statement);
    const execute = <T>(step: () => T): T =>
      text.startsWith('select') || db.inTransaction ? this.watched(step) : this.committed(db, step);
    return {
      reader: statement.reader,
      all: (values) => execute(() => statement.all(bindable(values))),
      run: (values) => execute(() => statement.run(bindable(values))),
      iterate: (values) => execute(() => statement.all(bindable(values))).values(),
    };
  }

  close(): void {
    this.closed = true;
    this.drop();
  }

  private open(): Libsql.Database {
    if (this.closed) throw new Error('it is closed');
    if (this.current) return this.current;
    const db = this.connect();
    try {
      db.exec(PRAGMAS);
    } catch (error) {
      db.close();
      throw error;
    }
    return (this.current = db);
  }

  private committed<T>(db: Libsql.Database, step: () => T): T {
    db.exec('begin immediate');
    try {
      const result = step();
      db.exec('commit');
      return result;
    } finally {
      if (db.inTransaction) db.exec('rollback');
    }
  }

  private watched<T>(step: () => T): T {
    try {
      return step();
    } catch (error) {
      if (isBusy(error) && !this.inTransaction) this.drop();
      throw error;
    }
  }

  private drop(): void {
    this.statements.clear();
    this.current?.close();
    this.current = undefined;
  }
}

export async function sqliteEngine(path: string): Promise<Engine> {
  requirePeers('the issuer', ['libsql']);
  const { default: Sqlite } = await import('libsql');
  if (path !== ':memory:') createPrivately(path);
  return {
    dialect: new SqliteDialect({ database: new Connection(() => new Sqlite(path)) }),
    begin: () => ['begin immediate'],
    // libsql closes a connection only when its statements are collected, so SQLite's own last checkpoint never comes.
    checkpoint: 'pragma wal_checkpoint(truncate)',
    isSetUp: async (db) =>
      (await sql`select 1 from sqlite_master where name = 'gatehouse_migrations'`.execute(db)).rows.length >
      0,
    member: (name) => sql`record ->> ${`$."${name}"`}`,
    isBusy,
    isDuplicate: (error) => /^SQLITE_CONSTRAINT_(UNIQUE|PRIMARYKEY)$/.test(codeOf(error)),
  };
}
