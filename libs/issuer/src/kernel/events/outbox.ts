import { randomUUID } from 'node:crypto';
import type { Clock } from '../../../../core/src/kit.js';
import type { Database } from '../database/database.js';

const KEPT_MS = 7 * 86_400_000;
const BATCH = 500;

/** An event to publish, or a notice to mail to a user. */
export type OutboxItem = { readonly event: object } | { readonly notice: string; readonly userId: string };

/** The admin command has no listeners and sends no mail, so it leaves both here for a running instance. */
export class Outbox {
  private written = Promise.resolve();
  private failure: { readonly error: unknown } | undefined;
  private count = 0;

  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  put(item: OutboxItem): void {
    const row = {
      // Items of one millisecond are taken in the order of their ids.
      id: `${String(this.count++).padStart(10, '0')}-${randomUUID()}`,
      item: JSON.stringify(item),
      expires_at: this.clock.now() + KEPT_MS,
    };
    this.written = this.written.then(async () => {
      if (this.failure) return;
      await this.database
        .run((db) => db.insertInto('gatehouse_outbox').values(row).execute())
        .catch((error: unknown) => (this.failure = { error }));
    });
  }

  /** Waits for the items that have been put, and throws if one could not be written. */
  async flush(): Promise<void> {
    await this.written;
    if (this.failure) throw this.failure.error;
  }

  /** Removes and gives the oldest items. Each goes to one instance only. */
  async take(): Promise<OutboxItem[]> {
    const oldest = await this.database.run((db) =>
      db
        .selectFrom('gatehouse_outbox')
        .selectAll()
        .orderBy('expires_at')
        .orderBy('id')
        .limit(BATCH)
        .execute(),
    );
    if (!oldest.length) return [];
    const ids = oldest.map(({ id }) => id);
    const taken = await this.database.run((db) =>
      db.deleteFrom('gatehouse_outbox').where('id', 'in', ids).returning('id').execute(),
    );
    const ours = new Set(taken.map(({ id }) => id));
    return oldest.filter(({ id }) => ours.has(id)).map(({ item }) => JSON.parse(item) as OutboxItem);
  }
}
