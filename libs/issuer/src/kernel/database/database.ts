import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Kysely, sql } from 'kysely';
import { messageOf, printable, Refusal, withDeadline } from '../../../../core/src/kit.js';
import { codeOf, explain, IssuerError } from '../errors/issuer.error.js';
import { isPostgres } from '../options/rules.js';
import { DATABASE_TIMEOUT_MS, NO_PRIVILEGE, type Engine } from './engine.js';
import { appliedVersion, migrate, type Migrations, type Outdated } from './migrate.js';
import { postgresEngine } from './postgres.js';
import { sqliteEngine } from './sqlite.js';
import type { Tables } from './tables.js';

const SWEEP_BATCH = 1000;

/** The tables whose rows expire, with the key of each. */
const EXPIRING = {
  gatehouse_attempts: 'key',
  gatehouse_mail_tokens: 'hash',
  gatehouse_outbox: 'id',
  gatehouse_revoked_tokens: 'jti',
  gatehouse_sessions: 'id',
} as const;

export interface OpenOptions {
  /** Those of the kernel and of every feature. */
  readonly migrations: readonly Migrations[];
  /** The PostgreSQL schema of the tables. */
  readonly schema?: string;
  /** What to do about an older schema, or none. Default `migrate`. */
  readonly outdated?: Outdated | 'ignore';
}

/** What builds and sends statements, inside or outside a transaction. */
export type Db<Schema = Tables> = Kysely<Schema>;

/** The same, for a feature that has tables of its own. */
export const withTables = <Own>(db: Db): Db<Own> => db as unknown as Db<Own>;

type Work<T> = (db: Db) => Promise<T>;

/** The issuer's database. Every failure leaves it as `store_unavailable`, within a bounded time. */
export class Database {
  private readonly db: Kysely<Tables>;

  constructor(
    readonly engine: Engine,
    schema?: string,
  ) {
    const db = new Kysely<Tables>({ dialect: engine.dialect });
    this.db = schema === undefined ? db : db.withSchema(schema);
  }

  static async open(
    location: string,
    { migrations, schema, outdated = 'migrate' }: OpenOptions,
  ): Promise<Database> {
    let database: Database | undefined;
    try {
      if (schema !== undefined && !isPostgres(location)) {
        throw new Error('only PostgreSQL has schemas. Give a postgres:// URL, or leave the schema out');
      }
      const engine = await (isPostgres(location) ? postgresEngine(location, schema) : sqliteEngine(location));
      database = new Database(engine, schema);
      if (outdated !== 'ignore')
        await database.exclusively((db) => migrate(db, engine, migrations, outdated));
      return database;
    } catch (error) {
      await database?.close();
      const name = isPostgres(location) ? 'PostgreSQL database' : `SQLite database ${location}`;
      // eslint-disable-next-line preserve-caught-error -- pg's error for a bad URL holds the URL, password included.
      throw new Error(`Cannot open the ${name}: ${explain(error).replace(/\.$/, '')}.`);
    }
  }

  /** Runs `work`, which is repeated while the file is locked, and so must write in at most one statement. */
  async run<T>(work: Work<T>): Promise<T> {
    const deadline = performance.now() + DATABASE_TIMEOUT_MS;
    const attempt = async (): Promise<T> => {
      for (;;) {
        try {
          return await work(this.db);
        } catch (error) {
          if (!this.engine.isBusy(error) || performance.now() > deadline - 200) throw error;
          await sleep(5 + Math.random() * 45);
        }
      }
    };
    try {
      return await withDeadline(attempt(), DATABASE_TIMEOUT_MS, () => new Error('no answer in time'));
    } catch (error) {
      if (error instanceof IssuerError || error instanceof Refusal) throw error;
      const advice =
        codeOf(error) === NO_PRIVILEGE
          ? '. Grant this role USAGE on the schema, and SELECT, INSERT, UPDATE and DELETE on all its gatehouse_ tables'
          : '';
      throw new IssuerError('store_unavailable', {
        detail: `the database failed: ${printable(messageOf(error) || codeOf(error))}${advice}`,
      });
    }
  }

  /** Runs `work` in a transaction that no other instance is in at the same time. */
  exclusively<T>(work: Work<T>): Promise<T> {
    return this.transaction(undefined, work);
  }

  /**
   * Runs `work` in a transaction. Those with the same `subject`, such as a user's id, run one after another on all
   * instances. `work` must send its statements through `db` alone, as SQLite has only that one connection.
   */
  transaction<T>(subject: string | undefined, work: Work<T>): Promise<T> {
    const lock = subject === undefined ? 0 : createHash('sha256').update(subject).digest().readInt32BE();
    return this.run((pool) =>
      pool.connection().execute(async (db) => {
        try {
          for (const statement of this.engine.begin(lock)) await sql.raw(statement).execute(db);
          const result = await work(db);
          await sql`commit`.execute(db);
          return result;
        } catch (error) {
          await sql`rollback`.execute(db).catch(() => undefined);
          throw error;
        }
      }),
    );
  }

  /** Deletes the rows that expired before `time`, in batches that leave room for requests. */
  async sweep(table: keyof typeof EXPIRING, time: number): Promise<void> {
    const key = EXPIRING[table];
    const batch = (db: Kysely<Tables>) =>
      db
        .deleteFrom(table)
        .where('expires_at', '<', time)
        .where(key, 'in', db.selectFrom(table).select(key).where('expires_at', '<', time).limit(SWEEP_BATCH))
        .executeTakeFirstOrThrow();
    while (Number((await this.run(batch)).numDeletedRows) === SWEEP_BATCH) await sleep(10);
  }

  /** Makes a SQLite file whole by itself, as far as other processes that are reading it allow. */
  async checkpoint(): Promise<void> {
    const { checkpoint } = this.engine;
    if (checkpoint) await this.run((db) => sql.raw(checkpoint).execute(db));
  }

  /** Writes a SQLite database, as it is at one moment, to a file that is absent or empty. */
  async copyTo(path: string): Promise<void> {
    await this.run((db) => sql`vacuum into ${sql.lit(path)}`.execute(db));
  }

  /** 0 where the issuer has no tables. */
  schemaVersion(): Promise<number> {
    return this.run(async (db) => ((await this.engine.isSetUp(db)) ? appliedVersion(db) : 0));
  }

  async ping(): Promise<void> {
    await this.run(appliedVersion);
  }

  async close(): Promise<void> {
    await this.checkpoint().catch(() => undefined);
    // A server that does not answer must not keep the process from stopping.
    await withDeadline(this.db.destroy(), DATABASE_TIMEOUT_MS).catch(() => undefined);
  }
}
