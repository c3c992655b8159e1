import { randomUUID } from 'node:crypto';
import { failureOf, isOutage } from '../errors/failure.js';
import { IssuerError } from '../errors/issuer.error.js';
import type { IssuerEvents } from '../events/issuer-events.js';
import { UnexplainedRefusal } from '../hooks/hook-chain.js';
import type { Caller } from '../http/caller.js';
import type { Count, Counters } from '../limits/counters.js';
import { Turns } from '../limits/turns.js';
import type { Settings } from '../options/settings.js';
import { looseIdentifier, normalizeIdentifier } from '../users/identifier.js';
import type { IssuerUser } from '../users/user.js';

const AT_ONCE_PER_ADDRESS = 4;

/** One try at an account's password. */
export interface Guess<Found extends IssuerUser | undefined> {
  readonly identifier: string;
  readonly password: string;
  readonly caller: Caller;
  readonly find: () => Promise<Found>;
  /** Throws `invalid_credentials` for a wrong password. */
  readonly check: (found: Found, password: string) => Promise<void>;
}

/** A hook may pass on these answers of a source that is overloaded. */
const TRY_LATER = [408, 429];

const gaveNoVerdict = (error: unknown): boolean =>
  isOutage(error) || error instanceof UnexplainedRefusal || TRY_LATER.includes(failureOf(error).status);

/** Limits failed password checks. Attempts take turns, so that honest ones in flight do not fill the count. */
export class PasswordGuesses {
  private readonly accounts = new Turns(1);
  private readonly addresses: Turns;

  constructor(
    private readonly counters: Counters,
    private readonly events: IssuerEvents,
    private readonly limits: Settings['throttle'],
  ) {
    this.addresses = new Turns(Math.min(AT_ONCE_PER_ADDRESS, limits.perAddress));
  }

  attempt<Found extends IssuerUser | undefined>(guess: Guess<Found>): Promise<Found> {
    const { counters, limits } = this;
    const { caller } = guess;
    const counted = async (): Promise<Found> => {
      const ofAddress = await counters.take([['address', caller.network, limits.perAddress]]);
      let ofAccount: Count[] = [];
      let found: Found | undefined;
      try {
        found = await guess.find();
        // By the stored identifier, so that each other spelling that finds the user gets no allowance of its own.
        const account = normalizeIdentifier(found?.identifier ?? guess.identifier);
        ofAccount = await counters.take([['account', account, limits.perAccount]]);
        await this.judge(account, guess, found);
        await counters.giveBack(ofAddress);
        await counters.forget('account', account);
        return found;
      } catch (error) {
        const taken = [...ofAddress, ...ofAccount];
        if (gaveNoVerdict(error)) await counters.giveBackAfter(error, taken);
        else this.events.publishLockouts(taken, found?.id, caller);
        throw error;
      }
    };
    return this.inTurn(caller.network, () => this.accounts.take(looseIdentifier(guess.identifier), counted));
  }

  /** Lifts the limit on guesses at one account's password. */
  async forget(identifier: string): Promise<void> {
    for (const kind of ['account', 'undecided'])
      await this.counters.forget(kind, normalizeIdentifier(identifier));
  }

  /** Keeps one address from filling the queue for password hashes that everybody shares. */
  inTurn<T>(network: string | undefined, task: () => Promise<T>): Promise<T> {
    return network === undefined ? task() : this.addresses.take(network, task);
  }

  /**
   * A hook that throws on a wrong password, as directory clients do, looks like one that is down, and would allow
   * unlimited guesses. So after many such errors, the hooks must first say a plain no to a random password. Those
   * that were down and are back can; the others are asked about no real password until the window ends.
   */
  private async judge<Found extends IssuerUser | undefined>(
    account: string,
    { password, check }: Guess<Found>,
    found: Found,
  ): Promise<void> {
    const { counters, limits } = this;
    if ((await counters.read('undecided', account)) >= limits.perAccount) {
      await check(found, randomUUID()).catch((error: unknown) => {
        if (gaveNoVerdict(error)) throw error;
      });
      await counters.forget('undecided', account);
    }
    try {
      await check(found, password);
    } catch (error) {
      const isOurs =
        error instanceof IssuerError && ['store_unavailable', 'issuer_busy'].includes(error.code);
      if (gaveNoVerdict(error) && !isOurs) {
        await counters.take([['undecided', account, limits.perAccount]]).catch(() => undefined);
      }
      throw error;
    }
  }
}
