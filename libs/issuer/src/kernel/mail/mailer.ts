import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, printable, quote, withDeadline } from '../../../../core/src/kit.js';
import { explain, IssuerError } from '../errors/issuer.error.js';
import type { IssuerLog } from '../errors/issuer.log.js';
import type { IssuerEvents } from '../events/issuer-events.js';
import type { Outbox } from '../events/outbox.js';
import type { Caller } from '../http/caller.js';
import type { Count, Counters } from '../limits/counters.js';
import type { Message } from '../options/kernel.options.js';
import { PLACE } from '../options/rules.js';
import type { Settings } from '../options/settings.js';
import type { Users } from '../user-sources/users.js';
import { isAddress } from '../users/identifier.js';
import type { IssuerUser } from '../users/user.js';
import type { Links } from './links.js';
import type { MailLimits } from './mail-limits.js';

const MAX_PENDING = 1000;
/** Messages that keep failing must leave room for new ones. */
const MAX_PENDING_TO_RETRY = MAX_PENDING / 2;
const RETRY_AFTER_MS = [1000, 5000, 30_000, 120_000];
const SEND_TIMEOUT_MS = 30_000;
const DRAIN_TIMEOUT_MS = 5000;

interface Parts {
  readonly settings: Settings;
  readonly users: Users;
  readonly links: Links;
  readonly counters: Counters;
  readonly mailLimits: MailLimits;
  readonly events: IssuerEvents;
  readonly log: IssuerLog;
}

/** Does the work of a message after its caller has been answered, so that the answer says nothing of that work. */
export class Mailer {
  /** Whether the last try to send a message failed. */
  isFailing = false;
  private readonly pending = new Set<Promise<void>>();
  /** Each ends the wait of one message for its next try. */
  private readonly retries = new Set<() => void>();
  private isDraining = false;

  /** With an `outbox`, notices go there instead. */
  constructor(
    private readonly kernel: Parts,
    private readonly outbox?: Outbox,
  ) {}

  /** For an operation that cannot work without them. */
  get settings(): NonNullable<Settings['mail']> {
    if (this.kernel.settings.mail) return this.kernel.settings.mail;
    throw new TypeError(`${PLACE}: password reset and e-mail verification need the \`mail\` option.`);
  }

  later(work: () => Promise<void>): void {
    if (this.pending.size >= MAX_PENDING) {
      throw new IssuerError('issuer_busy', {
        detail: `${MAX_PENDING} messages are waiting for \`mail.send\``,
      });
    }
    // The pause keeps the work from showing in the time of the caller's next request.
    const task = sleep(randomInt(5, 50))
      .then(work)
      .catch((error: unknown) => this.kernel.log.warn(`A message was not sent: ${explain(error)}.`))
      .finally(() => this.pending.delete(task));
    this.pending.add(task);
  }

  /** Call it inside `later`. `message.user` is as stored. If the first try fails, `counts` are given back. */
  async send(message: Message, caller: Caller, counts: readonly Count[]): Promise<void> {
    const { users, links, mailLimits, events } = this.kernel;
    const cleaned = { ...message, user: await users.for(caller.request).clean(message.user) };
    if (await this.tryToSend(cleaned)) return;
    await mailLimits.refund(counts).catch(() => undefined);
    for (const delayMs of RETRY_AFTER_MS) {
      if (this.pending.size > MAX_PENDING_TO_RETRY) break;
      await this.waitToRetry(delayMs);
      // A link that has been voided meanwhile is of no use, and its address may no longer be the user's.
      if (message.token !== undefined && !(await links.isKnown(message.token).catch(() => true))) return;
      if (await this.tryToSend(cleaned)) return;
      if (this.isDraining) break;
    }
    events.publish({ type: 'mail_failed', userId: message.user.id, reason: message.kind });
  }

  /** Tells a user of a change. That has been made, so nothing here may fail it. Notices over a limit are dropped. */
  notify(kind: string, user: IssuerUser, caller: Caller = {}): void {
    const { settings, counters, mailLimits } = this.kernel;
    const to = user.identifier;
    this.outbox?.put({ notice: kind, userId: user.id });
    if (!settings.mail || !isAddress(to) || this.pending.size >= MAX_PENDING) return;
    this.later(async () => {
      const limits = [mailLimits.ofRecipient(kind, to), ...mailLimits.ofUser(kind, user)];
      // If the database is down, a notice too many is better than none.
      const counts = await counters.tryTake(limits).catch(() => []);
      if (counts) await this.send({ kind, to, user }, caller, counts);
    });
  }

  /** Waits for the messages in progress. Those that have failed get one last try at once. */
  async drain(): Promise<void> {
    this.isDraining = true;
    for (const retry of this.retries) retry();
    await withDeadline(Promise.all(this.pending), DRAIN_TIMEOUT_MS).catch(() =>
      this.kernel.log.warn(`${this.pending.size} messages had not been sent at shutdown.`),
    );
    this.isDraining = false;
  }

  private async tryToSend(message: Message): Promise<boolean> {
    const { kind, token, user } = message;
    try {
      await withDeadline(Promise.resolve(this.settings.send(message)), SEND_TIMEOUT_MS);
      this.isFailing = false;
      return true;
    } catch (error) {
      this.isFailing = true;
      const cause = token === undefined ? messageOf(error) : messageOf(error).replaceAll(token, '[token]');
      this.kernel.log.warn(
        `\`mail.send\` failed for the ${kind} message of user ${quote(user.id)}: ${printable(cause)}.`,
      );
      return false;
    }
  }

  private waitToRetry(delayMs: number): Promise<void> {
    return new Promise((resolve) => {
      const retry = (): void => {
        clearTimeout(timer);
        this.retries.delete(retry);
        resolve();
      };
      const timer = setTimeout(retry, delayMs).unref();
      this.retries.add(retry);
      if (this.isDraining) retry();
    });
  }
}
