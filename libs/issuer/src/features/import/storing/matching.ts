import { quote } from '../../../../../core/src/kit.js';
import { looseIdentifier, normalizeIdentifier } from '../../../kernel/users/identifier.js';
import { fail } from '../records/row-problem.js';
import { digestOf } from './baseline.js';
import type { Candidate } from './candidate.js';
import { hasMisreadIdentifier } from './changes.js';
import type { StoredUser, StoredUsers } from './stored-users.js';

export interface Match {
  /** The id that the row's user should have. */
  readonly id: string;
  readonly stored?: StoredUser;
}

const isSame = (a: string, b: unknown): boolean =>
  typeof b === 'string' && normalizeIdentifier(a) === normalizeIdentifier(b);

/** Whether the user has this identifier, or had it when last imported. */
const isKnownAs = ({ user, baseline }: StoredUser, identifier: string): boolean =>
  isSame(user.identifier, identifier) || baseline?.fields.identifier === digestOf('identifier', identifier);

/** Whether a user with the id that `identifier` derives got it from another identifier that derives the same. */
const hasIdFromOtherIdentifier = (stored: StoredUser, identifier: string): boolean =>
  !isKnownAs(stored, identifier) &&
  (stored.baseline?.fields.identifier !== undefined ||
    looseIdentifier(stored.user.identifier) === looseIdentifier(identifier));

/** Every id under which an import may have stored the row's user. */
export const possibleIds = ({ user, misreadIds = [], derivedIds }: Candidate): string[] => [
  ...new Set([user.id, ...misreadIds, ...derivedIds]),
];

function matchDerived(
  { user: { identifier }, derivedIds: [id, secondId] }: Candidate,
  users: StoredUsers,
): Match {
  const [first, second] = [users.withId(id), users.withId(secondId)];
  return second || (first && hasIdFromOtherIdentifier(first, identifier))
    ? { id: secondId, stored: second }
    : { id, stored: first };
}

/** The user whom a row is about. An identifier alone never makes a match, as anybody may have registered it. */
export function matchOf(row: Candidate, users: StoredUsers, mayUpdate: boolean): Match {
  const { id, identifier, email, username } = row.user;
  if (!row.hasOwnId) return matchDerived(row, users);
  const found = [...new Set([id, ...(row.misreadIds ?? [])])].flatMap((one) => users.withId(one) ?? []);
  if (found.length > 1) {
    const ids = found.map(({ user }) => quote(user.id)).join(' and ');
    fail(
      `earlier imports stored this user more than once, as ${ids}. Delete all but the one in use, and run this again`,
    );
  }
  const [stored] = found;
  if (!stored) return { id, stored: matchDerived(row, users).stored };
  const isKnown =
    stored.user.id !== id ||
    isKnownAs(stored, identifier) ||
    hasMisreadIdentifier(stored, row) ||
    [email, username].some((other) => isSame(stored.user.identifier, other));
  // Two systems that count their users from 1 give the same ids to different people.
  const isCounter = /^\d{1,12}$/.test(id);
  if (isKnown || (mayUpdate && !isCounter)) return { id, stored };
  users.refuseIfTaken(identifier);
  const advice = isCounter ? 'give the user this identifier here first' : 'add --update';
  return fail(
    `the id ${quote(id)} belongs to a user with another identifier. If that is the same person, ${advice}`,
  );
}
