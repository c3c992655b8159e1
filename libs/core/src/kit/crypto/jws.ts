import {
  constants,
  createHmac,
  timingSafeEqual,
  verify,
  type KeyObject,
  type VerifyKeyObjectInput,
} from 'node:crypto';
import type { JWTPayload, ProtectedHeaderParameters } from 'jose';
import { decodeProtectedHeader } from 'jose/decode/protected_header';
import { decodeJwt } from 'jose/jwt/decode';
import { Refusal } from '../refusal/refusal.js';
import type { MaybePromise } from '../time/waiting.js';
import { shouldUsePool, verifyInPool } from './pooled-checks.js';

/** A JWT as it describes itself, before anything is verified. */
export interface DecodedJwt {
  readonly text: string;
  /** It may be shared with other tokens. */
  readonly header: Readonly<ProtectedHeaderParameters>;
  readonly claims: JWTPayload;
}

const PLAIN_JWT = /^[\w-]+\.[\w-]+\.[\w-]*$/;

/** Whether a text has three parts in base64url, with no padding or spaces. */
export function isPlainJwt(text: string): boolean {
  return PLAIN_JWT.test(text);
}

/** An issuer's tokens all have one header. */
let last: { readonly part: string; readonly header: ProtectedHeaderParameters } | undefined;

/** Undefined for anything but a JWT in plain base64url. `header` is its own, where that has been decoded before. */
export function decodeToken(text: string, header?: DecodedJwt['header']): DecodedJwt | undefined {
  if (!isPlainJwt(text)) return undefined;
  try {
    return { text, header: header ?? headerOf(text), claims: decodeJwt(text) };
  } catch {
    return undefined;
  }
}

function headerOf(text: string): ProtectedHeaderParameters {
  const part = text.slice(0, text.indexOf('.'));
  if (last?.part !== part) last = { part, header: decodeProtectedHeader({ protected: part }) };
  return last.header;
}

interface Algorithm {
  readonly hash: string | undefined;
  /** `secret`, or the type of a public key, or its curve. */
  readonly keyKind: string;
  /** The length of a signature, where that does not depend on the key. */
  readonly bytes?: number;
  readonly options?: object;
  /** A check takes over 200 µs or so, and must not hold up the event loop. */
  readonly isSlow?: boolean;
}

const rawSignature = { dsaEncoding: 'ieee-p1363' };
const ED25519 = { hash: undefined, keyKind: 'ed25519', bytes: 64 };

/** RFC 7518, section 3, and RFC 9864. */
const ALGORITHMS = new Map<unknown, Algorithm>([
  ...[256, 384, 512].flatMap((bits): [string, Algorithm][] => {
    const hash = `sha${bits}`;
    const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: bits / 8 };
    return [
      [`HS${bits}`, { hash, keyKind: 'secret', bytes: bits / 8 }],
      [`RS${bits}`, { hash, keyKind: 'rsa' }],
      [`PS${bits}`, { hash, keyKind: 'rsa', options: pss }],
    ];
  }),
  ['ES256', { hash: 'sha256', keyKind: 'prime256v1', bytes: 64, options: rawSignature }],
  ['ES384', { hash: 'sha384', keyKind: 'secp384r1', bytes: 96, options: rawSignature, isSlow: true }],
  ['ES512', { hash: 'sha512', keyKind: 'secp521r1', bytes: 132, options: rawSignature, isSlow: true }],
  ['EdDSA', ED25519],
  ['Ed25519', ED25519],
]);

export const MIN_RSA_BITS = 2048;
const MAX_QUICK_RSA_BITS = 4096;

/**
 * Whether `key` signed a JWT with the algorithm in its header. False too for a key that does not fit the algorithm;
 * whether that algorithm is allowed is for the caller to say. Throws `malformed_token` for what no key could verify.
 */
export function isSignedBy({ text, header }: DecodedJwt, key: KeyObject): MaybePromise<boolean> {
  const end = text.lastIndexOf('.');
  if (header.crit !== undefined && !onlyConfirmsBase64(header))
    throw malformed('it has a critical header that is not understood.');
  if ((text.length - end - 1) % 4 === 1) throw malformed('its signature is not base64url.');
  const algorithm = ALGORITHMS.get(header.alg);
  const {
    namedCurve,
    modulusLength = MIN_RSA_BITS,
    publicExponent = 0n,
  } = (key.type === 'public' && key.asymmetricKeyDetails) || {};
  const kind = key.type === 'public' ? (namedCurve ?? key.asymmetricKeyType) : key.type;
  if (!algorithm || algorithm.keyKind !== kind || modulusLength < MIN_RSA_BITS) return false;

  const { hash, bytes = Math.ceil(modulusLength / 8), options } = algorithm;
  const signature = Buffer.from(text.slice(end + 1), 'base64url');
  if (signature.length !== bytes) return false;
  if (kind === 'secret') {
    // The digest is taken as text, because its own buffer would be allocated outside the heap, which the call benchmark shows.
    const expected = createHmac(hash as string, key)
      .update(text.slice(0, end), 'latin1')
      .digest('binary');
    return timingSafeEqual(Buffer.from(expected, 'latin1'), signature);
  }
  const signed = Buffer.from(text.slice(0, end), 'latin1');
  const input = options ? { key, ...options } : key;
  const isSlow = algorithm.isSlow === true || modulusLength > MAX_QUICK_RSA_BITS || publicExponent > 65537n;
  if (!isSlow && !shouldUsePool()) return verifyHere(hash, signed, input, signature);
  const instead = isSlow ? undefined : () => verifyHere(hash, signed, input, signature);
  return verifyInPool(hash, signed, input, signature, instead);
}

function verifyHere(
  hash: string | undefined,
  signed: Buffer,
  key: KeyObject | VerifyKeyObjectInput,
  signature: Buffer,
): boolean {
  try {
    return verify(hash, signed, key, signature);
  } catch {
    return false;
  }
}

/** RFC 7797's `b64` is the one extension known, and a JWT must leave it true. */
function onlyConfirmsBase64({ crit, b64 }: DecodedJwt['header']): boolean {
  return Array.isArray(crit) && crit.length > 0 && crit.every((name) => name === 'b64') && b64 === true;
}

function malformed(detail: string): Refusal {
  return new Refusal('malformed_token', { detail });
}
