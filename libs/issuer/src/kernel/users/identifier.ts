import { invalidInput } from '../errors/issuer.error.js';

export const MAX_IDENTIFIER_LENGTH = 254;

export const IDENTIFIER_RULE = `1 to ${MAX_IDENTIFIER_LENGTH} characters, with no control characters`;

const INVISIBLE = /\p{Default_Ignorable_Code_Point}/gu;
const FORBIDDEN = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/u;

/**
 * Joins every spelling that looks alike: case, Unicode form, invisible characters, "ß" and "ss". Names that are not
 * addresses are compared in this form. Schemas 1 and 2 keyed addresses by it too, so it must never change.
 */
export function looseIdentifier(identifier: string): string {
  const folded = identifier
    .normalize('NFKD')
    .replace(INVISIBLE, '')
    .normalize('NFKD')
    .toLowerCase()
    .toUpperCase();
  return folded.toLowerCase().normalize('NFKC').trim();
}

/** Lowers only a letter that upper case gives back, as with "É". The capital of "ı" is "I", whose own is "i". */
function lowerCaseOf(letter: string): string {
  const lower = letter.toLowerCase();
  return lower.toUpperCase() === letter ? lower : letter;
}

/**
 * The form in which identifiers are compared. In an e-mail address only case, surrounding space and the composition
 * of accents make no difference, since any other spelling may be another mailbox. In other text, compatibility forms
 * and invisible characters make none either. Databases store the result, so changing it takes a migration.
 */
export function normalizeIdentifier(identifier: string): string {
  const loose = looseIdentifier(identifier);
  if (!loose.includes('@')) return loose;
  return tidyIdentifier(identifier)
    .replace(/\p{Changes_When_Lowercased}/gu, lowerCaseOf)
    .normalize('NFC');
}

/** Whether two addresses are different mailboxes that `looseIdentifier` would take for one. */
export const isLookAlike = (a: string, b: string): boolean =>
  looseIdentifier(a) === looseIdentifier(b) && normalizeIdentifier(a) !== normalizeIdentifier(b);

/** Without what a keyboard or a paste adds unseen: full-width forms and invisible characters. */
export const withoutTypingMarks = (identifier: string): string =>
  identifier.replace(INVISIBLE, '').replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize('NFKC'));

/** The identifier as it is kept and shown. */
export const tidyIdentifier = (identifier: string): string => identifier.trim().normalize('NFC');

export function isIdentifier(value: unknown): value is string {
  if (typeof value !== 'string') return false;
  const trimmed = value.trim();
  if (trimmed.length > MAX_IDENTIFIER_LENGTH || FORBIDDEN.test(trimmed)) return false;
  const { length } = looseIdentifier(trimmed);
  return length > 0 && length <= MAX_IDENTIFIER_LENGTH;
}

export function acceptIdentifier(identifier: unknown): string {
  if (isIdentifier(identifier)) return tidyIdentifier(identifier);
  throw invalidInput(`The identifier must have ${IDENTIFIER_RULE}.`);
}

/** Whether mail to one is sure to reach the other. Only the case of ASCII letters may differ. */
export const isSameAddress = (a: string, b: string): boolean =>
  [a, b]
    .map((text) => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase()))
    .every((text, _, [first]) => text === first);

/** One plain e-mail address: nothing that a mail library could read as a list, a group, a name or a comment. */
export const isAddress = (identifier: string): boolean =>
  /^[^\s\p{C}"(),:;<>@[\\\]]+@[\p{L}\p{M}\p{N}.-]+$/u.test(identifier);
