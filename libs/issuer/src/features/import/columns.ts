const SHUT_OUT = ['disabled', 'blocked', 'banned', 'suspended', 'deactivated', 'deleted', 'discarded'];
const ADDRESSES = ['email', 'emailaddress', 'mail'];

/** The names that exports give each field, without case or punctuation. Where several are present, the first counts. */
const NAMES = {
  id: ['id', 'userid', 'uuid', 'uid'],
  identifier: ['identifier', ...ADDRESSES, 'username', 'login'],
  password: ['passwordhash', 'hashedpassword', 'encryptedpassword', 'passworddigest', 'password', 'hash'],
  name: ['name', 'fullname', 'displayname'],
  scopes: ['scopes', 'scope'],
  roles: ['roles', 'role'],
  profile: ['profile'],
  emailVerified: ['emailverified', 'isemailverified', 'emailconfirmed'],
  emailVerifiedAt: ['emailverifiedat', 'emailconfirmedat'],
  disabled: SHUT_OUT.flatMap((word) => [word, `is${word}`]),
  disabledAt: SHUT_OUT.map((word) => `${word}at`),
  disabledUntil: SHUT_OUT.map((word) => `${word}until`),
  enabled: ['enabled', 'isenabled', 'active', 'isactive'],
} as const;

export type Field = keyof typeof NAMES;

export interface Column {
  /** The user's field. That of an unknown column is its name. */
  readonly field: string;
  readonly isKnown: boolean;
}

const keyOf = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, '');
const isAmong = (known: readonly string[], name: string): boolean => known.includes(keyOf(name));

export const isAddressName = (name: string): boolean => isAmong(ADDRESSES, name);

/** Whether a field says if a user may log in. Any one of several such columns can shut a user out. */
export const isAboutAccess = (field: string): boolean =>
  ['disabled', 'disabledAt', 'disabledUntil', 'enabled'].includes(field);

export const hasIdentifier = (names: readonly string[]): boolean =>
  names.some((name) => isAmong(NAMES.identifier, name));

/** Whether a column may hold a credential of the old system, which hooks and field resolvers must not come to see. */
export const isSecretName = (name: string): boolean =>
  /passw|^pass$|pwd|^pw$|secret|token|hash|salt|otp|recoverycode|apikey/.test(keyOf(name));

/** Whether a value has such a name anywhere inside it. */
export const holdsSecret = (value: unknown): boolean =>
  typeof value === 'object' &&
  value !== null &&
  Object.entries(value).some(([name, inner]) => isSecretName(name) || holdsSecret(inner));

export const mayHoldPassword = (name: string): boolean =>
  /^(user|crypted|hashed|encrypted)?(pass(w(or)?d|wort)?|pwd?)(hash|digest|crypt|enc)?$/.test(keyOf(name));

/** What each name stands for; undefined for one that is left out. */
export function columnsOf(names: readonly string[]): (Column | undefined)[] {
  const keys = names.map(keyOf);
  const fields = new Map<number, string>();
  for (const [field, known] of Object.entries(NAMES)) {
    const present = known.map((key) => keys.indexOf(key)).filter((at) => at >= 0);
    for (const at of isAboutAccess(field) ? present : present.slice(0, 1)) fields.set(at, field);
  }
  return names.map((name, at) => {
    const field = fields.get(at);
    if (field) return { field, isKnown: true };
    return isSecretName(name) || Object.hasOwn(NAMES, name) ? undefined : { field: name, isKnown: false };
  });
}
