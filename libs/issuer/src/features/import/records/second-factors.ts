import { quote } from '../../../../../core/src/kit.js';
import { keyOf, wordsOf } from './columns.js';
import type { Leaf } from './leaves.js';
import type { Loss } from './row-problem.js';
import { isSupportedParameter, isTotpParameter, TOTP_RULE, totpSecretOf } from './totp-secret.js';
import { flagOf, happenedOf, textOf } from './values.js';

/** Kinds of second factor that an import cannot carry over. */
const OTHER_KINDS =
  'web ?authn\\w*|pass ?keys?|fido ?2?|u ?2 ?f|yubi ?(?:key|co)s?|(?:security|hardware) ?keys?|hotp|authy|duo';
const FACTOR = new RegExp(
  `mfa|2 ?fa|(?:two|second|multi) ?(?:factor|step|fa\\b)|\\b(?:t?otp\\w*|tfa|2 ?sv|factors|authenticators?|google ?auth (?:secret|key)|gauth|guardian (?:authenticators|enrollments)|(?:backup|recovery|scratch) ?codes?|(?:sms|phone) (?:factor|auth)|${OTHER_KINDS})\\b`,
);
/** Within what is known to be about second factors, these also name a kind. */
const OTHER_KIND = new RegExp(`\\b(?:${OTHER_KINDS}|sms|phone\\w*|voice|e?mail|push|guardian)\\b`);
const SECRET = /(secret|seed|key|uri|url|base ?32)$/;
const PROTECTED = /encrypt|cipher|hash|\benc\b/;
const RECOVERY = /(backup|recovery|scratch) ?codes?/;
/** Names whose value says whether a factor is in use. A user may use one although `mfa_required` is false. */
const SWITCH =
  /\b(enabled?|active|activated|confirmed|verified|enrolled|required for login|has|uses?|status)\b/;
/** History and limits, which stay behind when a factor is removed. */
const BOOKKEEPING =
  /\b(last|modified|updated|created|attempts?|failed|failures|expires?|expiry|sent|disabled|skipped|dismissed|prompted|reminder|consumed|grace|issuer|label|name)\b/;
/** What the user has called a factor, such as "My phone". It says nothing of the kind. */
const LABEL = /\b(name|label|nickname|description|issuer)$/;
/** Which kind the user would use. It often has a default, and stays behind when second factors are switched off. */
const PREFERENCE = /\b(method|type|channel|provider)$/;
/** A switch for all kinds at once. */
const MAIN_SWITCH =
  /^((is|has|uses?) )?(mfa|2 ?fa|tfa|(two|multi) ?(factor|fa))( auth(entication)?)?( enabled| active)?$/;
/** A secret that waits for the user's first code. */
const UNCONFIRMED = /\b(temp|tmp|temporary|pending|unconfirmed|unverified)\b/;
/** The words of names that are about the factor itself. `mfa_remember_device_enabled` switches off something else. */
const OWN_WORD =
  /^(is|has|uses?|user|using|with|for|login|required|app|google|auth|authentication|authenticators?|t?otp|mfa|tfa|gauth|2|fa|sv|two|second|multi|factors?|step|verification|secret|key|setup|enroll?ment|enabled?|disabled|active|activated|confirmed|verified|enrolled|status|flag|at|on|date|twofactor|multifactor|twofa|2fa)$/;
const isOnlyFactor = (name: string): boolean => name.split(' ').every((word) => OWN_WORD.test(word));
const OFF = /^(none|off|disabled|inactive|unverified|pending|notenrolled|notconfigured|nomfa)$/;

export interface FactorReading {
  /** In base32. */
  readonly totpSecret?: string;
  readonly secretColumn?: string;
  /** The columns that hold a factor's secret, and so must not be stored. */
  readonly columns: ReadonlySet<string>;
  readonly losses: readonly Loss[];
}

const isOff = (value: unknown): boolean =>
  happenedOf(value) === false || (typeof value === 'string' && OFF.test(keyOf(value)));

/** The kind that an object gives itself, as in `{ "type": "webauthn" }`. */
const kindOf = (owner: Leaf['owner']): string =>
  wordsOf(
    textOf(owner?.type ?? owner?.factor_type ?? owner?.factorType ?? owner?.factorId ?? owner?.method) ?? '',
  );

/** Whether an object says that the factor which it describes is switched off, or was never confirmed. */
const isUnused = (owner: Leaf['owner']): boolean =>
  ['enabled', 'active', 'confirmed', 'status'].some(
    (name) => (owner?.[name] ?? '') !== '' && isOff(owner?.[name]),
  );

type Role =
  | 'secret'
  | 'unconfirmedSecret'
  | 'unusableSecret'
  | 'switchedOff'
  | 'inUse'
  | 'otherKind'
  | 'recovery'
  | 'parameter';

/** What one value says about second factors. Undefined if nothing. */
function roleOf({ path, name, value, owner, isInList }: Leaf): Role | undefined {
  const words = `${path.join(' ')} ${kindOf(owner)}`;
  if (!FACTOR.test(words)) return undefined;
  // Only an object that is itself a factor can switch it off. In `app_metadata`, `active` is about something else.
  if (FACTOR.test(`${path.slice(0, -1).join(' ')} ${kindOf(owner)}`) && isUnused(owner)) return undefined;
  // A code that was once mailed, and no factor.
  if (/^otp( code)?$/.test(name) && /^\d{4,8}$/.test(textOf(value) ?? '')) return undefined;
  const isOtherKind = OTHER_KIND.test(words);
  if (!isOtherKind && isTotpParameter(name.split(' ').at(-1) ?? '') && !/\b(last|two|2)\b/.test(name))
    return 'parameter';
  const canSwitch = !isOtherKind && !RECOVERY.test(words) && isOnlyFactor(name);
  if (canSwitch && /\bdisabled$/.test(name) && flagOf(value)) return 'switchedOff';
  // An item in a list of factors is one, even if it has only a name and a date.
  if (BOOKKEEPING.test(name) && !(isInList && FACTOR.test(path.slice(0, -1).join(' ')))) return undefined;
  if (isOff(value)) return canSwitch && SWITCH.test(name) ? 'switchedOff' : undefined;
  if (RECOVERY.test(words)) return 'recovery';
  if (isOtherKind) return 'otherKind';
  const isNamedAsSecret = SECRET.test(name) && flagOf(value) === undefined;
  if (isNamedAsSecret && UNCONFIRMED.test(words)) return 'unconfirmedSecret';
  if (!PROTECTED.test(words) && totpSecretOf(value) && (isNamedAsSecret || /^(t?otp|value)$/.test(name)))
    return 'secret';
  if (isNamedAsSecret) return 'unusableSecret';
  // A list of the kinds in use, as in `"multifactor": ["guardian"]`.
  return !(LABEL.test(name) && kindOf(owner).includes('otp')) && OTHER_KIND.test(wordsOf(textOf(value) ?? ''))
    ? 'otherKind'
    : 'inUse';
}

/** Whether a column would say that the authenticator is in use, as `two_factor_confirmed_at` does. */
function isConfirmation(column: string): boolean {
  const words = wordsOf(column);
  return (
    /\b(enabled|activated|confirmed|verified|enrolled)\b/.test(words) &&
    FACTOR.test(words) &&
    isOnlyFactor(words)
  );
}

/** The authenticator secret of a row, and the second factors that the user would lose. */
export function readSecondFactors(leaves: readonly Leaf[], emptyColumns: readonly string[]): FactorReading {
  const switches = leaves.filter(({ path, name }) => path.length === 1 && MAIN_SWITCH.test(name));
  const isAllOff =
    switches.length > 0 && switches.every(({ name, value }) => SWITCH.test(name) && isOff(value));
  const found = leaves.flatMap((leaf) => {
    if (isAllOff && leaf.path.length === 1 && PREFERENCE.test(leaf.name)) return [];
    const role = roleOf(leaf);
    return role ? { ...leaf, role } : [];
  });
  const having = (...roles: Role[]) => found.filter(({ role }) => roles.includes(role));
  const losses: Loss[] = [];
  const lose = ([leaf]: readonly Leaf[], what: string): void => {
    if (leaf) losses.push({ kind: 'second-factor', reason: `${quote(leaf.column)} ${what}` });
  };
  const columns = new Set(
    having('secret', 'unconfirmedSecret', 'unusableSecret', 'recovery').map(({ column }) => column),
  );
  lose(having('otherKind'), 'shows a second factor of a kind that cannot be imported');

  // Many systems make a secret before the user has confirmed it. Demanding its codes would lock the user out.
  if (having('switchedOff').length && !having('inUse').length) return { columns, losses };

  const secrets = having('secret');
  const unsupported = having('parameter').filter(
    ({ name, value }) => !isSupportedParameter(name.split(' ').at(-1) ?? '', value),
  );
  lose(having('unusableSecret'), `is not ${TOTP_RULE}`);
  if (!secrets.length) {
    lose(having('inUse', 'recovery'), 'shows a second factor, but the row has no authenticator secret');
    return { columns, losses };
  }
  // Some systems demand codes all the same, so neither taking the secret nor dropping it is safe.
  const unsaid = having('inUse').some(({ name }) => SWITCH.test(name))
    ? undefined
    : emptyColumns.find(isConfirmation);
  if (unsaid !== undefined) {
    lose(
      secrets,
      `may never have been confirmed, as ${quote(unsaid)} is empty. Set that to true if the user has to give codes`,
    );
    return { columns, losses };
  }
  lose(unsupported, `does not fit: an authenticator must have ${TOTP_RULE}`);
  const [first, second] = new Set(secrets.map(({ value }) => totpSecretOf(value)));
  if (second) lose(secrets, 'holds several authenticators, and a user here has one');
  return {
    totpSecret: unsupported.length ? undefined : first,
    secretColumn: secrets[0]?.column,
    columns,
    losses,
  };
}
