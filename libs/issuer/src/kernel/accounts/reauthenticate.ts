import { Refusal, type Clock } from '../../../../core/src/kit.js';
import type { Database } from '../database/database.js';
import { failureOf } from '../errors/failure.js';
import { invalidInput, IssuerError } from '../errors/issuer.error.js';
import type { IssuerEvents } from '../events/issuer-events.js';
import type { Caller, SignedIn } from '../http/caller.js';
import type { Settings } from '../options/settings.js';
import type { PasswordGuesses } from '../passwords/password-guesses.js';
import { recordSecondFactor, type Session, type Sessions } from '../tokens/sessions.js';
import type { Users } from '../user-sources/users.js';
import type { IssuerUser } from '../users/user.js';
import { activeUser, asSession, whileUnchanged, type Authority } from './authority.js';
import { hasPassed, type SecondFactors } from './second-factors.js';

/** The name of the sign-in method whose users have a password, even where their source does not show its hash. */
export const PASSWORD_METHOD = 'password';

/** What a user sends with a sensitive change. */
export interface Proof {
  readonly currentPassword?: string | null;
  readonly code?: string | null;
}

interface Parts {
  readonly settings: Settings;
  readonly clock: Clock;
  readonly database: Database;
  readonly users: Users;
  readonly sessions: Sessions;
  readonly guesses: PasswordGuesses;
  readonly secondFactors: SecondFactors;
  readonly events: IssuerEvents;
}

/** The user of a session, who must still exist and be enabled. */
export async function userOf({ users }: Pick<Parts, 'users'>, caller: SignedIn): Promise<IssuerUser> {
  return { ...activeUser(await users.for(caller.request).find({ id: caller.userId })) };
}

/**
 * Makes sure that a session is in its owner's hands, before a change that could give or take away access.
 *
 * - A user who has a password gives it. One who has none must have signed in within `recentLogin`.
 * - A user who has a second factor also gives a code, unless this session has passed that factor before.
 *   `needsNewCode` asks for one even then, as a change to the factor itself does.
 */
export async function reauthenticate(
  kernel: Parts,
  caller: SignedIn,
  { currentPassword, code }: Proof,
  { needsNewCode = false } = {},
): Promise<{ user: IssuerUser; authority: Authority }> {
  const { database, sessions, secondFactors, events } = kernel;
  const session = await sessions.get(caller.sid);
  if (session?.state !== 'live') throw new Refusal('token_revoked');
  let user = await userOf(kernel, caller);
  try {
    // Sessions from before schema 3 do not say how they began.
    const hasPassword = Boolean(user.password) || (session.method ?? PASSWORD_METHOD) === PASSWORD_METHOD;
    if (!hasPassword && !currentPassword) checkIsRecent(kernel, session);
    else if (typeof currentPassword !== 'string') throw invalidInput('This change needs currentPassword.');
    else user = await confirmPassword(kernel, caller, user, currentPassword);

    const enrolled = await secondFactors.of(user.id);
    if (enrolled && (needsNewCode || !hasPassed(session, enrolled))) {
      const { kind } = await secondFactors.demand(enrolled, user.id, code, caller);
      await database.run((db) => recordSecondFactor(db, session.id, kind));
    }
  } catch (error) {
    const reason = failureOf(error).code;
    events.publish(
      { type: 'reauthentication_failed', userId: user.id, sessionId: session.id, reason },
      caller,
    );
    throw error;
  }
  return { user, authority: whileUnchanged(asSession(caller), user) };
}

function checkIsRecent({ settings, clock }: Parts, { created_at }: Session): void {
  if (clock.now() - created_at > settings.recentLoginMs) throw new IssuerError('login_required');
}

/**
 * Gives the user as it was when `password` was right for it. A wrong one counts as a failed login, or a stolen access
 * token would allow unlimited guesses.
 */
export async function confirmPassword(
  kernel: Pick<Parts, 'users' | 'guesses'>,
  caller: Caller,
  { id, identifier }: IssuerUser,
  password: string,
): Promise<IssuerUser> {
  const users = kernel.users.for(caller.request);
  const find = async () => ({ ...activeUser(await users.find({ id })) });
  const check = async (user: IssuerUser, guess: string): Promise<void> => {
    if (await users.hasPassword(user, guess)) return;
    throw new IssuerError('invalid_credentials', { message: 'The current password is wrong.' });
  };
  const checked = await kernel.guesses.attempt({ identifier, password, caller, find, check });
  // The check itself may have replaced an outdated hash.
  const latest = await find();
  if (latest.password !== checked.password) await check(latest, password);
  return latest;
}
