import type { Db } from './database.js';
import { addColumns, addIndexes, key, required, type Migrations } from './migrate.js';

async function createTables({ schema }: Db): Promise<void> {
  await schema
    .createTable('gatehouse_users')
    .addColumn('id', 'text', key)
    .addColumn('identifier_key', 'text', (column) => column.notNull().unique())
    .addColumn('record', 'text', required)
    .addColumn('revision', 'integer', required)
    .execute();
  await schema
    .createTable('gatehouse_sessions')
    .addColumn('id', 'text', key)
    .addColumn('user_id', 'text', required)
    .addColumn('jkt', 'text')
    .addColumn('token_hash', 'text', required)
    .addColumn('tag_key', 'text', required)
    .addColumn('rotations', 'text', required)
    .addColumn('created_at', 'bigint', required)
    .addColumn('refreshed_at', 'bigint', required)
    .addColumn('expires_at', 'bigint', required)
    .addColumn('access_until', 'bigint', required)
    .addColumn('state', 'text', required)
    .execute();
  await schema
    .createTable('gatehouse_clients')
    .addColumn('id', 'text', key)
    .addColumn('secret_hash', 'text', required)
    .addColumn('scope', 'text', required)
    .addColumn('created_at', 'bigint', required)
    .execute();
  await schema
    .createTable('gatehouse_attempts')
    .addColumn('key', 'text', key)
    .addColumn('count', 'integer', required)
    .addColumn('expires_at', 'bigint', required)
    .execute();
  await schema
    .createTable('gatehouse_revoked_tokens')
    .addColumn('jti', 'text', key)
    .addColumn('expires_at', 'bigint', required)
    .execute();
  await schema
    .createTable('gatehouse_keys')
    .addColumn('kid', 'text', key)
    .addColumn('algorithm', 'text', required)
    .addColumn('public_jwk', 'text', required)
    .addColumn('sealed', 'text')
    .addColumn('created_at', 'bigint', required)
    .addColumn('signs_from', 'bigint')
    .addColumn('needed_until', 'bigint', required)
    .addColumn('withdrawn_at', 'bigint')
    .execute();
  await addIndexes(schema, 'gatehouse_sessions', ['user_id', 'state', 'refreshed_at', 'expires_at']);
  await addIndexes(schema, 'gatehouse_attempts', ['expires_at']);
  await addIndexes(schema, 'gatehouse_revoked_tokens', ['expires_at']);
}

/** Only adds, and rewrites no row: it is quick whatever the size, and instances of schema 1 go on working. */
async function addAccounts({ schema }: Db): Promise<void> {
  await addColumns(schema, 'gatehouse_sessions', {
    user_agent: 'text',
    amr: 'text',
    minted_token_id: 'text',
  });
  await addColumns(schema, 'gatehouse_clients', { previous_hash: 'text', previous_until: 'bigint' });
  await schema
    .createTable('gatehouse_removed_clients')
    .addColumn('id', 'text', key)
    .addColumn('removed_at', 'bigint', required)
    .addColumn('announced', 'integer', required)
    .execute();
  await schema
    .createTable('gatehouse_mail_tokens')
    .addColumn('hash', 'text', key)
    .addColumn('user_id', 'text', required)
    .addColumn('purpose', 'text', required)
    .addColumn('account', 'text', required)
    .addColumn('expires_at', 'bigint', required)
    .execute();
  await schema
    .createTable('gatehouse_facts')
    .addColumn('name', 'text', key)
    .addColumn('value', 'text', required)
    .execute();
  await addIndexes(schema, 'gatehouse_mail_tokens', ['user_id', 'expires_at']);
}

/** Only adds, like the one before. Users keep their keys: `DatabaseUsers` replaces one when it is in the way. */
async function addAccountChanges({ schema }: Db): Promise<void> {
  await addColumns(schema, 'gatehouse_sessions', { method: 'text', second_factor: 'text' });
  await addColumns(schema, 'gatehouse_mail_tokens', { new_identifier: 'text', claimed: 'integer' });
  await schema
    .createTable('gatehouse_outbox')
    .addColumn('id', 'text', key)
    .addColumn('item', 'text', required)
    .addColumn('expires_at', 'bigint', required)
    .execute();
  await addIndexes(schema, 'gatehouse_outbox', ['expires_at']);
}

export const KERNEL_MIGRATIONS: Migrations = { 1: createTables, 2: addAccounts, 3: addAccountChanges };
