import { isUtf8 } from 'node:buffer';
import {
  createPrivateKey,
  createPublicKey,
  KeyObject,
  X509Certificate,
  type JsonWebKey,
  type webcrypto,
} from 'node:crypto';
import { isCryptoKey, isKeyObject } from 'node:util/types';
import { isRecord } from '../collections/collections.js';
import { optionError } from '../options/option-rules.js';
import { messageOf } from '../text/printable.js';
import { DAMAGED, HAS_PASSPHRASE, hasArmour, hexDigitsOf, unwrapKeys } from './key-text.js';
import { showsPublicKey } from './public-key-detection.js';

/** A key or certificate as text or a file's bytes (PEM, DER, base64 or JSON), a JWK or JWK set, or a key object. */
export type KeyInput = string | Uint8Array | JsonWebKey | KeyObject | webcrypto.CryptoKey;

export interface FoundKey {
  /** Public or private, never secret. */
  readonly key: KeyObject;
  /** The JWK that it came from, for members such as `kid` and `alg`. */
  readonly jwk?: Readonly<Record<string, unknown>>;
  readonly certificate?: X509Certificate;
}

const MAX_KEYS = 100;
const MAX_NESTING = 4;
const IS_SECRET = 'it is a shared secret, not a public or private key';
/** How RSA, EC and Ed25519 public keys start in base64. One that was cut short is no more secret than a whole one. */
const PUBLIC_KEY_START = /^\W{0,9}M(?:II..jANBgkqhkiG9w0BAQEFAAO|..wE.YHKoZIzj0CAQ|CowBQYDK2VwAyEA)/;

/** Private first, as node:crypto also reads a private key where it is asked for a public one. */
const DER_READERS: readonly ((der: Buffer) => FoundKey)[] = [
  (key) => ({ key: createPrivateKey({ key, format: 'der', type: 'pkcs8' }) }),
  (key) => ({ key: createPublicKey({ key, format: 'der', type: 'spki' }) }),
  (key) => ({ key: createPrivateKey({ key, format: 'der', type: 'sec1' }) }),
  (key) => ({ key: createPrivateKey({ key, format: 'der', type: 'pkcs1' }) }),
  (key) => ({ key: createPublicKey({ key, format: 'der', type: 'pkcs1' }) }),
  (der) => {
    const certificate = new X509Certificate(der);
    return { key: certificate.publicKey, certificate };
  },
];

/**
 * Every key in `input`, at least one, in any form that can mean only one thing. Of a certificate chain it gives the
 * leaf alone. Throws a `TypeError` whose message is a clause ("it is ...") that quotes nothing of the input.
 */
export function readKeys(input: unknown): FoundKey[] {
  const found = keysIn(input, 0);
  if (found.length > MAX_KEYS) throw new TypeError(`it holds over ${MAX_KEYS} keys`);
  const leaves = found.filter((one) => !found.some((other) => vouchesFor(one, other)));
  if (!leaves.length) throw new TypeError('it holds no key');
  return leaves;
}

/** The one key of that type in `input`. A private key also gives its public half. Throws as `readKeys` does. */
export function readKey(input: unknown, type: 'public' | 'private'): FoundKey {
  const [first, ...others] =
    type === 'public' ? readPublicKeys(input) : readKeys(input).filter(({ key }) => key.type === 'private');
  if (!first) throw new TypeError('it is a public key or a certificate, and the private key is needed');
  if (others.some(({ key }) => !isSame(key, first.key))) {
    throw new TypeError(`it holds several ${type} keys, and one is needed`);
  }
  return first;
}

/** As `readKeys`, with each private key replaced by its public half. */
export function readPublicKeys(input: unknown): FoundKey[] {
  return readKeys(input).map((found) =>
    found.key.type === 'private' ? { ...found, key: createPublicKey(found.key) } : found,
  );
}

/** Runs one of the readers on the option `name`, and turns its problem into an option error. */
export function keyOption<T>(place: string, name: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw optionError(place, `\`${name}\` cannot be used: ${messageOf(error)}.`);
  }
}

/** True for PEM text, and for a public key in any form. Anyone may know those, so they must never serve as a secret. */
export function isKeyNotSecret(secret: string | Uint8Array): boolean {
  const text = typeof secret === 'string' ? secret : Buffer.from(secret).toString('latin1');
  if (isPlainlyRandom(text)) return false;
  if (hasArmour(text) || PUBLIC_KEY_START.test(text) || showsPublicKey(text)) return true;
  try {
    return keysIn(secret, 0).some(({ key }) => key.type === 'public');
  } catch {
    return false;
  }
}

/** Most secrets end here, which matters where one is looked up for each request. */
function isPlainlyRandom(text: string): boolean {
  // A key of under 80 characters is DER in base64, or has a prefix of its own.
  if (!/^(?!M|whpk_|z6Mk)[\w+/-]{0,128}={0,2}$/.test(text)) return false;
  if (text.length < 80) return true;
  const hex = hexDigitsOf(text);
  const bytes = hex ? Buffer.from(hex, 'hex') : Buffer.from(text, 'base64');
  // Neither DER, nor a point, nor a further encoding.
  return bytes[0] !== 0x30 && bytes[0] !== 0x04 && !isUtf8(bytes);
}

function keysIn(input: unknown, depth: number): FoundKey[] {
  if (depth > MAX_NESTING) throw new TypeError('it is JSON, but not a JWK or a JWK set');
  if (isCryptoKey(input)) return keysIn(KeyObject.from(input), depth);
  if (isKeyObject(input)) {
    if (input.type === 'secret') throw new TypeError(IS_SECRET);
    return [{ key: input }];
  }
  if (input instanceof X509Certificate) return [{ key: input.publicKey, certificate: input }];
  if (typeof input === 'string' || ArrayBuffer.isView(input)) {
    const content =
      typeof input === 'string' ? input : new Uint8Array(input.buffer, input.byteOffset, input.byteLength);
    return unwrapKeys(content).flatMap((part) =>
      'der' in part ? fromDer(part.der) : keysIn(part.json, depth + 1),
    );
  }
  if (Array.isArray(input)) return input.flatMap((member) => keysIn(member, depth + 1));
  if (!isRecord(input)) throw new TypeError('it is not text, bytes, a JWK or a KeyObject');
  if (typeof input.then === 'function') throw new TypeError('it is a promise; await it');
  return Array.isArray(input.keys) ? fromSet(input.keys) : [fromJwk(input)];
}

function fromDer(der: Buffer): FoundKey {
  const codes: unknown[] = [];
  for (const read of DER_READERS) {
    try {
      return read(der);
    } catch (error) {
      codes.push((error as { code?: unknown }).code);
    }
  }
  if (codes.includes('ERR_MISSING_PASSPHRASE')) throw new TypeError(HAS_PASSPHRASE);
  const isPkcs12 = der.subarray(4, 7).equals(Buffer.of(2, 1, 3));
  throw new TypeError(
    isPkcs12 ? 'it is a PKCS #12 file; convert it with "openssl pkcs12 -in FILE -nodes -out NEW"' : DAMAGED,
  );
}

/** A published set may hold keys of types that node:crypto does not know. Those are skipped (RFC 7517, section 5). */
function fromSet(members: readonly unknown[]): FoundKey[] {
  const problems: unknown[] = [];
  const found = members.filter(isRecord).flatMap((jwk) => {
    try {
      return fromJwk(jwk);
    } catch (error) {
      if (jwk.kty === 'oct') throw error;
      problems.push(error);
      return [];
    }
  });
  if (!found.length && problems.length) throw problems[0];
  return found;
}

function fromJwk(jwk: Record<string, unknown>): FoundKey {
  if (jwk.kty === undefined)
    throw new TypeError('it is an object, but not a JWK or a JWK set: it has no `kty`');
  if (jwk.kty === 'oct') throw new TypeError(IS_SECRET);
  try {
    const create = jwk.d === undefined ? createPublicKey : createPrivateKey;
    return { key: create({ key: jwk as JsonWebKey, format: 'jwk' }), jwk };
  } catch {
    throw new TypeError('it is a JWK of an unknown type, or one with a member missing or damaged');
  }
}

/** The authority that signed a certificate is not the party that the certificate names. */
function vouchesFor(authority: FoundKey, { certificate, key }: FoundKey): boolean {
  return (
    authority.certificate !== undefined &&
    certificate?.issuer === authority.certificate.subject &&
    !isSame(key, authority.key) &&
    certificate.verify(authority.key)
  );
}

/** Comparing keys of two types leaves an error with OpenSSL, which its next caller would get. */
function isSame(one: KeyObject, other: KeyObject): boolean {
  return one.asymmetricKeyType === other.asymmetricKeyType && one.equals(other);
}
