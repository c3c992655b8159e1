import { looseIdentifier } from '../users/identifier.js';

let common: Promise<ReadonlySet<string>> | undefined;

async function loadCommon(): Promise<ReadonlySet<string>> {
  const { dictionary } = await import('@zxcvbn-ts/language-common');
  return new Set(dictionary['passwords-common']);
}

/** A sentence for the user if a guesser would try this password first, and otherwise undefined. */
export async function whyGuessable(password: string, identifier: string): Promise<string | undefined> {
  const [guess, name] = [looseIdentifier(password), looseIdentifier(identifier)];
  if (name && [name, name.replace(/@[^@]*$/, '')].includes(guess)) {
    return 'The password must not be the identifier, or the part of it before the "@".';
  }
  if (new Set(guess).size <= 1) return 'The password must not be one repeated character.';
  return (await (common ??= loadCommon())).has(guess)
    ? 'This is one of the most common passwords. Choose another.'
    : undefined;
}
