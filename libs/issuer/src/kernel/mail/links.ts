import { randomBytes } from 'node:crypto';
import { safeEqual, sha256, type Clock } from '../../../../core/src/kit.js';
import type { Database, Db } from '../database/database.js';
import type { Tables } from '../database/tables.js';
import { isOutage } from '../errors/failure.js';
import { IssuerError } from '../errors/issuer.error.js';
import type { Caller } from '../http/caller.js';
import type { Users } from '../user-sources/users.js';
import type { IssuerUser } from '../users/user.js';

export type Link = Tables['gatehouse_mail_tokens'];

export interface LinkOrder {
  readonly purpose: Link['purpose'];
  readonly lifeMs: number;
  readonly newIdentifier?: string;
}

/** Voids a link when the address or the password changes, even in a source that the issuer does not write to. */
const digestOf = ({ identifier, password }: IssuerUser): string =>
  sha256(JSON.stringify([identifier, password]));

export const isStillFor = (link: Link, user: IssuerUser): boolean =>
  safeEqual(link.account, digestOf(user)) && !user.disabled;

/** False once the link has been used up or voided. */
export async function isStored(db: Db, { hash }: Pick<Link, 'hash'>): Promise<boolean> {
  return (
    (await db.selectFrom('gatehouse_mail_tokens').select('hash').where('hash', '=', hash).execute()).length >
    0
  );
}

/** Voids a user's links, or those of one purpose. Without a user, it voids everybody's. */
export async function voidLinks(
  db: Db,
  userId: string | undefined,
  purpose?: Link['purpose'],
): Promise<void> {
  await db
    .deleteFrom('gatehouse_mail_tokens')
    .where((row) => row.and({ user_id: userId, purpose }))
    .execute();
}

/** The one-time tokens that messages carry. They are 256 random bits, so a fast hash protects them. */
export class Links {
  constructor(
    private readonly database: Database,
    private readonly users: Users,
    private readonly clock: Clock,
  ) {}

  /** Stores a link, and gives its token. */
  async issue(db: Db, user: IssuerUser, { purpose, lifeMs, newIdentifier }: LinkOrder): Promise<string> {
    const token = randomBytes(32).toString('base64url');
    await db
      .insertInto('gatehouse_mail_tokens')
      .values({
        hash: sha256(token),
        user_id: user.id,
        purpose,
        new_identifier: newIdentifier ?? null,
        account: digestOf(user),
        expires_at: this.clock.now() + lifeMs,
      })
      .execute();
    return token;
  }

  /** The link of a token, and its user. Throws `invalid_mail_token` unless it is good for one of these purposes. */
  async open(
    token: unknown,
    purposes: readonly Link['purpose'][],
    caller: Caller,
  ): Promise<{ link: Link; user: IssuerUser }> {
    const hash = sha256(typeof token === 'string' && token.length <= 100 ? token.trim() : '');
    const link = await this.database.run((db) =>
      this.pending(db, purposes).where('hash', '=', hash).executeTakeFirst(),
    );
    const user = link && (await this.users.for(caller.request).find({ id: link.user_id }));
    if (!link || !user || !isStillFor(link, user)) throw new IssuerError('invalid_mail_token');
    return { link, user: { ...user } };
  }

  /** For a link that no session vouches for. Voids it, and gives false, if its user has changed since it was made. */
  async keepIfGood(token: string, purpose: Link['purpose'], caller: Caller): Promise<boolean> {
    try {
      await this.open(token, [purpose], caller);
      return true;
    } catch (error) {
      if (isOutage(error)) throw error;
      await this.database.run((db) =>
        db.deleteFrom('gatehouse_mail_tokens').where('hash', '=', sha256(token)).execute(),
      );
      return false;
    }
  }

  /**
   * Runs `work` for one holder of the link only, and then voids the user's links of that purpose. If `work` fails, as
   * in an outage, the link works again, unless something has voided it meanwhile.
   */
  async spend<T>(link: Link, work: () => Promise<T>): Promise<T> {
    const setClaimed = (db: Db, claimed: 1 | null) =>
      db.updateTable('gatehouse_mail_tokens').set({ claimed }).where('hash', '=', link.hash);
    const { numUpdatedRows } = await this.database.run((db) =>
      setClaimed(db, 1).where('claimed', 'is', null).executeTakeFirstOrThrow(),
    );
    if (!numUpdatedRows) throw new IssuerError('invalid_mail_token');
    const result = await work().catch(async (error: unknown) => {
      await this.database.run((db) => setClaimed(db, null).execute()).catch(() => undefined);
      throw error;
    });
    // The work is done and this link stays claimed, so a failure here must not fail the caller.
    await this.database.run((db) => voidLinks(db, link.user_id, link.purpose)).catch(() => undefined);
    return result;
  }

  isKnown(token: string): Promise<boolean> {
    return this.database.run((db) => isStored(db, { hash: sha256(token) }));
  }

  async isResetPending(userId: string): Promise<boolean> {
    const link = await this.database.run((db) =>
      this.pending(db, ['reset']).where('user_id', '=', userId).limit(1).executeTakeFirst(),
    );
    return link !== undefined;
  }

  /** Keeps a user's links good when the same password has been given a stronger hash. */
  async followRehash(before: IssuerUser, after: IssuerUser): Promise<void> {
    await this.database.run((db) =>
      db
        .updateTable('gatehouse_mail_tokens')
        .set({ account: digestOf({ ...before, password: after.password }) })
        .where((row) => row.and({ user_id: before.id, account: digestOf(before) }))
        .execute(),
    );
  }

  private pending(db: Db, purposes: readonly Link['purpose'][]) {
    return db
      .selectFrom('gatehouse_mail_tokens')
      .selectAll()
      .where('purpose', 'in', purposes)
      .where('expires_at', '>', this.clock.now());
  }
}
