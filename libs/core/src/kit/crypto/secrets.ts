import { hash, timingSafeEqual } from 'node:crypto';

/** Compares in a time that depends only on the length of `presented`. */
export function safeEqual(expected: string | Uint8Array, presented: string | Uint8Array): boolean {
  const left = typeof expected === 'string' ? Buffer.from(expected) : expected;
  const right = typeof presented === 'string' ? Buffer.from(presented) : presented;
  const sameLength = left.length === right.length;
  return timingSafeEqual(sameLength ? left : right, right) && sameLength;
}

/** SHA-256, in base64url. */
export function sha256(data: string | Uint8Array): string {
  return hash('sha256', data, 'base64url');
}
