import { isRecord, type MaybePromise } from '../../../../core/src/kit.js';
import { invalidInput } from '../errors/issuer.error.js';
import { IDENTIFIER_RULE, isIdentifier, normalizeIdentifier } from './identifier.js';

/** A user before it has an id. Add fields of your own by augmenting this interface. */
export interface NewIssuerUser {
  id?: string;
  identifier: string;
  /** A hash, once `auth.register.defaults` has run. */
  password?: string;
  scopes?: string[];
  roles?: string[];
  /** Whether the identifier is an address that the user has shown to be theirs. Changing it removes this. */
  emailVerified?: boolean;
  /** A disabled user gets no tokens. */
  disabled?: boolean;
  /** The user may set this. */
  name?: string;
  /** The user may set this, so nothing in it can be trusted. */
  profile?: Record<string, unknown>;
  [field: string]: unknown;
}

/** A user as a source keeps it. */
export interface IssuerUser extends NewIssuerUser {
  id: string;
}

/** Fields that must all match. `identifier` is compared in its normalised form. */
export type UserCriteria = Readonly<Record<string, string>>;

/** Fields to set. One whose value is `undefined` is removed. */
export type UserUpdate = Readonly<Partial<NewIssuerUser>>;

/** A scope token of RFC 6749, section 3.3, within a bound. */
export const isScope = (value: unknown): value is string =>
  typeof value === 'string' && /^[!#-[\]-~]{1,200}$/.test(value);

export const splitScope = (scope: string): string[] => [...new Set(scope.split(' ').filter(Boolean))];

const isListOf = (value: unknown, test: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && value.every(test);
const isText = (value: unknown): boolean => typeof value === 'string';

/** The field that keeps `user` from being one, and what it must be. Values are never quoted. */
export function faultOf(user: unknown): { field?: string; problem: string } | undefined {
  if (!isRecord(user)) return { problem: 'a user must be an object' };
  const optional = (value: unknown, test: (value: unknown) => boolean) =>
    (value ?? undefined) === undefined || test(value);
  const checks: [string, boolean, string][] = [
    [
      'id',
      typeof user.id === 'string' && /^[!-~]{1,255}$/.test(user.id),
      'a string of 1 to 255 ASCII characters without spaces, such as a UUID',
    ],
    ['identifier', isIdentifier(user.identifier), `a string of ${IDENTIFIER_RULE}`],
    ['password', optional(user.password, isText), 'a string that holds a hash'],
    [
      'scopes',
      optional(user.scopes, (list) => isListOf(list, isScope)),
      'a list of scopes, each up to 200 ASCII characters without spaces, double quotes or backslashes',
    ],
    ['roles', optional(user.roles, (list) => isListOf(list, isText)), 'a list of strings'],
  ];
  const [field, , expected] = checks.find(([, passed]) => !passed) ?? [];
  return field === undefined ? undefined : { field, problem: `"${field}" must be ${String(expected)}` };
}

export function matches(user: IssuerUser, criteria: UserCriteria): boolean {
  return Object.entries(criteria).every(([field, value]) =>
    field === 'identifier'
      ? normalizeIdentifier(user.identifier) === normalizeIdentifier(value)
      : user[field] === value,
  );
}

export function applyUpdate(user: IssuerUser, update: UserUpdate): IssuerUser {
  const fields = Object.entries<unknown>({ ...user, ...update, id: user.id });
  const updated = Object.fromEntries(fields.filter(([, value]) => value !== undefined));
  const fault = faultOf(updated);
  if (fault) throw invalidInput(`The user is not valid: ${fault.problem}.`);
  return updated as IssuerUser;
}

/** The user as the database and a users file keep it. */
export function toJson(user: IssuerUser): string {
  try {
    return JSON.stringify(user);
  } catch {
    throw invalidInput(
      'The user is not valid: a field is a bigint or contains itself, which JSON cannot hold.',
    );
  }
}

/** PostgreSQL's JSON operators fail on NUL and on half a surrogate pair, for every query that reads the row. */
const isStorable = (text: string): boolean => !/[\0\p{Cs}]/u.test(text);

/** Whether a value is safe to keep in a user, and is nested at most `depth` levels deep. */
export function isPlainData(value: unknown, depth: number): boolean {
  if (typeof value === 'string') return isStorable(value);
  if (typeof value !== 'object' || value === null) return typeof value !== 'bigint';
  return (
    depth > 0 &&
    Object.entries(value).every(
      ([key, inner]) =>
        isStorable(key) && !['__proto__', 'constructor'].includes(key) && isPlainData(inner, depth - 1),
    )
  );
}

/** A place where users are kept. `insert` and `update` throw `identifier_taken` rather than keep a duplicate. */
export interface UserStore {
  find(criteria: UserCriteria): Promise<IssuerUser | undefined>;
  insert(user: IssuerUser): Promise<IssuerUser>;
  /** Atomically changes the user that matches, by what `change` makes of it. Undefined if none matches. */
  update(
    criteria: UserCriteria,
    change: (user: IssuerUser) => MaybePromise<UserUpdate>,
  ): Promise<IssuerUser | undefined>;
  /** Atomically removes a user, unless `check` throws. False if there is no such user. */
  remove(id: string, check: (user: IssuerUser) => Promise<unknown>): Promise<boolean>;
  /** Up to `limit` users whose ids come after `after`, in the order of their ids. */
  list(after: string, limit: number): Promise<IssuerUser[]>;
}
