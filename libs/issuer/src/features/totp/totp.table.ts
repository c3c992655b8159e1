import { withTables, type Db } from '../../kernel/database/database.js';
import { addIndexes, key, required } from '../../kernel/database/migrate.js';

export interface TotpTables {
  gatehouse_totp: {
    user_id: string;
    /** The encrypted secret, and the fingerprint of the secret that encrypts it. */
    sealed: string;
    sealed_by: string;
    /** Null until a first code has been given. */
    confirmed_at: number | null;
    /** The time step of the last code that was accepted. */
    last_step: number;
    /** The hashes of the unused recovery codes, separated by spaces. */
    recovery: string;
  };
}

export type Enrolment = TotpTables['gatehouse_totp'];

export const isConfirmed = (row: Enrolment | undefined): row is Enrolment =>
  typeof row?.confirmed_at === 'number';

export async function createTotpTable({ schema }: Db): Promise<void> {
  await schema
    .createTable('gatehouse_totp')
    .addColumn('user_id', 'text', key)
    .addColumn('sealed', 'text', required)
    .addColumn('sealed_by', 'text', required)
    .addColumn('confirmed_at', 'bigint')
    .addColumn('last_step', 'bigint', required)
    .addColumn('recovery', 'text', required)
    .execute();
  await addIndexes(schema, 'gatehouse_totp', ['sealed_by']);
}

export const totpTables = withTables<TotpTables>;

export function readEnrolment(db: Db, userId: string): Promise<Enrolment | undefined> {
  return totpTables(db)
    .selectFrom('gatehouse_totp')
    .selectAll()
    .where('user_id', '=', userId)
    .executeTakeFirst();
}

/** False if the row has changed since it was read. */
export async function swapEnrolment(
  db: Db,
  { user_id, sealed, last_step, recovery }: Enrolment,
  change: Partial<Enrolment>,
): Promise<boolean> {
  const { numUpdatedRows } = await totpTables(db)
    .updateTable('gatehouse_totp')
    .set(change)
    .where((row) => row.and({ user_id, sealed, last_step, recovery }))
    .executeTakeFirstOrThrow();
  return numUpdatedRows > 0;
}

export async function deleteEnrolment(db: Db, userId: string): Promise<void> {
  await totpTables(db).deleteFrom('gatehouse_totp').where('user_id', '=', userId).execute();
}

/** Without a user, it deletes everybody's. */
export async function deleteUnconfirmed(db: Db, userId: string | undefined): Promise<void> {
  await totpTables(db)
    .deleteFrom('gatehouse_totp')
    .where('confirmed_at', 'is', null)
    .where((row) => row.and({ user_id: userId }))
    .execute();
}
