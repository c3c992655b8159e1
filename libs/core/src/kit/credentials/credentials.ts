import { decodeProtectedHeader } from 'jose/decode/protected_header';
import { decodeJwt } from 'jose/jwt/decode';
import { sha256 } from '../crypto/secrets.js';
import { Refusal } from '../refusal/refusal.js';
import type { RequestView } from './request-view.js';

export const MAX_TOKEN_LENGTH = 16 * 1024;
/** Other instances may have another tolerance, so records that must outlive a token allow for the largest. */
export const MAX_CLOCK_TOLERANCE_S = 3600;

/** A header that carries a credential. Two lines are refused, as a proxy may have judged the other one. */
export function singleHeader(request: RequestView, name: string, code: Refusal['code']): string | undefined {
  const value = request.header(name);
  if (value !== undefined && request.headerLines(name).length > 1) {
    throw new Refusal(code, { detail: `the ${name} header was sent more than once.` });
  }
  return value;
}

export function isJws(token: string): boolean {
  if (token.split('.', 4).length !== 3) return false;
  try {
    return typeof decodeProtectedHeader(token).alg === 'string';
  } catch {
    return false;
  }
}

/** Names a token without revealing it. A JWT is named by its signed part, as its signature has several spellings. */
export function tokenId(token: string): string {
  return sha256(isJws(token) ? token.slice(0, token.lastIndexOf('.')) : token);
}

/** When a JWT says that it expires, in epoch milliseconds. Nothing is verified. */
export function statedExpiry(token: string): number | undefined {
  try {
    const { exp } = decodeJwt(token);
    return typeof exp === 'number' ? exp * 1000 : undefined;
  } catch {
    return undefined;
  }
}

/** Replaces what a header value cannot hold. */
export function headerSafe(value: string): string {
  return value.replace(/[^\x20-\x7e]/g, '?');
}

/** One `WWW-Authenticate` challenge. Parameters without a value are left out. */
export function formatChallenge(
  scheme: string,
  parameters: Readonly<Record<string, string | undefined>>,
): string {
  let pairs = '';
  for (const name in parameters) {
    const value = parameters[name];
    if (value !== undefined) pairs += `${pairs ? ',' : ''} ${name}="${quotable(value)}"`;
  }
  return scheme + pairs;
}

/** Most values need no escaping, and skipping it shows in the call benchmark's forged tokens. */
function quotable(value: string): string {
  return /^[ !#-[\]-~]*$/.test(value) ? value : headerSafe(value).replace(/["\\]/g, '\\$&');
}
