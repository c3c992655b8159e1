import { createHmac, randomBytes } from 'node:crypto';
import { safeEqual } from '../../../../core/src/kit.js';

// A version, the session's id, the secret, and a tag by which the session knows its own earlier tokens.
const FORMAT = /^ghr1_([\da-f-]{36})([\w-]{43})([\w-]{22})$/;

const mac = (key: string, text: string): string => createHmac('sha256', key).update(text).digest('base64url');

export const randomSecret = (): string => randomBytes(32).toString('base64url');

interface Family {
  readonly id: string;
  readonly tag_key: string;
}

export function writeRefreshToken(family: Family, secret: string): string {
  return `ghr1_${family.id}${secret}${mac(family.tag_key, secret).slice(0, 22)}`;
}

export const sessionIdOf = (token: string): string | undefined => FORMAT.exec(token)?.[1];

/** Whether the family issued this token, now or in the past. */
export function wasIssuedBy(family: Family, token: string): boolean {
  const secret = FORMAT.exec(token)?.[2];
  return secret !== undefined && safeEqual(writeRefreshToken(family, secret), token);
}

/** A successor is derived, not drawn, so two tabs get the same one although no token is ever stored. */
export function successorOf(family: Family, token: string, salt: string): string {
  return writeRefreshToken(family, mac(salt, token));
}
