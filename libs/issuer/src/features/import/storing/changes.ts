import { isSameAddress, normalizeIdentifier } from '../../../kernel/users/identifier.js';
import type { UserUpdate } from '../../../kernel/users/user.js';
import { digestOf, digestsOf, type Baseline } from './baseline.js';
import type { Candidate } from './candidate.js';
import type { StoredUser } from './stored-users.js';

/** What an update makes of a user who is there. */
export interface Changes {
  readonly fields: UserUpdate;
  /** An authenticator secret to add. */
  readonly totpSecret?: string;
  /** The fields that differ from the row and stay as they are. */
  readonly kept: readonly string[];
  readonly baseline: Baseline;
}

/** A user who lacks one of these may have had it taken away here. */
const GRANTS = ['roles', 'scopes', 'emailVerified'];

export const hasMisreadIdentifier = ({ user }: StoredUser, { misreadIdentifiers = [] }: Candidate): boolean =>
  misreadIdentifiers.map(normalizeIdentifier).includes(normalizeIdentifier(user.identifier));

/** For a user of whom no baseline was kept, as the import of schema 2 kept none: the values that surely came from an import. */
function assumedDigests(stored: StoredUser, row: Candidate): Record<string, string> {
  const { user, revision } = stored;
  const isImported = (field: string): boolean => {
    const given = row.user[field];
    // The issuer itself makes only Argon2id hashes.
    if (field === 'password') return !user.password?.startsWith('$argon2id$');
    if (field === 'identifier' && hasMisreadIdentifier(stored, row)) return true;
    return revision === 0 || (typeof given === 'string' && user[field] === `'${given}`);
  };
  const digests = Object.entries(digestsOf(user)).filter(([field]) => isImported(field));
  const takenAway = revision === 0 ? [] : GRANTS.filter((field) => user[field] === undefined);
  return Object.fromEntries([...digests, ...takenAway.map((field) => [field, 'unknown'] as const)]);
}

/**
 * A field takes the row's value only if it still has the value that the last import gave it. A lock is added once, and
 * never lifted: a ban made here looks the same as one that was imported. An authenticator is added once, and never replaced.
 */
export function changesFor(stored: StoredUser, row: Candidate): Changes {
  const { user, baseline } = stored;
  const before = new Map(Object.entries(baseline?.fields ?? assumedDigests(stored, row)));
  const after = new Map(before);
  const fields = new Map<string, unknown>();
  const kept: string[] = [];

  const { id, disabled, ...given } = row.user;
  const emptied = row.emptyLists
    .filter((field) => user[field] !== undefined)
    .map((field) => [field, []] as const);
  for (const [field, value] of [...Object.entries(given), ...emptied]) {
    const current = Object.hasOwn(user, field) ? digestOf(field, user[field]) : undefined;
    after.set(field, digestOf(field, value));
    if (current === after.get(field)) continue;
    if (current === before.get(field)) fields.set(field, value);
    else kept.push(field);
  }

  // The flag is about the row's address, so it follows that address and is never set for another.
  if (fields.has('identifier')) fields.set('emailVerified', given.emailVerified);
  else if (!isSameAddress(user.identifier, given.identifier)) fields.delete('emailVerified');

  if (row.isLocked === true) {
    // The import of schema 2 never stored `false`, so an operator has.
    const wasEnabledHere = baseline ? before.has('disabled') : user.disabled === false && stored.revision > 0;
    if (!user.disabled && wasEnabledHere) kept.push('disabled');
    else if (!user.disabled) fields.set('disabled', true);
    after.set('disabled', digestOf('disabled', true));
  } else if (row.isLocked === false || !baseline) {
    if (user.disabled && row.isLocked === false) kept.push('disabled');
    after.delete('disabled');
  }

  const hadTotp = baseline?.hadTotp === true;
  if (row.totpSecret && hadTotp && !stored.hasSecondFactor) kept.push('authenticator');
  return {
    fields: Object.fromEntries(fields),
    totpSecret: hadTotp || stored.hasSecondFactor ? undefined : row.totpSecret,
    kept: kept.filter((field) => !fields.has(field)),
    baseline: {
      fields: Object.fromEntries(after),
      hadTotp: hadTotp || row.totpSecret !== undefined || undefined,
    },
  };
}

/** Disables the user, and leaves the rest of the row for a later update. */
export function lockOnly(stored: StoredUser, row: Candidate): Changes {
  const digests = {
    ...(stored.baseline?.fields ?? assumedDigests(stored, row)),
    disabled: digestOf('disabled', true),
  };
  return { fields: { disabled: true }, kept: [], baseline: { ...stored.baseline, fields: digests } };
}
