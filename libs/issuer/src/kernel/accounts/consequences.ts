import { isSameAddress } from '../users/identifier.js';
import type { IssuerUser, UserUpdate } from '../users/user.js';
import type { Authority } from './authority.js';

/** The notices that the kernel itself sends. */
export type KernelNotice = 'password_changed' | 'address_changed';

/** What must follow from a change to an account. */
export interface Consequences {
  /** Ends all of the user's sessions, but for the one that made the change. */
  readonly endsSessions?: boolean;
  /** Voids the user's links, and whatever features hold for the user as pending. */
  readonly voidsPending?: boolean;
  /** The identifier whose failed logins are forgotten. */
  readonly unlocks?: string;
  /** The types of the events to publish. */
  readonly events?: readonly string[];
  /** Each goes to the address of the user beside it. */
  readonly notices?: readonly (readonly [kind: string, user: IssuerUser])[];
}

/** The fields that have an event of their own. Setting any other is `user_updated`. */
const WITH_OWN_EVENT = ['password', 'identifier', 'disabled', 'emailVerified'];

const namesOf = (cases: Readonly<Record<string, boolean>>): string[] =>
  Object.keys(cases).filter((name) => cases[name]);

/** The rules for a change to a user's record, which are the same whoever makes it. */
export function consequencesOf(
  before: IssuerUser,
  after: IssuerUser,
  fields: UserUpdate,
  { by }: Authority,
): Consequences {
  const hasPassword = 'password' in fields;
  const isRenamed = after.identifier !== before.identifier;
  const isMoved = !isSameAddress(before.identifier, after.identifier);
  // Enabling counts too: a user who was disabled in a file or another source still has the sessions of before.
  const isEnabled = Boolean(before.disabled) && !after.disabled;
  const endsSessions = hasPassword || Boolean(fields.disabled) || isEnabled;
  const notices: [KernelNotice, IssuerUser][] = [];
  if (by !== 'operator' && hasPassword) notices.push(['password_changed', after]);
  if (by !== 'operator' && isMoved) notices.push(['address_changed', before]);
  return {
    endsSessions,
    voidsPending: endsSessions || isRenamed,
    unlocks: hasPassword ? after.identifier : undefined,
    notices,
    events: namesOf({
      password_reset: hasPassword && by === 'link',
      password_changed: hasPassword,
      address_changed: isRenamed,
      email_verified: after.emailVerified === true && (isMoved || before.emailVerified !== true),
      user_disabled: Boolean(after.disabled) && !before.disabled,
      user_enabled: isEnabled,
      user_updated: Object.keys(fields).some((field) => !WITH_OWN_EVENT.includes(field)),
    }),
  };
}

/** Whether a write that reported a failure has changed the way into the account all the same. */
export function hasTakenEffect(
  fields: UserUpdate,
  before: IssuerUser,
  latest: IssuerUser | undefined,
): boolean {
  return (['password', 'identifier', 'disabled'] as const).some(
    (field) =>
      latest && field in fields && fields[field] !== before[field] && fields[field] === latest[field],
  );
}
