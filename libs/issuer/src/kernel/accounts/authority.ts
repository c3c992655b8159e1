import { checkOptions, is, Refusal } from '../../../../core/src/kit.js';
import type { Db } from '../database/database.js';
import { IssuerError } from '../errors/issuer.error.js';
import type { Caller, SignedIn } from '../http/caller.js';
import { isStillFor, isStored, type Link } from '../mail/links.js';
import { isLive } from '../tokens/sessions.js';
import { looseIdentifier, normalizeIdentifier } from '../users/identifier.js';
import type { IssuerUser, UserCriteria } from '../users/user.js';

/** Throws unless something that was checked earlier is still true of the user, who is undefined once deleted. */
type Condition = (latest: IssuerUser | undefined, db: Db) => Promise<void> | void;

/** The right to change an account, and what that right rests on. `Accounts` checks it again as it writes. */
export interface Authority {
  readonly userId: string;
  readonly by: 'user' | 'link' | 'operator';
  readonly caller: Caller;
  /** The session that asks for the change, and that outlasts it. */
  readonly sid?: string;
  readonly conditions: readonly Condition[];
  /** As much of the conditions as an application's own `auth.update` hook can check in its write. */
  readonly criteria?: UserCriteria;
}

/** The application's code or the admin command. Nothing can withdraw this right, so an operator's change always wins. */
export function asOperator({ id }: { readonly id: string }, criteria?: UserCriteria): Authority {
  return { userId: id, by: 'operator', caller: {}, conditions: [], criteria };
}

/** A user's id, as an operator gives it. Any other value would match nobody, and the call would seem to have worked. */
export function checkedId(method: string, userId: unknown): string {
  const isId = is.rule(
    "a user's id",
    (value) => (typeof value === 'string' && !value.includes('\0')) || Number.isSafeInteger(value),
  );
  checkOptions(`IssuerService.${method}`, { userId }, { userId: is.required(isId) });
  return String(userId);
}

export function activeUser(user: IssuerUser | undefined): IssuerUser {
  if (!user) throw new Refusal('token_revoked', { message: 'The user no longer exists.' });
  if (user.disabled) throw new IssuerError('account_disabled');
  return user;
}

/** A live session. That is enough for a change that gives no way into the account; others need `reauthenticate`. */
export function asSession(caller: SignedIn): Authority {
  const isSignedIn: Condition = async (latest, db) => {
    activeUser(latest);
    if (!(await isLive(db, caller.sid))) throw new Refusal('token_revoked');
  };
  return { userId: caller.userId, by: 'user', caller, sid: caller.sid, conditions: [isSignedIn] };
}

const passwordOf = ({ password }: IssuerUser): UserCriteria => (password ? { password } : {});

/** The same right, for as long as the user has the password and the identifier of `checked`. */
export function whileUnchanged(authority: Authority, checked: IssuerUser): Authority {
  const isUnchanged: Condition = (latest) => {
    if (latest?.password === checked.password && latest?.identifier === checked.identifier) return;
    throw new IssuerError('invalid_credentials', {
      message: 'The password or the identifier has just been changed. Try again with the current password.',
    });
  };
  return { ...authority, conditions: [...authority.conditions, isUnchanged], criteria: passwordOf(checked) };
}

/** A link that was mailed to `user`, alone or together with the right of a session. */
export function asLinkHolder(link: Link, user: IssuerUser, caller: Caller, session?: Authority): Authority {
  const isGood: Condition = async (latest, db) => {
    if (!latest || !isStillFor(link, latest) || !(await isStored(db, link)))
      throw new IssuerError('invalid_mail_token');
  };
  const { identifier } = user;
  // A source may keep an address under either form, so it can be named only where the two are the same.
  const hasOneForm = normalizeIdentifier(identifier) === looseIdentifier(identifier);
  return {
    userId: user.id,
    by: link.purpose === 'reset' ? 'link' : 'user',
    caller,
    sid: session?.sid,
    conditions: [isGood, ...(session?.conditions ?? [])],
    criteria: { ...(hasOneForm && { identifier }), ...(link.purpose !== 'verify' && passwordOf(user)) },
  };
}
