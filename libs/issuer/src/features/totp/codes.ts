import { randomBytes } from 'node:crypto';
import { base32crockford } from '@scure/base';
import { safeEqual, sha256 } from '../../../../core/src/kit.js';
import type { Enrolment } from './totp.table.js';

const STEP_MS = 30_000;
const RECOVERY_CODES = 10;
/** 80 bits, so a fast hash protects them. */
const RECOVERY_BYTES = 10;

/** A code as people type it: in groups, in either case, and with letters for the digits that look like them. */
const tidy = (code: string): string =>
  code
    .slice(0, 100)
    .normalize('NFKC')
    .toUpperCase()
    .replace(/[\s-]/g, '')
    .replaceAll('O', '0')
    .replace(/[IL]/g, '1');

const recoveryHash = (userId: string, code: string): string => sha256(`${userId} ${tidy(code)}`);

export const isAuthenticatorCode = (code: string): boolean => /^\d{6}$/.test(tidy(code));

/** The time step of an RFC 6238 code, with one step of drift either way. Undefined if the code is wrong. */
export async function stepOf(code: string, secret: string, timestamp: number): Promise<number | undefined> {
  const { Secret, TOTP } = await import('otpauth');
  const drift = TOTP.validate({ token: tidy(code), secret: Secret.fromBase32(secret), timestamp, window: 1 });
  return drift === null ? undefined : Math.floor(timestamp / STEP_MS) + drift;
}

/** The codes to show, and the `recovery` column that holds their hashes. */
export function newRecoveryCodes(userId: string): { codes: string[]; recovery: string } {
  const codes = Array.from({ length: RECOVERY_CODES }, () =>
    base32crockford
      .encode(randomBytes(RECOVERY_BYTES))
      .toLowerCase()
      .replace(/.{4}(?!$)/g, '$&-'),
  );
  return { codes, recovery: codes.map((code) => recoveryHash(userId, code)).join(' ') };
}

export const recoveryCodesLeft = ({ recovery }: Enrolment): number =>
  recovery.split(' ').filter(Boolean).length;

/** The `recovery` column without this code, or undefined if it is not among them. */
export function withoutRecoveryCode({ user_id, recovery }: Enrolment, code: string): string | undefined {
  const hashes = recovery.split(' ');
  const left = hashes.filter((hash) => !safeEqual(hash, recoveryHash(user_id, code)));
  return left.length < hashes.length ? left.join(' ') : undefined;
}
