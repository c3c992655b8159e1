import { quote } from '../../../../core/src/kit.js';
import { failureOf, isOutage } from '../errors/failure.js';
import { IssuerError } from '../errors/issuer.error.js';
import type { IssuerEvents } from '../events/issuer-events.js';
import type { Caller } from '../http/caller.js';
import type { RefreshCookie } from '../http/refresh-cookie.js';
import type { Applicants } from '../tokens/applicants.js';
import type { TokenStatus } from '../tokens/token-status.js';
import { handOver, type IssuedTokens, type UserTokens } from '../tokens/user-tokens.js';
import type { Users } from '../user-sources/users.js';
import type { IssuerUser } from '../users/user.js';
import type { Enrolled, SecondFactors } from './second-factors.js';

/** One way of finding out who is signing in. Everything else about a sign-in is `signIn`'s business. */
export interface SignInMethod {
  /** Kept with the session, and named in events. */
  readonly name: string;
  /** The `amr` claim, to which a second factor adds its own value. */
  readonly amr?: readonly string[];
  /** The caller's code for the second factor. `skip` is for a method that has made sure of both factors itself. */
  readonly secondFactor: { readonly code?: string | null } | 'skip';
  /** The request may come from another site, as a provider's redirect does, and the method has checked it. */
  readonly isCrossSite?: boolean;
  /** The type of the event for a failure. Default `login_failed`. */
  readonly failureEvent?: string;
  /** Gives the user, or throws. It calls `onFound` first if it knows whose account is being tried. */
  authenticate(onFound: (userId: string | undefined) => void): Promise<IssuerUser>;
  /** Whether what `authenticate` checked still holds for the user, as read again once the session exists. */
  stillHolds?(checked: IssuerUser, latest: IssuerUser): Promise<boolean> | boolean;
}

interface Parts {
  readonly users: Users;
  readonly cookie: RefreshCookie;
  readonly applicants: Applicants;
  readonly secondFactors: SecondFactors;
  readonly userTokens: UserTokens;
  readonly status: TokenStatus;
  readonly events: IssuerEvents;
}

/** Every sign-in ends here, so a ban, the second factor, the cookie and the events hold for all methods alike. */
export async function signIn(kernel: Parts, caller: Caller, method: SignInMethod): Promise<IssuedTokens> {
  const { cookie, applicants, secondFactors, userTokens, status, events } = kernel;
  const jar = cookie.open(caller, { isVouchedFor: method.isCrossSite });
  const applicant = await applicants.of(caller);
  let userId: string | undefined;
  let undo: { restoreCode?: () => Promise<unknown>; sid?: string } = {};
  try {
    // A copy, since a source may hand out the object that it keeps and later changes.
    const user = { ...(await method.authenticate((id) => (userId = id))) };
    userId = user.id;
    if (user.disabled) throw new IssuerError('account_disabled');

    const { secondFactor } = method;
    const enrolled = await secondFactors.of(user.id);
    const spent =
      enrolled && secondFactor !== 'skip'
        ? await secondFactors.demand(enrolled, user.id, secondFactor.code, caller)
        : undefined;
    undo = { restoreCode: spent && (() => spent.restore()) };

    const amr = enrolled && spent ? [...new Set([...(method.amr ?? []), enrolled.factor.amr])] : method.amr;
    const tokens = await userTokens.start(user, applicant, {
      method: method.name,
      amr,
      secondFactor: spent?.kind,
    });
    undo.sid = tokens.sid;
    await checkAgain(kernel, caller, method, user, enrolled);

    events.publish({ type: 'login', userId, sessionId: tokens.sid, method: method.name }, caller);
    return handOver(tokens, jar);
  } catch (error) {
    // The session's tokens have gone to nobody, so it is harmless if ending it fails.
    if (undo.sid && userId) await status.endSession(undo.sid, userId).catch(() => undefined);
    if (isOutage(error)) await undo.restoreCode?.().catch(() => undefined);
    events.publish(
      {
        type: method.failureEvent ?? 'login_failed',
        userId,
        method: method.name,
        reason: failureOf(error).code,
      },
      caller,
    );
    throw error;
  }
}

/** A change to the account between the checks and the new session has not ended that session, and so fails it. */
async function checkAgain(
  { users, secondFactors }: Parts,
  { request }: Caller,
  method: SignInMethod,
  user: IssuerUser,
  enrolled: Enrolled | undefined,
): Promise<void> {
  const latest = await users.for(request).find({ id: user.id });
  if (!latest) {
    const detail = `user ${quote(user.id)} has just been deleted, or auth.find gives it by identifier but not by id; a source must answer both`;
    throw new IssuerError('invalid_credentials', { detail });
  }
  if (latest.disabled) throw new IssuerError('account_disabled');
  if ((await method.stillHolds?.(user, latest)) === false) throw new IssuerError('invalid_credentials');
  if (method.secondFactor === 'skip' || (await secondFactors.of(user.id))?.at === enrolled?.at) return;
  throw enrolled
    ? new IssuerError('invalid_code', { message: 'The second factor has just been changed. Log in again.' })
    : new IssuerError('second_factor_required');
}
