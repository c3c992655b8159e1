import { sql } from 'kysely';
import { sha256, type Clock, type MaybePromise } from '../../../../core/src/kit.js';
import type { Database } from '../database/database.js';
import { isOutage } from '../errors/failure.js';
import { IssuerError } from '../errors/issuer.error.js';

/** How often one subject may do one kind of thing in a window. Without a subject or a `max`, nothing is counted. */
export type Limit = readonly [kind: string, subject: string | undefined, max: number | undefined];

/** One count that has been taken, and can be given back. */
export interface Count {
  readonly kind: string;
  readonly key: string;
  readonly expires_at: number;
  /** Whether it filled its limit. */
  readonly isLast: boolean;
}

/** Stored rows depend on this form. */
const keyOf = (kind: string, subject: string): string => sha256(`${kind}:${subject}`);

/** Counts attempts in the database, so that all instances share the limits. */
export class Counters {
  constructor(
    private readonly database: Database,
    private readonly windowMs: number,
    private readonly clock: Clock,
  ) {}

  /** Counts once against every limit or against none. Throws `too_many_attempts` if one is full. */
  async take(limits: readonly Limit[]): Promise<Count[]> {
    const taken: Count[] = [];
    try {
      for (const [kind, subject, max] of limits) {
        if (subject !== undefined && max !== undefined) taken.push(await this.count(kind, subject, max));
      }
    } catch (error) {
      await this.giveBackAfter(error, taken);
      throw error;
    }
    return taken;
  }

  /** Like `take`, but gives undefined if a limit is full. */
  tryTake(limits: readonly Limit[]): Promise<Count[] | undefined> {
    return this.take(limits).catch((error: unknown) => {
      if (isOutage(error)) throw error;
      return undefined;
    });
  }

  /** Counts first, so that simultaneous tries cannot outrun the limits. A try that meets an outage is not counted. */
  async within<T>(limits: readonly Limit[], work: (taken: readonly Count[]) => MaybePromise<T>): Promise<T> {
    const taken = await this.take(limits);
    try {
      return await work(taken);
    } catch (error) {
      if (isOutage(error)) await this.giveBackAfter(error, taken);
      throw error;
    }
  }

  async read(kind: string, subject: string): Promise<number> {
    const row = await this.row(keyOf(kind, subject));
    return row && row.expires_at > this.clock.now() ? row.count : 0;
  }

  async forget(kind: string, subject: string): Promise<void> {
    await this.database.run((db) =>
      db.deleteFrom('gatehouse_attempts').where('key', '=', keyOf(kind, subject)).execute(),
    );
  }

  async giveBack(counts: readonly Count[]): Promise<void> {
    for (const { key, expires_at } of counts) {
      await this.database.run((db) =>
        db
          .updateTable('gatehouse_attempts')
          .set((row) => ({ count: row('count', '-', 1) }))
          .where('key', '=', key)
          .where('expires_at', '=', expires_at)
          .where('count', '>', 0)
          .execute(),
      );
    }
  }

  /** Does not wait where the database may be what failed. */
  async giveBackAfter(error: unknown, counts: readonly Count[]): Promise<void> {
    const done = this.giveBack(counts).catch(() => undefined);
    if (!(error instanceof IssuerError && error.code === 'store_unavailable')) await done;
  }

  private row(key: string) {
    return this.database.run((db) =>
      db.selectFrom('gatehouse_attempts').selectAll().where('key', '=', key).executeTakeFirst(),
    );
  }

  private async count(kind: string, subject: string, max: number): Promise<Count> {
    const [key, now] = [keyOf(kind, subject), this.clock.now()];
    const lapsed = sql<boolean>`gatehouse_attempts.expires_at <= ${now}`;
    const row = await this.database.run((db) =>
      db
        .insertInto('gatehouse_attempts')
        .values({ key, count: 1, expires_at: now + this.windowMs })
        .onConflict((conflict) =>
          conflict
            .column('key')
            .doUpdateSet({
              count: sql`case when ${lapsed} then 1 else gatehouse_attempts.count + 1 end`,
              expires_at: sql`case when ${lapsed} then excluded.expires_at else gatehouse_attempts.expires_at end`,
            })
            .where(sql<boolean>`${lapsed} or gatehouse_attempts.count < ${max}`),
        )
        .returning(['count', 'expires_at'])
        .executeTakeFirst(),
    );
    if (row) return { kind, key, expires_at: row.expires_at, isLast: row.count >= max };
    const retryAfter = Math.max(1, Math.ceil((((await this.row(key))?.expires_at ?? now) - now) / 1000));
    throw new IssuerError('too_many_attempts', { retryAfter });
  }
}
