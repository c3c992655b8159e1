import { isDeepStrictEqual } from 'node:util';
import { asOperator } from '../../../kernel/accounts/authority.js';
import type { SecondFactor } from '../../../kernel/accounts/extension.js';
import type { Db } from '../../../kernel/database/database.js';
import { IssuerError } from '../../../kernel/errors/issuer.error.js';
import type { Kernel } from '../../../kernel/kernel.js';
import { DatabaseUsers, toColumns } from '../../../kernel/user-sources/database-users.js';
import type { IssuerUser, UserUpdate } from '../../../kernel/users/user.js';
import { fail } from '../records/row-problem.js';
import { digestsOf, type Baseline } from './baseline.js';
import type { Insertion, Refusal, Update } from './decision.js';
import { forgetBaseline, idHash, importTables } from './import.tables.js';

const CHANGED_MEANWHILE = 'the user was changed or deleted during the import. Run it again';

function saveBaselines(
  db: Db,
  baselines: readonly (readonly [userId: string, Baseline])[],
): Promise<unknown> {
  return importTables(db)
    .insertInto('gatehouse_imported_users')
    .values(baselines.map(([user_id, baseline]) => ({ user_id, baseline: JSON.stringify(baseline) })))
    .onConflict((conflict) =>
      conflict.column('user_id').doUpdateSet((row) => ({ baseline: row.ref('excluded.baseline') })),
    )
    .execute();
}

/** Those of `fields` that nobody has changed between the look-up and this write. */
function stillSafe(fields: UserUpdate, seen: IssuerUser, latest: IssuerUser): UserUpdate {
  const isSame = (field: string): boolean => isDeepStrictEqual(seen[field], latest[field]);
  return Object.fromEntries(
    Object.entries(fields).filter(
      ([field]) => isSame(field) && (field !== 'emailVerified' || isSame('identifier')),
    ),
  );
}

/** Every write of an import. A dry run has none of these. */
export class Writer {
  constructor(private readonly kernel: Kernel) {}

  /** Adds users in one transaction, so that a kill leaves none without their authenticator. Gives the ids that it added. */
  async insert(insertions: readonly Insertion[]): Promise<Set<string>> {
    if (!insertions.length) return new Set();
    const { database } = this.kernel;
    const enrolments = new Map<string, (db: Db) => Promise<void>>();
    for (const { user, totpSecret } of insertions) {
      if (totpSecret) enrolments.set(user.id, await this.factor().adopt(user.id, totpSecret));
    }
    await new DatabaseUsers(database).freeKeys(insertions.map(({ user }) => user.identifier));
    return database.transaction('import', async (db) => {
      const rows = await db
        .insertInto('gatehouse_users')
        .values(insertions.map(({ user }) => ({ id: user.id, revision: 0, ...toColumns(user) })))
        .onConflict((conflict) => conflict.doNothing())
        .returning('id')
        .execute();
      const ids = new Set(rows.map(({ id }) => id));
      if (!ids.size) return ids;
      const added = insertions.filter(({ user }) => ids.has(user.id));
      await saveBaselines(
        db,
        added.map(({ user, totpSecret }) => [
          user.id,
          { fields: digestsOf(user), hadTotp: totpSecret ? true : undefined },
        ]),
      );
      await importTables(db)
        .deleteFrom('gatehouse_refused_users')
        .where('id_hash', 'in', [...ids].map(idHash))
        .execute();
      for (const id of ids) await enrolments.get(id)?.(db);
      return ids;
    });
  }

  /**
   * The baseline is saved last. After a kill, the next run finds the fields equal to the row's and only saves the baseline,
   * whereas a baseline saved first would make the old values look like changes made here.
   */
  async update({ stored, id, changes: { fields, totpSecret, baseline } }: Update): Promise<void> {
    const { accounts, database } = this.kernel;
    if (Object.keys(fields).length) {
      const after = await accounts
        .updateUser(asOperator(stored.user), (latest) => stillSafe(fields, stored.user, latest))
        .catch((error: unknown) => {
          // A hook's refusal is about this user, and an outage is about the run.
          if (error instanceof IssuerError && error.getStatus() < 500)
            fail(`the update was refused with ${error.code}`);
          throw error;
        });
      if (!after) fail(CHANGED_MEANWHILE);
    }
    if (id !== stored.user.id)
      await this.changeId(stored.user.id, id, { ...stored.baseline, fields: baseline.fields });
    const save = (db: Db) => saveBaselines(db, [[id, baseline]]);
    // The user may have enrolled since the batch was looked up.
    if (!totpSecret || (await this.factor().isEnrolled(id))) {
      await database.run(save);
      return;
    }
    const enrol = await this.factor().adopt(id, totpSecret);
    await accounts.change(
      asOperator({ id }),
      { endsSessions: true, events: ['totp_enabled'] },
      async (db) => {
        await enrol(db);
        await save(db);
      },
    );
  }

  /** For users of whom an update changes nothing else, in one statement. */
  async saveBaselines(updates: readonly Update[]): Promise<void> {
    const baselines = new Map(updates.map(({ id, changes }) => [id, changes.baseline]));
    if (baselines.size) await this.kernel.database.run((db) => saveBaselines(db, [...baselines]));
  }

  async remember(refusals: readonly Refusal[]): Promise<void> {
    const rows = refusals.map(({ id, protections }) => ({
      id_hash: idHash(id),
      protections: protections.join(' '),
    }));
    if (!rows.length) return;
    await this.kernel.database.run((db) =>
      importTables(db)
        .insertInto('gatehouse_refused_users')
        .values(rows)
        .onConflict((conflict) =>
          conflict.column('id_hash').doUpdateSet((row) => ({ protections: row.ref('excluded.protections') })),
        )
        .execute(),
    );
  }

  /** Tokens and links name the old id, so they end with it. */
  private async changeId(oldId: string, id: string, baseline: Baseline): Promise<void> {
    const consequences = { endsSessions: true, voidsPending: true };
    const isChanged = await this.kernel.accounts.change(
      asOperator({ id: oldId }),
      consequences,
      async (db) => {
        const row = await db
          .selectFrom('gatehouse_users')
          .selectAll()
          .where('id', '=', oldId)
          .executeTakeFirst();
        if (!row) return false;
        const { record } = toColumns({ ...(JSON.parse(row.record) as IssuerUser), id });
        const { numUpdatedRows } = await db
          .updateTable('gatehouse_users')
          .set({ id, record, revision: row.revision + 1 })
          .where((user) => user.and({ id: oldId, revision: row.revision }))
          .executeTakeFirstOrThrow();
        if (!numUpdatedRows) return false;
        await forgetBaseline(db, oldId);
        await saveBaselines(db, [[id, baseline]]);
        return true;
      },
    );
    if (!isChanged) fail(CHANGED_MEANWHILE);
    this.kernel.events.publish({ type: 'user_id_changed', userId: id, by: 'operator' });
  }

  private factor(): SecondFactor {
    const factor = this.kernel.secondFactors.named('totp');
    if (!factor) throw new Error('An authenticator secret cannot be imported without the TOTP feature.');
    return factor;
  }
}
