import { createPublicKey, generateKeyPair, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import { calculateJwkThumbprint, exportJWK, type JWK } from 'jose';
import { KEY_KINDS, SIGNING_ALGORITHMS, type SigningAlgorithm } from '../options/algorithms.js';

const RSA_BITS = 2048;

export interface PublicKey {
  readonly kid: string;
  readonly algorithm: string;
  readonly jwk: JWK;
}

export interface SigningKey extends PublicKey {
  readonly privateKey: KeyObject;
}

/** Throws unless `key` can serve `algorithm`. */
export function checkKeyFits(key: KeyObject, algorithm: SigningAlgorithm, option = 'the algorithm'): void {
  const { namedCurve, modulusLength = RSA_BITS } = key.asymmetricKeyDetails ?? {};
  const kind = namedCurve ?? key.asymmetricKeyType;
  if (kind !== KEY_KINDS[algorithm]) {
    const fitting = SIGNING_ALGORITHMS.find((name) => KEY_KINDS[name] === kind);
    throw new Error(
      `its type is ${String(kind)}, but ${algorithm} needs ${KEY_KINDS[algorithm]}; use another key${fitting ? `, or ${option} ${fitting}` : ''}`,
    );
  }
  if (modulusLength < RSA_BITS)
    throw new Error(`it has ${modulusLength} bits, and RSA needs at least ${RSA_BITS}`);
}

export async function toPublicKey(
  key: KeyObject,
  algorithm: SigningAlgorithm,
  kid?: string,
): Promise<PublicKey> {
  const jwk = await exportJWK(key.type === 'public' ? key : createPublicKey(key));
  return { kid: kid ?? (await calculateJwkThumbprint(jwk)), algorithm, jwk };
}

export async function generateSigningKey(algorithm: SigningAlgorithm): Promise<SigningKey> {
  const generate = promisify(generateKeyPair);
  const kind = KEY_KINDS[algorithm];
  const { privateKey } = await (kind === 'rsa'
    ? generate('rsa', { modulusLength: RSA_BITS })
    : kind === 'ed25519'
      ? generate('ed25519')
      : generate('ec', { namedCurve: kind }));
  return { ...(await toPublicKey(privateKey, algorithm)), privateKey };
}

export function toPem(key: KeyObject): string {
  return key.export({ type: key.type === 'private' ? 'pkcs8' : 'spki', format: 'pem' }).toString();
}
