import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { sha256 } from '../../../../core/src/kit.js';
import type { Database } from '../database/database.js';
import { IssuerError } from '../errors/issuer.error.js';

/** A holder that is slower than this, or has been killed, no longer keeps anyone waiting. */
const LEASE_MS = 2000;
const MAX_WAIT_MS = 10_000;

interface Lease {
  readonly key: string;
  readonly expires_at: number;
}

/** Lets one task at a time work on a subject, across all instances, where no transaction can cover the work. */
export class Leases {
  /** The leases under which the running code began, so that a hook which calls the issuer does not wait for itself. */
  private readonly inherited = new AsyncLocalStorage<readonly Lease[]>();
  private readonly held = new Set<Lease>();

  constructor(private readonly database: Database) {}

  async hold<T>(subject: string, task: () => Promise<T>): Promise<T> {
    const key = sha256(`lease:${subject}`);
    const own = (this.inherited.getStore() ?? []).filter((lease) => this.held.has(lease));
    if (own.some((lease) => lease.key === key)) return task();
    const lease = await this.acquire(key);
    this.held.add(lease);
    try {
      return await this.inherited.run([...own, lease], task);
    } finally {
      this.held.delete(lease);
      // While the storage is enabled, it slows down every promise of the process.
      if (!this.held.size) this.inherited.disable();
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
  private async acquire(key: string): Promise<Lease> {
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
