import { quote } from '../../../../../core/src/kit.js';
import { keyOf } from './columns.js';
import type { Leaf } from './leaves.js';
import { fail, type Loss } from './row-problem.js';
import { aheadOf, flagOf, flagOrDateOf, happenedOf, textOf } from './values.js';

const SHUT_OUT =
  'disabled?|block(?:ed)?|ban(?:ned)?|suspend(?:ed)?|suspension|deactivated?|deactivation|deleted?|deletion|discarded|' +
  'lock(?:ed)?(?:out)?|inactive|inactivated|archived|frozen|terminated|closed|removed|revoked|blacklisted|deprovisioned';
const SUBJECT = '(?:is|has|was)?(?:user|account|acct|login|signin|access|admin)?(?:is)?';
const LOCK = `${SUBJECT}(?:soft|hard|perma|perm|permanently|temp|temporarily)?(?:${SHUT_OUT})`;

/** What a column says about access, by its name without case or punctuation. The first that matches counts. */
const MEANINGS = [
  // Alone, "block" may be part of a postal address, and "lock" a counter for optimistic locking.
  ['unclear', /^(block|lock)$/],
  [
    'lockedIfTrue',
    new RegExp(`^(?:${LOCK}(?:flag|yn)?|(?:is)?(?:account|user)expired|nologin|isdel|delflag)$`),
  ],
  [
    'lockedSince',
    new RegExp(`^(?:${LOCK}(?:at|on|since|date|time|datetime|timestamp|ts)(?:utc)?|date${LOCK})$`),
  ],
  [
    'lockedUntil',
    new RegExp(`^${LOCK}(?:until|till|to|ends?|expires?|expiry|expiration)(?:at|on|date|time)?(?:utc)?$`),
  ],
  [
    'lockedIfFalse',
    new RegExp(
      `^(?:${SUBJECT}(?:enabled?|active|activated)(?:flag|yn)?|(?:is)?accountnon(?:locked|expired)|(?:can|allow)(?:login|signin)|(?:login|signin)allowed)$`,
    ),
  ],
  ['expiresAt', /^((account|user)(expires|expiry|expiration)(at|on|date)?|(valid|active)until)$/],
  [
    'status',
    new RegExp(
      `^(?:(?:user|account|login|member)?status(?:id|code|name)?|(?:user|account|aasm|workflow|${LOCK})state|(?:activation|approval|moderation)(?:state|status)|${LOCK}status)$`,
    ),
  ],
  // Usually part of a postal address, so only a value that names a lock, or a wait for approval, counts.
  ['state', /^state$/],
] as const;
type Meaning = (typeof MEANINGS)[number][0];

const LOCKED_STATUS = new RegExp(`^(?:${LOCK}|expired|ldapblocked)$`);
const WAITING_STATUS = /^(pending|awaiting|unapproved|unconfirmed|invited|rejected)/;
const OPEN_STATUS =
  /^(active|activated|enabled|confirmed|verified|approved|registered|ok|normal|live|open|valid|unlocked|online|offline|away)$/;

/** Objects whose members are about the account itself, unlike those of `subscription` or `devices`. */
const ACCOUNT_PART =
  /^((raw )?(app|private|public) meta ?data|meta ?data|meta|attributes|custom|custom (attributes|claims)|account|user|auth|security|access|flags|moderation|(account |user )?(status|state))$/;
const LOCK_WORD =
  /\b(lock|locked|lockout|ban|bans|banned|block|blocked|suspended|suspensions?|deactivated|disabled|inactive|account (closed|frozen|terminated))\b|^(is )?(restricted|expired|quarantined)$/;
/** Words that show a name with a `LOCK_WORD` to be about something other than logging in. */
const OTHER_SUBJECT =
  /\b(version|count|attempts?|remaining|threshold|last lockout|users|ids|list|words|notifications?|newsletter|marketing|e?mails?|ads?|comments?|features?|screen|mfa|2 ?fa|t?otp|factor)\b/;
/** These often stay behind when a lock is lifted. */
const DETAIL_OF_LOCK = /\b(reason|by|note|message|comment)\b/;

export interface LockReading {
  /** Undefined if the row does not say. */
  readonly isLocked?: boolean;
  /** The columns that were read as a flag or a date, and so are not stored as well. */
  readonly columns: ReadonlySet<string>;
  readonly losses: readonly Loss[];
}

function meaningOf(name: string): Meaning | undefined {
  const key = keyOf(name);
  return MEANINGS.find(([, pattern]) => pattern.test(key))?.[0];
}

/** What a value says about access. A status may be a row of another table, as in `status: { id: 2, name: 'inactive' }`. */
function meaningAt({ path, name, owner }: Leaf): Meaning | undefined {
  if (!path.slice(0, -1).every((part) => ACCOUNT_PART.test(part))) return undefined;
  if (path.length < 2 || meaningOf(path.at(-2) ?? '') !== 'status') return meaningOf(name);
  const names = Object.keys(owner ?? {}).map(keyOf);
  const telling = ['name', 'value', 'code', 'id'].find((key) => names.includes(key)) ?? 'name';
  return name === telling ? 'status' : meaningOf(name);
}

/** Whether the value locks the user out. Undefined if that cannot be told. */
function locks(meaning: Meaning, value: unknown, now: number): boolean | undefined {
  const word = keyOf(textOf(value) ?? '');
  switch (meaning) {
    case 'lockedIfTrue':
      return flagOrDateOf(value);
    case 'lockedIfFalse':
      return flagOf(value) === undefined ? undefined : !flagOf(value);
    case 'lockedSince':
      return happenedOf(value);
    case 'lockedUntil':
      return aheadOf(value, now);
    case 'expiresAt':
      // An expiry that is still to come would never take effect here.
      return happenedOf(value) === false ? false : aheadOf(value, now) === false || undefined;
    case 'status':
      return LOCKED_STATUS.test(word) || (OPEN_STATUS.test(word) ? false : undefined);
    case 'state':
      return WAITING_STATUS.test(word) ? undefined : LOCKED_STATUS.test(word);
    case 'unclear':
      return flagOf(value) ?? false;
  }
}

const EXPECTED: Partial<Record<Meaning, string>> = {
  lockedIfTrue: 'true or false',
  lockedIfFalse: 'true or false',
  lockedSince: 'a date, or empty',
  lockedUntil: 'a date such as 2030-01-31, or empty',
};

function mayLock({ path, value }: Leaf): boolean {
  const words = path.join(' ');
  if (/^(is )?approved$/.test(words)) return flagOf(value) === false;
  // In ASP.NET Identity this says only that the user can be locked out.
  if (path.length === 1 && words === 'lockout enabled') return false;
  // An object where a flag or a date was expected, as in `deleted: { by: 7 }`.
  const outer = path.length > 1 ? meaningOf(path[0] ?? '') : undefined;
  if (outer === 'lockedIfFalse' && flagOf(value) === false && !OTHER_SUBJECT.test(words)) return true;
  const isNamedAsLock = LOCK_WORD.test(words) || outer === 'lockedIfTrue' || outer === 'lockedSince';
  return isNamedAsLock && !OTHER_SUBJECT.test(words) && happenedOf(value) !== false;
}

/** Whether a row's user is locked out. Any one of several columns can lock a user out. */
export function readLocks(leaves: readonly Leaf[], now: number): LockReading {
  let isLocked: boolean | undefined;
  const columns = new Set<string>();
  const unclear: Leaf[] = [];
  for (const leaf of leaves) {
    const { column, path, value, owner } = leaf;
    const meaning = meaningAt(leaf);
    if (!meaning) {
      if (mayLock(leaf)) unclear.push(leaf);
      continue;
    }
    const answer = locks(meaning, value, now);
    const expected = path.length === 1 && !owner ? EXPECTED[meaning] : undefined;
    if (expected) columns.add(column);
    if (answer === undefined && expected) fail(`${quote(column)} must be ${expected}`);
    if (answer === undefined) unclear.push(leaf);
    else if (answer || (meaning !== 'state' && meaning !== 'unclear')) isLocked ||= answer;
  }
  const open = unclear.filter(({ name }) => isLocked === undefined || !DETAIL_OF_LOCK.test(name));
  const losses = (isLocked ? [] : open).map(({ column }) => ({
    kind: 'lock' as const,
    reason: `${quote(column)} may lock the user out, in a way that is not understood. If it does, set "disabled" to true in that row`,
  }));
  return { isLocked, columns, losses };
}
