import { DummyDriver, sql, SqliteAdapter, SqliteIntrospector, SqliteQueryCompiler } from 'kysely';
import type { Engine } from './engine.js';

/** Has no rows and keeps none. It lets a command work on a users file where there is no database, or no driver. */
export const ABSENT_ENGINE: Engine = {
  dialect: {
    createAdapter: () => new SqliteAdapter(),
    createDriver: () => new DummyDriver(),
    createIntrospector: (db) => new SqliteIntrospector(db),
    createQueryCompiler: () => new SqliteQueryCompiler(),
  },
  begin: () => [],
  isSetUp: () => Promise.resolve(false),
  member: () => sql`null`,
  isBusy: () => false,
  isDuplicate: () => false,
};
