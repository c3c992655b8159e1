import { createHash } from 'node:crypto';
import { isRecord, quote } from '../../../../core/src/kit.js';
import { HASH_RULE, isPasswordHash } from '../../kernel/passwords/hash-formats.js';
import {
  isIdentifier,
  isSameAddress,
  normalizeIdentifier,
  tidyIdentifier,
} from '../../kernel/users/identifier.js';
import { faultOf, isPlainData, type IssuerUser } from '../../kernel/users/user.js';
import {
  columnsOf,
  hasIdentifier,
  holdsSecret,
  isAboutAccess,
  isAddressName,
  mayHoldPassword,
  type Column,
  type Field,
} from './columns.js';
import { BAD_BYTES } from './text-stream.js';

/** What is wrong with one row. It never quotes a password or a hash. */
export class RowProblem extends Error {}

const MAX_DEPTH = 10;
/** With the words that spreadsheets write in the commonest languages. */
const TRUE = /^(true|t|yes|y|1|1\.0|wahr|vrai|verdadero|verdadeiro|vero|waar|prawda|истина|ja|oui|sí)$/i;
const FALSE = /^(false|f|no|n|0|0\.0|falsch|faux|falso|onwaar|fałsz|ложь|nein|non)$/i;

/** What MySQL, Go and .NET, and a timestamp of 0 give for no date. */
const NO_DATE = /^(0000-00-00|0001-01-01|1970-01-01)/;

function fail(problem: string): never {
  throw new RowProblem(problem);
}

function fromJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

const textOf = (value: unknown): string | undefined =>
  typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean'
    ? String(value)
    : undefined;

function toFlag(value: unknown, name: string): boolean {
  const text = textOf(value) ?? '';
  return TRUE.test(text) || (FALSE.test(text) ? false : fail(`${quote(name)} must be true or false`));
}

/** MongoDB exports a date as an object. */
function dateTextOf(value: unknown): string {
  if (value instanceof Date) return value.toJSON();
  return textOf(isRecord(value) ? value.$date : value) ?? '';
}

/** Whether a column such as `deleted_at` is set. Its date may have any form. */
function hasHappened(value: unknown, name: string): boolean {
  const text = dateTextOf(value);
  if (FALSE.test(text) || NO_DATE.test(text)) return false;
  return TRUE.test(text) || /[1-9]/.test(text) || fail(`${quote(name)} must be a date, or empty`);
}

function isAhead(value: unknown, name: string): boolean {
  const text = dateTextOf(value);
  if (text === 'infinity') return true;
  if (!hasHappened(value, name)) return false;
  const time = /^\d{4}-\d\d-\d\d/.test(text) ? Date.parse(text) : NaN;
  return Number.isNaN(time)
    ? fail(`${quote(name)} must be a date such as 2030-01-31, or empty`)
    : time > Date.now();
}

/** A JSON list, PostgreSQL's `{a,b}`, or words with separators. Spaces separate only where nothing else does. */
function toList(value: unknown): unknown {
  if (typeof value === 'number') return [String(value)];
  if (Array.isArray(value)) return value.map((item: unknown) => textOf(item)?.trim() ?? item);
  if (typeof value !== 'string') return value;
  if (value.startsWith('[')) return fromJson(value);
  const text = value.replace(/^\{(.*)\}$/s, '$1');
  const items = text
    .split(/[,;|\n]/.test(text) ? /[,;|\n]/ : /\s/)
    .map((item) => item.trim().replace(/^"(.*)"$/, '$1'));
  return [...new Set(items.filter(Boolean))];
}

function toId(value: unknown): unknown {
  if (isRecord(value) && typeof value.$oid === 'string') return value.$oid;
  if (typeof value === 'number') {
    return Number.isSafeInteger(value)
      ? String(value)
      : fail('the id is a number that cannot be kept exactly. Put it in quotes');
  }
  if (typeof value !== 'string') return value;
  if (/^\d([.,]\d+)?E\+\d+$/i.test(value)) {
    fail(
      `the id ${quote(value)} has been rounded by a spreadsheet. Export it again, with that column as text`,
    );
  }
  if (/^\d{1,3}([.,' \u00a0\u202f]\d{3})+$/.test(value)) {
    fail(`the id ${quote(value)} has been formatted as a number. Export it again, with that column as text`);
  }
  return value.replace(/^="(.*)"$/, '$1').replace(/^(\d+)[.,]00?$/, '$1');
}

function toHash(value: unknown): string | undefined {
  // Django marks a user who has no password with "!".
  if (typeof value === 'string' && /^!(\w{40})?$/.test(value)) return undefined;
  return typeof value === 'string' && isPasswordHash(value)
    ? value
    : fail(`the password is not ${HASH_RULE}. An import takes no password in clear`);
}

const READERS: Record<Field, (value: unknown, name: string) => unknown> = {
  id: toId,
  identifier: (value) => (isIdentifier(value) ? tidyIdentifier(value) : value),
  password: toHash,
  name: (value) =>
    textOf(value)
      ?.replace(/[\p{Cc}\s]+/gu, ' ')
      .trim()
      .normalize('NFC') ?? fail('"name" must be text'),
  scopes: toList,
  roles: toList,
  profile(value) {
    const profile = typeof value === 'string' ? fromJson(value) : value;
    return isRecord(profile) ? profile : fail('"profile" must be a JSON object');
  },
  emailVerified: toFlag,
  emailVerifiedAt: hasHappened,
  disabled: toFlag,
  disabledAt: hasHappened,
  disabledUntil: isAhead,
  enabled: toFlag,
};

/** A UUID that is the same at every run, so that a row with no id is known again. */
function idFor(identifier: string): string {
  const hex = createHash('sha256')
    .update(`gatehouse import ${normalizeIdentifier(identifier)}`)
    .digest('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5');
}

/** No other column stands in for an empty one, as a user name may be somebody else's address. */
function whyNoIdentifier(names: readonly string[], chosen: string | undefined): string {
  if (chosen === undefined) return 'it has no "identifier", "email" or "username"';
  const other = names.find((name) => name !== chosen && hasIdentifier([name]));
  const advice =
    other && chosen !== 'identifier' ? `. If users log in by ${quote(other)}, rename that "identifier"` : '';
  return `its ${quote(chosen)} is empty${advice}`;
}

/** Makes users of records, and notes the columns that it leaves out. */
export class UserReader {
  readonly leftOut = new Set<string>();
  private last: { readonly key: string; readonly columns: (Column | undefined)[] } | undefined;

  /** `isText` says that every value is a cell, in which a database writes NULL for nothing. */
  read(record: unknown, isText = false): IssuerUser {
    if (!isRecord(record)) fail('it is not an object');
    const names = Object.keys(record);
    const key = names.join('\n');
    if (this.last?.key !== key) this.last = { key, columns: columnsOf(names) };
    const { columns } = this.last;
    const has = (field: Field): boolean => columns.some((column) => column?.field === field);
    const fields = new Map<string, unknown>();
    for (const [at, name] of names.entries()) {
      const [column, given] = [columns[at], record[name]];
      const value = typeof given === 'string' ? given.replace(/\0+$/, '').trim() : (given ?? '');
      if (value === '' || (isText && (value === '\\N' || value === 'NULL'))) continue;
      if (!column || (!column.isKnown && isPlainData(value, MAX_DEPTH) && holdsSecret(value))) {
        if (mayHoldPassword(name) && !has('password'))
          fail(`${quote(name)} is not read. Call it "password" if it holds the hash, or else remove it`);
        if (this.leftOut.size < 100) this.leftOut.add(name);
        continue;
      }
      if (JSON.stringify([name, isPlainData(value, MAX_DEPTH) ? value : '']).includes('\ufffd')) {
        fail(`${quote(name)} ${BAD_BYTES}`);
      }
      const read = column.isKnown ? READERS[column.field as Field](value, name) : value;
      if (isAboutAccess(column.field)) {
        if (read === (column.field !== 'enabled')) fields.set('disabled', true);
      } else if (column.field === 'emailVerifiedAt') {
        if (!has('emailVerified')) fields.set('emailVerified', read);
      } else if (read !== undefined) fields.set(column.field, read);
    }
    const identifier =
      fields.get('identifier') ??
      fail(
        whyNoIdentifier(
          names,
          names.find((_, at) => columns[at]?.field === 'identifier'),
        ),
      );
    // The flag is about the address, and tokens would claim it of an identifier that is something else.
    const address = names.find(isAddressName);
    const verified = address === undefined ? identifier : record[address];
    if (
      fields.get('emailVerified') &&
      !isSameAddress(tidyIdentifier(textOf(verified) ?? ''), textOf(identifier) ?? '')
    )
      fields.set('emailVerified', false);
    if (has('id') && !fields.has('id')) fail('its id is empty');
    const user = { id: isIdentifier(identifier) ? idFor(identifier) : '-', ...Object.fromEntries(fields) };
    const fault = faultOf(user);
    if (fault) fail(fault.problem);
    if (!isPlainData(user, MAX_DEPTH))
      fail(`it has a NUL, a field "__proto__" or "constructor", or over ${MAX_DEPTH} levels`);
    return user as IssuerUser;
  }
}
