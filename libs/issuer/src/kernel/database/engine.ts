import type { Dialect, Kysely, RawBuilder } from 'kysely';
import type { Tables } from './tables.js';

/** The longest wait for one database operation. */
export const DATABASE_TIMEOUT_MS = 5000;

/** PostgreSQL's code for a missing right. */
export const NO_PRIVILEGE = '42501';

/** What differs between SQLite and PostgreSQL. */
export interface Engine {
  readonly dialect: Dialect;
  /** Statements that open a transaction, and wait until no other one holds `lock`. Lock 0 is that of migrations. */
  begin(lock: number): readonly string[];
  /** The statement that moves a write-ahead log into the main file, where that is for us to do. */
  readonly checkpoint?: string;
  /** Whether the table of migrations exists. Asking needs no right to create it. */
  isSetUp(db: Kysely<Tables>): Promise<boolean>;
  /** Makes the place for the tables, where there is one to make. */
  prepare?(db: Kysely<Tables>): Promise<void>;
  /** The text of a top-level member of the JSON in `record`. */
  member(name: string): RawBuilder<string>;
  /** Whether the statement did nothing because another process held a lock. */
  isBusy(error: unknown): boolean;
  isDuplicate(error: unknown): boolean;
}
