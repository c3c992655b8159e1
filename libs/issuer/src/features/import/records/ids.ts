import { hash } from 'node:crypto';
import { isRecord, quote } from '../../../../../core/src/kit.js';
import { looseIdentifier, normalizeIdentifier } from '../../../kernel/users/identifier.js';
import type { Loss } from './row-problem.js';

const AS_TEXT = 'Export it again, with that column as text';

/** The id in the id column, or why it is not the one that the user had. */
export function readId(value: unknown): { id?: unknown; loss?: Loss } {
  const lost = (reason: string) => ({ loss: { kind: 'id', reason } as const });
  if (isRecord(value) && typeof value.$oid === 'string') return { id: value.$oid };
  if (typeof value === 'number') {
    return Number.isSafeInteger(value)
      ? { id: String(value) }
      : lost('the id is a number that cannot be kept exactly. Put it in quotes');
  }
  if (typeof value !== 'string') return { id: value };
  if (/^\d([.,]\d+)?E\+\d+$/i.test(value))
    return lost(`the id ${quote(value)} has been rounded by a spreadsheet. ${AS_TEXT}`);
  if (/^\d{1,3}([.,' \u00a0\u202f]\d{3})+$/.test(value))
    return lost(`the id ${quote(value)} has been formatted as a number. ${AS_TEXT}`);
  return { id: value.replace(/^="(.*)"$/, '$1').replace(/^(\d+)[.,]00?$/, '$1') };
}

const uuidOf = (text: string): string =>
  hash('sha256', text).replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5');

/**
 * A UUID that is the same at every run, so that a row with no id is known again. Imported users have these ids, so the
 * formula must never change.
 */
export const derivedId = (identifier: string): string =>
  uuidOf(`gatehouse import ${looseIdentifier(identifier)}`);

/** `derivedId` is the same for `straße@example.com` and `strasse@example.com`. Whichever comes second gets this id. */
export const secondDerivedId = (identifier: string): string =>
  uuidOf(`gatehouse second import ${normalizeIdentifier(identifier)}`);
