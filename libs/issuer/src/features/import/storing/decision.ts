import { quote } from '../../../../../core/src/kit.js';
import type { IssuerUser } from '../../../kernel/users/user.js';
import type { ImportLoss, ImportOptions } from '../options/import.options.js';
import { describeLosses, fail, type Loss } from '../records/row-problem.js';
import type { Candidate } from './candidate.js';
import { changesFor, hasMisreadIdentifier, lockOnly, type Changes } from './changes.js';
import { matchOf, possibleIds } from './matching.js';
import type { StoredUser, StoredUsers } from './stored-users.js';

export interface Insertion {
  readonly action: 'insert';
  readonly user: IssuerUser;
  readonly totpSecret?: string;
  readonly accepted: readonly ImportLoss[];
}

export interface Update {
  readonly action: 'update';
  readonly stored: StoredUser;
  /** The id that the user has afterwards. */
  readonly id: string;
  readonly changes: Changes;
  readonly accepted: readonly ImportLoss[];
  /** The row fails for this reason, and only its lock is applied. */
  readonly problem?: string;
}

/** The row fails. `protections` are what the user must not be imported without, from another file either. */
export interface Refusal {
  readonly action: 'refuse';
  readonly id: string;
  readonly problem: string;
  readonly protections: readonly ImportLoss[];
}

export type Decision =
  | Insertion
  | Update
  | Refusal
  | { readonly action: 'deleted' }
  | { readonly action: 'skip'; readonly differs: boolean };

const PROTECTIONS: readonly ImportLoss[] = ['lock', 'second-factor'];

const kindsOf = (losses: readonly Loss[]): ImportLoss[] => [...new Set(losses.map(({ kind }) => kind))];
const unaccepted = (losses: readonly Loss[], { acceptLoss = [] }: ImportOptions): Loss[] =>
  losses.filter(({ kind }) => !acceptLoss.includes(kind));

export const changesUser = ({ stored, id, changes }: Pick<Update, 'stored' | 'id' | 'changes'>): boolean =>
  id !== stored.user.id || changes.totpSecret !== undefined || Object.keys(changes.fields).length > 0;

function decideNew(row: Candidate, id: string, users: StoredUsers, options: ImportOptions): Decision {
  // Where the row's id is certain, a deleted user who only had the same identifier was somebody else.
  const identifier = row.hasOwnId && !row.isPartOfUser ? undefined : row.user.identifier;
  if (!options.reviveDeleted && users.wasDeleted(possibleIds(row), identifier)) return { action: 'deleted' };

  // A row that says nothing of the lock is the other part of a user, whose first part may have been refused.
  const inherited = (row.isLocked === undefined ? users.refusedProtections(id) : []).map((kind): Loss => ({
    kind,
    reason: `the user's row in another file failed, and has a ${kind.replace('-', ' ')}. Import that file first`,
  }));
  const losses = [...row.losses, ...inherited];
  const refused = unaccepted(losses, options);
  if (refused.length) {
    const own = [...kindsOf(row.losses), ...(row.isLocked ? (['lock'] as const) : [])];
    const protections = row.isPartOfUser ? PROTECTIONS.filter((kind) => own.includes(kind)) : [];
    return { action: 'refuse', id, problem: describeLosses(refused), protections };
  }
  users.refuseIfTaken(row.user.identifier);
  if (users.isClient(id)) fail(`the id ${quote(id)} belongs to a client`);
  return {
    action: 'insert',
    user: { ...row.user, id },
    totpSecret: row.totpSecret,
    accepted: kindsOf(losses),
  };
}

/** Why a user who is there under another id cannot be given the row's. Undefined if nothing is in the way. */
function whyIdStays(
  row: Candidate,
  stored: StoredUser,
  users: StoredUsers,
  options: ImportOptions,
): string | undefined {
  const has = `an earlier import gave this user the id ${quote(stored.user.id)}`;
  const keep = 'To keep that id, add --accept-loss id';
  const isMisread = row.misreadIds?.includes(stored.user.id);
  if (users.isClient(row.user.id)) return `${has}, and ${quote(row.user.id)} belongs to a client. ${keep}`;
  // The secret and the recovery codes are bound to the id.
  if (stored.hasSecondFactor)
    return `${has}, which cannot change while the user has an authenticator. Remove that with "users reset-totp". ${keep}`;
  if (!isMisread && !options.replaceDerivedIds)
    return `${has}. To replace it with the row's, add --update --replace-derived-ids. ${keep}`;
  return options.update ? undefined : `${has}. To replace it with the row's, add --update. ${keep}`;
}

/** What a user who is there lacks, and must not go on lacking in silence. */
function missingFrom(stored: StoredUser, row: Candidate, { fields, totpSecret }: Changes): string[] {
  return [
    fields.identifier && hasMisreadIdentifier(stored, row) ? 'identifier' : [],
    fields.password && !stored.user.password ? 'password' : [],
    fields.disabled ? 'lock' : [],
    totpSecret ? 'second factor' : [],
  ].flat();
}

function decideExisting(
  row: Candidate,
  wantedId: string,
  stored: StoredUser,
  users: StoredUsers,
  options: ImportOptions,
): Decision {
  const { user } = stored;
  const has = {
    id: false,
    password: user.password,
    lock: user.disabled,
    'second-factor': stored.hasSecondFactor,
  };
  const losses = row.losses.filter(({ kind }) => !has[kind]);
  const refused = unaccepted(losses, options);
  const changes = changesFor(stored, row);
  const id = options.acceptLoss?.includes('id') ? user.id : wantedId;
  const holder = changes.fields.identifier && users.withIdentifier(changes.fields.identifier);

  const missing = options.update ? [] : missingFrom(stored, row, changes);
  const problems = [
    (id !== user.id && whyIdStays(row, stored, users, options)) || [],
    holder
      ? `the identifier ${quote(changes.fields.identifier)} belongs to user ${quote(holder.user.id)}`
      : [],
    missing.length
      ? `the user is there already, without this row's ${missing.join(' and ')}. Add --update`
      : [],
    refused.length ? `the user is there already, and ${describeLosses(refused)}` : [],
  ].flat();
  const problem = problems.join('. Also, ');

  if (!problem) {
    if (!options.update) return { action: 'skip', differs: changesUser({ stored, id, changes }) };
    return { action: 'update', stored, id, changes, accepted: kindsOf(losses) };
  }
  if (!options.update || !changes.fields.disabled) fail(problem);
  // Whatever else is wrong with the row, a user whom it locks out must not stay able to log in.
  return { action: 'update', stored, id: user.id, changes: lockOnly(stored, row), accepted: [], problem };
}

/** What to do with one row. It writes nothing, so a dry run comes to the same decisions. Throws a `RowProblem`. */
export function decide(row: Candidate, users: StoredUsers, options: ImportOptions): Decision {
  const { id, stored } = matchOf(row, users, options.update === true);
  return stored ? decideExisting(row, id, stored, users, options) : decideNew(row, id, users, options);
}
