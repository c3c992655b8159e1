const ADDRESSES = ['email', 'emailaddress', 'mail'];
const RARER_ADDRESSES = ['primaryemailaddress', 'primaryemail', 'useremail'];

/** The names that exports give each field, without case or punctuation. Where several are present, the first counts. */
const NAMES = {
  id: ['id', 'userid', 'uuid', 'uid', 'localid', 'pk', 'sub', 'objectid', 'guid', 'useruuid', 'userguid'],
  identifier: ['identifier', ...ADDRESSES, 'username', 'login', ...RARER_ADDRESSES, 'userlogin'],
  password: ['passwordhash', 'hashedpassword', 'encryptedpassword', 'passworddigest', 'password', 'hash'],
  name: ['name', 'fullname', 'displayname'],
  scopes: ['scopes', 'scope'],
  roles: ['roles', 'role'],
  profile: ['profile'],
  emailVerified: ['emailverified', 'isemailverified', 'emailconfirmed'],
  emailVerifiedAt: ['emailverifiedat', 'emailconfirmedat'],
} as const;

export type Field = keyof typeof NAMES;

export interface Column {
  readonly name: string;
  /** The user's field that the column fills, if any. */
  readonly field?: Field;
  /** Whether the name alone keeps a column that fills no field from being stored under that name. */
  readonly isLeftOut: boolean;
}

/** A name without case or punctuation. */
export const keyOf = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, '');

/** The words of a name, in lower case with spaces between: "is totp enabled" for `isTOTPEnabled`. */
export const wordsOf = (name: string): string =>
  name
    .replace(/([a-z])([A-Z\d])|([A-Z])([A-Z][a-z])/g, '$1$3 $2$4')
    .toLowerCase()
    .replace(/[^a-z\d]+/g, ' ')
    .trim();

export const isAddressName = (name: string): boolean =>
  [...ADDRESSES, ...RARER_ADDRESSES].includes(keyOf(name));

export const hasIdentifier = (names: readonly string[]): boolean =>
  names.some((name) => (NAMES.identifier as readonly string[]).includes(keyOf(name)));

/** Whether a column of a file that has no id column may be the id under another name. */
export const mayHoldId = (name: string): boolean =>
  /^((account|member|customer|person|profile|external|legacy|old|auth|unique|subject)(user)?(id|uuid|guid)|user(key|pk|uid|no|number)|iduser|oid|cuid|ulid)$/.test(
    keyOf(name),
  );

/** Whether a column may hold a credential of the old system, which hooks and field resolvers must not come to see. */
export const isSecretName = (name: string): boolean =>
  /passw|^pass$|pwd|^pw$|secret|token|hash|salt|otp|(recovery|backup|scratch)code|apikey|privatekey|credential|(mfa|2fa|twofactor|authenticator)(key|seed)/.test(
    keyOf(name),
  );

export function columnsOf(names: readonly string[], identifierColumn?: string): Column[] {
  const keys = names.map(keyOf);
  const fields = new Map<number, Field>();
  for (const [field, known] of Object.entries(NAMES) as [Field, readonly string[]][]) {
    const wanted = field === 'identifier' && identifierColumn ? [keyOf(identifierColumn)] : known;
    const at = wanted.map((key) => keys.indexOf(key)).find((index) => index >= 0 && !fields.has(index));
    if (at !== undefined) fields.set(at, field);
  }
  return names.map((name, at) => ({
    name,
    field: fields.get(at),
    isLeftOut: isSecretName(name) || Object.hasOwn(NAMES, name),
  }));
}
