import { IssuerError } from '../errors/issuer.error.js';
import type { IssuerEvents } from '../events/issuer-events.js';
import type { Caller } from '../http/caller.js';
import type { Counters } from '../limits/counters.js';
import { Turns } from '../limits/turns.js';
import type { Settings } from '../options/settings.js';
import type { Session } from '../tokens/sessions.js';
import { isAddress } from '../users/identifier.js';
import type { IssuerUser } from '../users/user.js';
import type { Extension, SecondFactor, SpentCode } from './extension.js';

interface Parts {
  readonly settings: Settings;
  readonly counters: Counters;
  readonly events: IssuerEvents;
  readonly extensions: readonly Extension[];
}

/** The factor that a user must show, and since when. */
export interface Enrolled {
  readonly factor: SecondFactor;
  readonly at: number;
}

/** Whether a session has shown this factor. One from before the enrolment has at best shown an earlier factor. */
export function hasPassed(session: Session, { factor, at }: Enrolled): boolean {
  if (session.second_factor !== null) return true;
  // Sessions of schema 2, and those for which the application has checked a factor itself, have only their `amr`.
  const amr = session.amr?.split(' ') ?? [];
  return session.created_at >= at && (amr.includes(factor.amr) || amr.includes('mfa'));
}

/** The rules that hold for every second factor, whichever feature adds it. */
export class SecondFactors {
  private readonly turns = new Turns(1);

  constructor(private readonly kernel: Parts) {}

  get isOffered(): boolean {
    return this.all().some(({ isOffered }) => isOffered);
  }

  named(name: string): SecondFactor | undefined {
    return this.all().find((factor) => factor.name === name);
  }

  /** Undefined for a user who needs no second factor. */
  async of(userId: string): Promise<Enrolled | undefined> {
    for (const factor of this.all()) {
      const at = await factor.enrolledAt(userId);
      if (at !== undefined) return { factor, at };
    }
    return undefined;
  }

  /** With `confirmAddresses`, whoever has registered another's address must not be able to lock its owner out. */
  checkMayEnrol({ identifier, emailVerified }: IssuerUser): void {
    if (this.kernel.settings.mail?.confirmAddresses && isAddress(identifier) && emailVerified !== true)
      throw new IssuerError('email_not_verified');
  }

  /** Uses up a code. Throws `second_factor_required` if none is given, and `invalid_code` if it is wrong. */
  demand(
    { factor }: Enrolled,
    userId: string,
    code: string | null | undefined,
    caller: Caller,
  ): Promise<SpentCode> {
    const detail = factor.whyUnusable(userId);
    if (detail !== undefined || !code?.trim()) throw new IssuerError('second_factor_required', { detail });
    return this.limitGuesses(userId, caller, () => factor.spend(userId, code));
  }

  /**
   * Counts a try for which `guess` gives undefined, and throws `invalid_code`. Neither a right password nor a reset
   * clears this count, or the holder of either could guess for ever.
   */
  limitGuesses<T>(userId: string, caller: Caller, guess: () => Promise<T | undefined>): Promise<T> {
    const { settings, counters, events } = this.kernel;
    const limits = [
      ['address', caller.network, settings.throttle.perAddress],
      ['code', userId, settings.throttle.codes],
    ] as const;
    return this.turns.take(userId, () =>
      counters.within(limits, async (taken) => {
        const result = await guess();
        if (result === undefined) {
          events.publishLockouts(taken, userId, caller);
          throw new IssuerError('invalid_code');
        }
        // The code is spent, so a failure here must not fail its use.
        await counters.giveBack(taken).catch(() => undefined);
        return result;
      }),
    );
  }

  /** For a user whose factor has been removed, and who must be able to confirm a new one. */
  forgetGuesses(userId: string): Promise<void> {
    return this.kernel.counters.forget('code', userId);
  }

  private all(): SecondFactor[] {
    return this.kernel.extensions.flatMap(({ secondFactor }) => secondFactor ?? []);
  }
}
