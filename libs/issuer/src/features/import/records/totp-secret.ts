import { keyOf } from './columns.js';
import { textOf } from './values.js';

export const TOTP_RULE = 'a base32 secret of 80 to 640 bits, for codes of 6 digits, 30 seconds and SHA-1';

/** The only value of each parameter that the issuer's authenticators use, by the last word of the parameter's name. */
const SUPPORTED = new Map([
  ['digits', /^6$/],
  ['period', /^30s?$/],
  ['interval', /^30s?$/],
  ['step', /^30s?$/],
  ['algorithm', /^(hmac)?sha1$/],
  ['algo', /^(hmac)?sha1$/],
  ['digest', /^(hmac)?sha1$/],
  ['encoding', /^base32$/],
]);

export const isTotpParameter = (word: string): boolean => SUPPORTED.has(word);

export const isSupportedParameter = (word: string, value: unknown): boolean =>
  SUPPORTED.get(word)?.test(keyOf(textOf(value) ?? '')) ?? true;

/** The secret in base32, from base32 as people write it or from an `otpauth://` URI. Undefined unless it fits `TOTP_RULE`. */
export function totpSecretOf(value: unknown): string | undefined {
  if (typeof value !== 'string') return undefined;
  let text = value;
  if (/^otpauth:\/\/totp\//i.test(value)) {
    const parameters = new URLSearchParams(value.slice(value.indexOf('?') + 1));
    if (![...parameters].every(([name, given]) => isSupportedParameter(name.toLowerCase(), given)))
      return undefined;
    text = parameters.get('secret') ?? '';
  }
  const secret = text.replace(/[\s-]/g, '').replace(/={1,6}$/, '');
  // Base32 has one case throughout. Mixed case is a secret's own characters, or base64.
  return /^([A-Z2-7]{16,128}|[a-z2-7]{16,128})$/.test(secret) ? secret.toUpperCase() : undefined;
}
