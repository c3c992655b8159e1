import { quote } from '../../../../../core/src/kit.js';
import { HASH_RULE, isPasswordHash, looksLikeHash } from '../../../kernel/passwords/hash-formats.js';
import { keyOf } from './columns.js';
import type { Leaf } from './leaves.js';
import type { Loss } from './row-problem.js';
import { flagOf, isNullWord, textOf } from './values.js';

const PASSWORD_NAME =
  /^(user|login|crypted|hashed|encrypted|salted|legacy|old|custom)?(pass(w(or)?d|wort|phrase)?|pwd?)(hash|hashed|digest|crypt|enc|encrypted|value|md5|sha\d*|bcrypt)?$/;
const SAYS_IT_HAS_ONE = /^(has(usable)?password|password(enabled|set))$/;
/** Names that show a password only if their value looks like a digest, as `password_changed_at` does not. */
const MAY_HOLD_HASH = /passw|\bpwd?\b|^secret$|^(credentials?|auth|local|login) (hash|digest|secret)$/;
/** Hashes of something other than the current password. */
const OTHER_HASH =
  /token|refresh|\brt\b|reset|remember|activation|confirm|history|previous|recovery|backup|\bpin\b|\bapi\b/;

/** The hash in the password column, or what would be lost. Neither, for a user who has no password. */
export function readPassword(value: unknown): { hash?: string; loss?: Loss } {
  // Django marks a user who has no password with "!".
  if (isNullWord(value) || (typeof value === 'string' && /^!(\w{40})?$/.test(value))) return {};
  if (typeof value === 'string' && isPasswordHash(value)) return { hash: value };
  const reason = `the password is not ${HASH_RULE}. An import takes no password in clear`;
  return { loss: { kind: 'password', reason } };
}

export const holdsHash = ({ value }: Leaf): boolean => typeof value === 'string' && looksLikeHash(value);

function showsPassword(leaf: Leaf): boolean {
  const { path, name, value, owner } = leaf;
  if (OTHER_HASH.test(path.join(' ')) || flagOf(value) === false) return false;
  return (
    holdsHash(leaf) ||
    (MAY_HOLD_HASH.test(path.join(' ')) && /^[\w+/=$.]{32,}$/.test(textOf(value) ?? '')) ||
    SAYS_IT_HAS_ONE.test(keyOf(name)) ||
    path.some((part) => PASSWORD_NAME.test(keyOf(part))) ||
    (textOf(owner?.type)?.toLowerCase() === 'password' && /hash|secret|value/.test(name))
  );
}

/** For a row that gave no hash: the loss, if some other column or nested member shows that the user has a password. */
export function findUnreadPassword(leaves: readonly Leaf[]): Loss | undefined {
  const leaf = leaves.find(showsPassword);
  if (!leaf) return undefined;
  const reason = `${quote(leaf.column)} shows a password, but is not read. Put the hash in a column "password_hash"`;
  return { kind: 'password', reason };
}
