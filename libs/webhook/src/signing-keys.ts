import { isUint8Array } from 'node:util/types';
import { isKeyNotSecret, isMissingText, placeholderProblem, unquote } from '../../core/src/kit.js';
import type { Provider } from './providers.js';

const MAX_SECRETS = 16;

const BASE64 = /^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}(?:==)?|[A-Za-z\d+/]{3}=?)?$/;

/** Supabase shows its secrets with the signature's version in front. */
const PREFIX = /^(?:v1,)?whsec_/;
const ASYMMETRIC = /^(?:v1a,)?wh[ps]k_/;

const withoutPrefix = (text: string): string => unquote(text).replace(PREFIX, '');

export function isUnset(secret: unknown): boolean {
  if (typeof secret === 'string') return isMissingText(withoutPrefix(secret));
  return isUint8Array(secret) ? !secret.length : secret === undefined || secret === null;
}

/** What a settings file may have done to a secret, as the end of a sentence. */
export function pasteProblem(text: string): string | undefined {
  if (unquote(text) !== text.trim()) return 'has quotes around it, or invisible characters. Remove them.';
  if (/^(?:export )?\w+=["']?whsec_|\s#/.test(text.trim()))
    return "has a variable's name or a comment with it. Give only the value.";
  return /,|[\s;|]whsec_/.test(text.trim().replace(PREFIX, ''))
    ? 'looks like several secrets in one string. Give them as a list.'
    : undefined;
}

/** The HMAC key that a secret stands for, or the end of a sentence that says what is wrong with it. */
function keyOf(given: unknown, provider: Provider): Buffer | string {
  const { secretForm, secretIs } = provider;
  // Bytes are the key itself, unless they are a file that holds the provider's text.
  const content = secretForm !== 'chosen' && isUint8Array(given) ? Buffer.from(given).toString() : '';
  const secret = PREFIX.test(content) ? content : given;
  if (isUnset(secret)) return `is not set. It must be ${secretIs}.`;
  if (typeof secret !== 'string' && !isUint8Array(secret))
    return `must be text or a Buffer, got a value of type ${typeof secret}.`;
  if (typeof secret === 'string' && ASYMMETRIC.test(unquote(secret))) {
    return 'is for public-key signatures, which are not verified. Have the sender sign with a shared secret, which begins with whsec_.';
  }
  if (isKeyNotSecret(secret)) return `is a PEM key or a public key. It must be ${secretIs}.`;
  const problem = typeof secret === 'string' ? textProblem(secret.trim(), provider) : undefined;
  if (problem) return problem;
  if (typeof secret !== 'string' || secretForm === 'chosen') return Buffer.from(secret);
  if (secretForm === 'issued') return Buffer.from(secret.trim());
  const encoded = withoutPrefix(secret);
  return BASE64.test(encoded) ? Buffer.from(encoded, 'base64') : `cannot be decoded. It must be ${secretIs}.`;
}

function textProblem(text: string, { secretForm, secretIs, notSecret }: Provider): string | undefined {
  const standIn = placeholderProblem(withoutPrefix(text));
  if (standIn)
    return `is no secret: ${standIn}. It must be ${secretIs}; if it really is, give it as a Buffer.`;
  if (notSecret?.test(text)) return `is an API key or token. It must be ${secretIs}.`;
  if (secretForm === 'issued' && text.startsWith('v1,whsec_')) return "is for `provider: 'standard'`.";
  return secretForm === 'chosen' ? undefined : pasteProblem(text);
}

/** The keys of a secret or a list of them. `fail` is given the first fault, as a sentence about `what`. */
export function keysOf(
  secret: unknown,
  provider: Provider,
  what: string,
  fail: (problem: string) => Error,
): Buffer[] {
  const isList = Array.isArray(secret);
  if (isList && (!secret.length || secret.length > MAX_SECRETS)) {
    throw fail(`${what} must list 1 to ${MAX_SECRETS} secrets, got ${secret.length}.`);
  }
  // Unlike map, Array.from visits the holes of a list.
  return Array.from(isList ? secret : [secret], (one, index) => {
    const key = keyOf(one, provider);
    if (typeof key === 'string') throw fail(`${isList ? `item [${index}] of ` : ''}${what} ${key}`);
    return key;
  });
}
