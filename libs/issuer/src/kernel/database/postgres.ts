import { PostgresDialect, sql, type PostgresPoolClient } from 'kysely';
import type { PoolClient } from 'pg';
import { requirePeers } from '../../../../core/src/kit.js';
import { codeOf } from '../errors/issuer.error.js';
import { DATABASE_TIMEOUT_MS, type Engine } from './engine.js';

const POOL_SIZE = 10;
/** Any fixed number would do: this one spells "gate". */
const ADVISORY_LOCK = 0x67617465;

const UNREADABLE_ESCAPE = String.raw`(?<=\\)u(0000|d[89a-f]..)`;

const ignore = (): void => undefined;

/** pg would put a connection whose query timed out back in the pool, where it stalls every later query. */
function discardAfterFailure(client: PoolClient): PostgresPoolClient {
  let failed = false;
  const query = (text: string, values: unknown[]) =>
    client.query(text, values).catch((error: unknown) => {
      failed = true;
      throw error;
    });
  return { query, release: () => client.release(failed) } as unknown as PostgresPoolClient;
}

export async function postgresEngine(url: string, schema: string | undefined): Promise<Engine> {
  requirePeers('the issuer', ['pg']);
  const { default: pg } = await import('pg');
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, Number);
  const pool = new pg.Pool({
    connectionString: url,
    max: POOL_SIZE,
    connectionTimeoutMillis: DATABASE_TIMEOUT_MS,
    query_timeout: DATABASE_TIMEOUT_MS,
    keepAlive: true,
    allowExitOnIdle: true,
    types,
  });
  // A lost connection also fails its query, which is where it is reported. Unheard, the event would end the process.
  pool.on('error', ignore).on('connect', (client) => client.on('error', ignore));
  return {
    dialect: new PostgresDialect({
      pool: { connect: async () => discardAfterFailure(await pool.connect()), end: () => pool.end() },
    }),
    begin: (lock) => [
      'begin isolation level read committed',
      // A host that vanishes closes no connection, and would keep the lock, and every start and rotation, for hours.
      `set local idle_in_transaction_session_timeout = ${DATABASE_TIMEOUT_MS}`,
      `select pg_advisory_xact_lock(${ADVISORY_LOCK}${lock ? `, ${lock}` : ''})`,
    ],
    async isSetUp(db) {
      const name = `${schema === undefined ? '' : `"${schema}".`}gatehouse_migrations`;
      return (await sql`select 1 where to_regclass(${name}) is not null`.execute(db)).rows.length > 0;
    },
    async prepare(db) {
      // "If not exists" would need the right to create a schema even where it does exist.
      if (schema === undefined) return;
      const { rows } = await sql`select 1 from pg_namespace where nspname = ${schema}`.execute(db);
      if (!rows.length) await db.schema.createSchema(schema).execute();
    },
    // One row with an escaped NUL or half a surrogate pair would otherwise fail the scan of all rows.
    member: (name) => sql`regexp_replace(record, ${UNREADABLE_ESCAPE}, 'ufffd', 'g')::json ->> ${name}::text`,
    isBusy: () => false,
    isDuplicate: (error) => codeOf(error) === '23505',
  };
}
