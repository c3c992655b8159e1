import { isRecord, quote } from '../../../../../core/src/kit.js';
import { fail } from './row-problem.js';

/** With the words that spreadsheets write in the commonest languages. */
const TRUE = /^(true|t|yes|y|on|1|1\.0|wahr|vrai|verdadero|verdadeiro|vero|waar|prawda|истина|ja|oui|sí)$/i;
const FALSE = /^(false|f|no|n|off|0|0\.0|falsch|faux|falso|onwaar|fałsz|ложь|nein|non)$/i;

/** What MySQL, Go and .NET, PostgreSQL, and a timestamp of 0 give for no date. */
const NO_DATE = /^(0000-00-00|0001-01-01|-infinity|1970-01-01)/;
/** What databases and their clients write in a cell for nothing. */
const NULL_CELL = /^(\\N|NULL|null|[[(<](NULL|null)[\])>])$/;
/** What programming languages print for nothing. "Nan" and "None" are also names, so these are not empty everywhere. */
const NULL_WORD = /^(null|none|nil|nan|nat|undefined|n\/a)$/i;

/** A value without surrounding space, or undefined if it is empty. `isText` says that it is a cell of a table. */
export function contentOf(given: unknown, isText = false): unknown {
  const value = typeof given === 'string' ? given.replace(/\0+$/, '').trim() : (given ?? '');
  return value === '' || (isText && typeof value === 'string' && NULL_CELL.test(value)) ? undefined : value;
}

/** The value inside what a database driver gives for it: MySQL's `BIT(1)` as a byte, and Go's `{ Time, Valid }`. */
export function unwrapped(value: unknown): unknown {
  if (value === '\0' || value === '\x01') return value === '\x01';
  if (typeof value !== 'object' || value === null) return value;
  const { type, data, Valid, ...rest } = value as Record<string, unknown>;
  const bytes =
    type === 'Buffer' && Array.isArray(data) ? data : ArrayBuffer.isView(value) ? Object.values(value) : [];
  if (bytes.length === 1 && (bytes[0] === 0 || bytes[0] === 1)) return bytes[0] === 1;
  if (typeof Valid !== 'boolean' || !/^(Time|String|Bool|Int\d+|Float64)$/.test(Object.keys(rest).join()))
    return value;
  return Valid ? Object.values(rest)[0] : undefined;
}

export const isNullWord = (value: unknown): boolean => typeof value === 'string' && NULL_WORD.test(value);

/** The object or list that a cell holds as JSON. Any other value is returned as it is. */
export function fromJson(value: unknown): unknown {
  if (typeof value !== 'string' || !/^[[{]/.test(value)) return value;
  try {
    return JSON.parse(value);
  } catch {
    return value;
  }
}

export const textOf = (value: unknown): string | undefined =>
  typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean'
    ? String(value)
    : undefined;

/** Undefined for a value that is neither true nor false. */
export function flagOf(value: unknown): boolean | undefined {
  const text = textOf(value) ?? '';
  return TRUE.test(text) || (FALSE.test(text) ? false : undefined);
}

export const toFlag = (value: unknown, name: string): boolean =>
  flagOf(value) ?? fail(`${quote(name)} must be true or false`);

/** MongoDB exports a date as an object, and Firestore a timestamp. Undefined for any other object. */
export function dateTextOf(value: unknown): string | undefined {
  if (Object.prototype.toString.call(value) === '[object Date]') return (value as Date).toJSON();
  if (!isRecord(value)) return textOf(value);
  const inner = value.$date ?? value.$numberLong ?? value._seconds;
  return textOf(isRecord(inner) ? inner.$numberLong : inner);
}

/** For a flag that some tables fill with the date on which it became true. Undefined for any other value. */
export const flagOrDateOf = (value: unknown): boolean | undefined =>
  flagOf(value) ?? (/^\d{4}-\d\d-\d\d/.test(dateTextOf(value) ?? '') ? happenedOf(value) : undefined);

/** Whether a column such as `deleted_at` is set. Its date may have any form. Undefined if it is no date or flag. */
export function happenedOf(value: unknown): boolean | undefined {
  const text = dateTextOf(value) ?? '';
  if (NO_DATE.test(text)) return false;
  return flagOf(text) ?? (/[1-9]|^infinity$/.test(text) || undefined);
}

/** Whether a date is still to come. Undefined unless it is ISO 8601, or seconds or milliseconds since 1970. */
export function aheadOf(value: unknown, now: number): boolean | undefined {
  const text = dateTextOf(value) ?? '';
  if (text === 'infinity') return true;
  if (happenedOf(value) === false) return false;
  let time = /^\d{4}-\d\d-\d\d/.test(text) ? Date.parse(text) : NaN;
  if (/^\d{9,11}(\.\d+)?$/.test(text)) time = Number(text) * 1000;
  if (/^\d{12,15}$/.test(text)) time = Number(text);
  return Number.isNaN(time) ? undefined : time > now;
}

/** A JSON list, PostgreSQL's `{a,b}`, or words with separators. Spaces separate only where nothing else does. */
export function toList(value: unknown): unknown {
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

/** The objects in a list, which a cell may hold as JSON. */
export function recordsIn(value: unknown): Record<string, unknown>[] {
  const list = fromJson(value);
  return Array.isArray(list) ? list.filter(isRecord) : [];
}

/** An object, which a cell may hold as JSON. Empty for any other value. */
export function recordIn(value: unknown): Record<string, unknown> {
  const record = fromJson(value);
  return isRecord(record) ? record : {};
}
