import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { sha256 } from '../../../../core/src/kit.js';
import type { Database } from '../database/database.js';
import { IssuerError } from '../errors/issuer.error.js';

/** A holder that is slower than this, or has been killed, no longer keeps anyone waiting. */
const LEASE_MS = 2000;
const MAX_WAIT_MS = 10_000;

/** Lets one task at a time work on a subject, across all instances, where no transaction can cover the work. */
export class Leases {
  /** The subjects that the running code holds, so that a hook which calls the issuer does not wait for itself. */
  private readonly held = new AsyncLocalStorage<readonly string[]>();
  private holders = 0;

  constructor(private readonly database: Database) {}

  async hold<T>(subject: string, task: () => Promise<T>): Promise<T> {
    const held = this.held.getStore() ?? [];
    if (held.includes(subject)) return task();
    const lease = await this.acquire(sha256(`lease:${subject}`));
    this.holders++;
    try {
      return await this.held.run([...held, subject], task);
    } finally {
      // While the storage is enabled, it slows down every promise of the process.
      if (--this.holders === 0) this.held.disable();
      await this.database
        .run((db) =>
          db
            .deleteFrom('gatehouse_attempts')
            .where((row) => row.and(lease))
            .execute(),
        )
        .catch(() => undefined);
    }
  }

  /** It goes by the system's time, as the waits do, and not by the application's `clock`. */
  private async acquire(key: string): Promise<{ key: string; expires_at: number }> {
    for (const deadline = performance.now() + MAX_WAIT_MS; performance.now() < deadline;) {
      const now = Date.now();
      const lease = { key, expires_at: now + LEASE_MS };
      const { numInsertedOrUpdatedRows } = await this.database.run((db) =>
        db
          .insertInto('gatehouse_attempts')
          .values({ ...lease, count: 1 })
          .onConflict((conflict) =>
            conflict.column('key').doUpdateSet(lease).where('gatehouse_attempts.expires_at', '<=', now),
          )
          .executeTakeFirstOrThrow(),
      );
      if (numInsertedOrUpdatedRows) return lease;
      await sleep(5 + Math.random() * 45);
    }
    throw new IssuerError('issuer_busy');
  }
}
