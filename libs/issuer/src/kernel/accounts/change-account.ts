import type { Database, Db } from '../database/database.js';
import { IssuerError } from '../errors/issuer.error.js';
import type { IssuerLog } from '../errors/issuer.log.js';
import type { IssuerEvents } from '../events/issuer-events.js';
import type { Counters } from '../limits/counters.js';
import type { Leases } from '../limits/leases.js';
import { voidLinks, type Links } from '../mail/links.js';
import type { MailLimits } from '../mail/mail-limits.js';
import type { Mailer } from '../mail/mailer.js';
import type { Settings } from '../options/settings.js';
import type { PasswordGuesses } from '../passwords/password-guesses.js';
import { endAnySessions, endSessionsOf } from '../tokens/sessions.js';
import type { TokenStatus } from '../tokens/token-status.js';
import type { BeforeWrite } from '../user-sources/user-source.js';
import type { Users } from '../user-sources/users.js';
import { acceptIdentifier, isSameAddress } from '../users/identifier.js';
import { applyUpdate, type IssuerUser, type UserUpdate } from '../users/user.js';
import type { Authority } from './authority.js';
import { consequencesOf, hasTakenEffect, type Consequences } from './consequences.js';
import type { Extension } from './extension.js';

const LOGOUT_BATCH = 1000;

interface Parts {
  readonly settings: Settings;
  readonly database: Database;
  readonly users: Users;
  readonly status: TokenStatus;
  readonly links: Links;
  readonly guesses: PasswordGuesses;
  readonly counters: Counters;
  readonly leases: Leases;
  readonly mailer: Mailer;
  readonly mailLimits: MailLimits;
  readonly events: IssuerEvents;
  readonly log: IssuerLog;
  readonly extensions: readonly Extension[];
}

/**
 * Every change to an account, whoever makes it. Each goes through the same three steps:
 *
 * 1. `begin` checks that the authority still holds and ends the sessions, in one transaction. From then on no change
 *    by one of those sessions can begin, and a crash cannot leave a new password with old sessions.
 * 2. The write. A feature's rows are written in that transaction. A user is written by its store, which runs `begin`
 *    inside its own atomic update, so the write fails if the user has changed since the check.
 * 3. `finish` ends the sessions that logins started meanwhile, voids links and codes, and tells who must know.
 */
export class Accounts {
  constructor(private readonly kernel: Parts) {}

  /** A `password` is a hash. Undefined if an operator names a user who does not exist, or whom no source changes. */
  async updateUser(
    authority: Authority,
    change: UserUpdate | ((user: IssuerUser) => UserUpdate),
  ): Promise<IssuerUser | undefined> {
    const users = this.kernel.users.for(authority.caller.request);
    const before = await this.find(authority);
    if (!before) return this.explainNoWrite(authority);
    const fieldsFor = (user: IssuerUser) =>
      this.complete(user, typeof change === 'function' ? change(user) : change);
    const fields = fieldsFor(before);
    const consequences = consequencesOf(before, applyUpdate(before, fields), fields, authority);
    if (fields.identifier !== undefined) await this.refuseTaken(fields.identifier, authority);
    await this.protectPendingReset(authority, before, consequences);

    const beforeWrite: BeforeWrite = async (latest) => {
      await this.begin(authority, latest, consequences);
      if (typeof change !== 'function' && latest.identifier === before.identifier) return undefined;
      // The store merges this over `fields`, so a field that is no longer part of the change must keep its latest value.
      const kept = Object.fromEntries(Object.keys(fields).map((field) => [field, latest[field]]));
      return { ...kept, ...fieldsFor(latest) };
    };
    const criteria = { ...authority.criteria, id: before.id };
    const after = await this.inSource(authority, beforeWrite, () =>
      users.update(criteria, fields, beforeWrite),
    ).catch(async (error: unknown) => {
      // An `.after` hook that throws undoes no write, so what follows from the write must still be done.
      const latest = await this.find(authority).catch(() => undefined);
      if (hasTakenEffect(fields, before, latest)) await this.finish(authority, consequences);
      throw error;
    });
    if (!after) return this.explainNoWrite(authority);
    await this.finish(authority, consequences);
    return after;
  }

  /** Replaces the hash of a password that stays the same, so nothing follows from it. */
  async rehash(authority: Authority, user: IssuerUser, password: string): Promise<void> {
    const users = this.kernel.users.for(authority.caller.request);
    const beforeWrite: BeforeWrite = (latest) => this.begin(authority, latest, {}).then(() => undefined);
    const criteria = { ...authority.criteria, id: user.id };
    const after = await this.inSource(authority, beforeWrite, () =>
      users.update(criteria, { password }, beforeWrite),
    );
    if (after) await this.kernel.links.followRehash(user, after);
  }

  /** False if an operator names a user who does not exist. Ended sessions stay until their tokens have expired. */
  async deleteUser(authority: Authority): Promise<boolean> {
    const { users, extensions } = this.kernel;
    const user = await this.find(authority);
    if (!user) return this.explainNoWrite(authority).then(() => false);
    const forAll = { ...authority, sid: undefined };
    const consequences = {
      endsSessions: true,
      voidsPending: true,
      unlocks: user.identifier,
      events: ['user_deleted'],
    };
    // The session that asks must stay live until the write, which may check it more than once.
    const beforeWrite: BeforeWrite = (latest) =>
      this.begin(authority, latest, consequences, async (db) => {
        for (const extension of extensions) await extension.beforeUserIsDeleted?.(db, user);
        return undefined;
      });
    const finish = () =>
      this.finish(forAll, consequences, async (db) => {
        for (const extension of extensions) await extension.afterUserIsDeleted?.(db, user);
      });
    await this.inSource(authority, beforeWrite, () =>
      users.for(authority.caller.request).delete(user, beforeWrite),
    ).catch(async (error: unknown) => {
      if (!(await this.find(authority).catch(() => user))) await finish();
      throw error;
    });
    await finish();
    return true;
  }

  /** A change that leaves the user's record alone. `write` changes a feature's own rows, and may throw to refuse. */
  async change<T = undefined>(
    authority: Authority,
    consequences: Consequences,
    write?: (db: Db) => Promise<T>,
  ): Promise<T> {
    const latest = authority.conditions.length ? await this.find(authority) : undefined;
    await this.protectPendingReset(authority, latest, consequences);
    const result = await this.begin(authority, latest, consequences, write);
    await this.finish(authority, consequences);
    return result;
  }

  /** Ends every session and voids every link and pending code, in batches. Gives the number of sessions. */
  async endAllSessions(): Promise<number> {
    const { database, events, status } = this.kernel;
    let total = 0;
    for (let ended = LOGOUT_BATCH; ended === LOGOUT_BATCH; total += ended) {
      ended = await database.run((db) => endAnySessions(db, LOGOUT_BATCH));
      await new Promise(setImmediate);
    }
    await database.exclusively((db) => this.voidPending(db, undefined));
    events.publish({ type: 'all_sessions_ended', by: 'operator' });
    await status.announceEnded();
    return total;
  }

  /** Throws `identifier_taken` if another user has it. Each source keeps only its own users unique. */
  async refuseTaken(identifier: string, { userId, caller }: Authority): Promise<void> {
    const holder = await this.kernel.users.for(caller.request).find({ identifier });
    if (holder && holder.id !== userId) throw new IssuerError('identifier_taken');
  }

  private begin<T = undefined>(
    { userId, sid, conditions }: Authority,
    latest: IssuerUser | undefined,
    { endsSessions }: Consequences,
    write?: (db: Db) => Promise<T>,
  ): Promise<T> {
    return this.kernel.database.transaction(userId, async (db) => {
      for (const condition of conditions) await condition(latest, db);
      if (endsSessions) await endSessionsOf(db, userId, sid);
      return (await write?.(db)) as T;
    });
  }

  private async finish(
    { userId, by, sid, caller }: Authority,
    { endsSessions, voidsPending, unlocks, events = [], notices = [] }: Consequences,
    write?: (db: Db) => Promise<void>,
  ): Promise<void> {
    const { database, guesses, mailer, status, log } = this.kernel;
    for (const type of events) this.kernel.events.publish({ type, userId, sessionId: sid, by }, caller);
    for (const [kind, user] of notices) mailer.notify(kind, user, caller);
    if (!endsSessions && !voidsPending) return;
    await database.transaction(userId, async (db) => {
      if (endsSessions) await endSessionsOf(db, userId, sid);
      if (voidsPending) await this.voidPending(db, userId);
      await write?.(db);
    });
    if (unlocks !== undefined) await guesses.forget(unlocks);
    await status.announceEnded(userId).catch((error: unknown) => {
      // Upkeep tries again. A user could not: the link is spent, or the answer holds codes that are shown once.
      if (by === 'operator') throw error;
      log.report(error);
    });
  }

  /**
   * A hook of the application's writes where `beforeWrite` cannot run, and may ignore part of its criteria. So with
   * such hooks, the writes to one user take turns, and each is checked in its turn.
   */
  private async inSource<T>(
    authority: Authority,
    beforeWrite: BeforeWrite,
    write: () => Promise<T>,
  ): Promise<T> {
    const { users, leases } = this.kernel;
    if (!users.hasOwnWriters()) return write();
    const check = async (): Promise<void> => {
      const latest = await this.find(authority);
      await (latest ? beforeWrite(latest) : this.begin(authority, latest, {}));
    };
    // Ending the sessions first keeps them from taking every turn.
    if (authority.by !== 'user') await check();
    return leases.hold(authority.userId, () => check().then(write));
  }

  /** Throws the reason why nothing was written: the authority has lapsed, or the user's source takes no updates. */
  private async explainNoWrite(authority: Authority): Promise<undefined> {
    if (authority.by === 'operator') return undefined;
    await this.begin(authority, await this.find(authority), {});
    throw new IssuerError('read_only_user');
  }

  /**
   * A change voids the reset links, so an intruder who answered each link with a change could keep the owner out. While
   * a link is pending, a user who has made many changes, or has voided several links, must therefore wait.
   */
  private async protectPendingReset(
    { by }: Authority,
    user: IssuerUser | undefined,
    { voidsPending }: Consequences,
  ): Promise<void> {
    if (by !== 'user' || !voidsPending || !user) return;
    const { counters, links, mailLimits, settings } = this.kernel;
    const { perAccount, mailsPerAccount } = settings.throttle;
    const changes = ['change', user.id, perAccount] as const;
    if (await links.isResetPending(user.id)) {
      await counters.take([changes, ['voided reset', user.id, Math.max(1, mailsPerAccount - 1)]]);
      await mailLimits.forget('reset', user);
    } else {
      await counters.tryTake([changes]);
    }
  }

  /** A new address is not verified, unless the same change says that it is. */
  private complete(user: IssuerUser, fields: UserUpdate): UserUpdate {
    if (!('identifier' in fields)) return fields;
    const identifier = acceptIdentifier(fields.identifier);
    // With `mail`, the flag may be set between this read and the write. Without, a source may have no such field.
    const mayBeVerified = this.kernel.settings.mail !== undefined || user.emailVerified !== undefined;
    const isMoved = mayBeVerified && !isSameAddress(user.identifier, identifier);
    // `false` where the user has the field, since an ORM would take `undefined` for no change.
    const unverified = { emailVerified: user.emailVerified === undefined ? undefined : false };
    return { ...(isMoved && unverified), ...fields, identifier };
  }

  private async voidPending(db: Db, userId: string | undefined): Promise<void> {
    await voidLinks(db, userId);
    for (const extension of this.kernel.extensions) await extension.voidPending?.(db, userId);
  }

  /** Gives a copy, since a source may hand out the object that it keeps and later changes. */
  private async find({ userId, caller }: Authority): Promise<IssuerUser | undefined> {
    const user = await this.kernel.users.for(caller.request).find({ id: userId });
    return user && { ...user };
  }
}
