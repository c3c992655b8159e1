import type { Caller } from '../http/caller.js';
import type { Count, Counters, Limit } from '../limits/counters.js';
import type { Settings } from '../options/settings.js';
import { isSameAddress, looseIdentifier, normalizeIdentifier } from '../users/identifier.js';
import type { IssuerUser } from '../users/user.js';

const OF_CALLER = 'mail';
/** How many times over a limit is given back, since a send that reports a failure may still have delivered. */
const REFUNDS = 3;

const forUser = (kind: string): string => `${kind} for user`;

/** How many messages may be sent. Each limit counts by something that the others can be varied to get past. */
export class MailLimits {
  constructor(
    private readonly counters: Counters,
    private readonly limits: Settings['throttle'],
  ) {}

  ofCaller({ network }: Caller): Limit {
    return [OF_CALLER, network, this.limits.mailsPerAddress];
  }

  ofRecipient(kind: string, to: string): Limit {
    return [kind, normalizeIdentifier(to), this.limits.mailsPerAccount];
  }

  /**
   * By the user, whatever its address is now; and by the mailbox behind `ada+1@`, `ada+2@` and so on, whatever the
   * account. A verified address is spared the second, or others could use up its messages.
   */
  ofUser(kind: string, user: IssuerUser, to = user.identifier): Limit[] {
    const isVerified = user.emailVerified === true && isSameAddress(to, user.identifier);
    const mailbox = !isVerified && to.includes('+') ? looseIdentifier(to).replace(/\+[^@]*/, '') : undefined;
    return [
      [forUser(kind), user.id, this.limits.mailsPerAccount],
      ['tagged mail', mailbox, this.limits.mailsPerAddress],
    ];
  }

  /** Lets a user have the full number of messages of this kind again. */
  async forget(kind: string, { id, identifier }: IssuerUser): Promise<void> {
    await this.counters.forget(kind, normalizeIdentifier(identifier));
    await this.counters.forget(forUser(kind), id);
  }

  /** Gives back what a message that could not be sent has used up, except for the limit of its caller. */
  async refund(counts: readonly Count[]): Promise<void> {
    const own = counts.filter(({ kind }) => kind !== OF_CALLER);
    if (await this.counters.tryTake([['refund', own[0]?.key, REFUNDS * this.limits.mailsPerAccount]]))
      await this.counters.giveBack(own);
  }
}
