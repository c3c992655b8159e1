import type { Db } from '../database/database.js';
import type { IssuerUser } from '../users/user.js';

/** A code that has been accepted, and so used up. */
export interface SpentCode {
  /** Such as `recovery_code`. The session keeps it. */
  readonly kind: string;
  /** Makes the code good again, after an outage has kept it from being of any use. */
  restore(): Promise<unknown>;
}

/** Something that a user who has enrolled must show as well, whichever way they sign in. */
export interface SecondFactor {
  readonly name: string;
  /** The RFC 8176 value that it adds to `amr`. */
  readonly amr: string;
  /** Whether users can enrol. Those who have done so before may still need it. */
  readonly isOffered: boolean;
  /** Whether the options let users who have enrolled in without it. */
  readonly isWaived: boolean;
  /** Whether the user has enrolled, even if the factor is waived. */
  isEnrolled(userId: string): Promise<boolean>;
  /** When the user enrolled, in epoch milliseconds. Undefined if the user does not need this factor. */
  enrolledAt(userId: string): Promise<number | undefined>;
  /** For the log, if the options keep this enrolled user's codes from being checked. The user is then refused. */
  whyUnusable(userId: string): string | undefined;
  /** Undefined if the code is wrong. The kernel limits the guesses. */
  spend(userId: string, code: string): Promise<SpentCode | undefined>;
  /** Encrypts a secret from another system, and gives the function that enrols the user with it in a transaction. */
  adopt(userId: string, secret: string): Promise<(db: Db) => Promise<void>>;
}

/** What a feature adds to the kernel's own work. A member that gets `db` runs in a transaction, and uses only that. */
export interface Extension {
  readonly secondFactor?: SecondFactor;
  /** Fields to add to a user who is shown to themselves or to an operator. */
  describeUser?(userId: string): Promise<object | undefined>;
  /** Voids what a user has begun and not finished. Without a user, it voids everybody's. */
  voidPending?(db: Db, userId: string | undefined): Promise<unknown>;
  /** May run more than once, and for a deletion that then fails. */
  beforeUserIsDeleted?(db: Db, user: IssuerUser): Promise<unknown>;
  afterUserIsDeleted?(db: Db, user: IssuerUser): Promise<unknown>;
  /** Runs when an instance starts. A failure is logged. */
  start?(): Promise<unknown>;
  /** Runs every five seconds. `isSweep` is true once a minute, which is when to delete what has expired. */
  upkeep?(isSweep: boolean): Promise<unknown>;
}
