import { createPrivateKey, hkdfSync, type KeyObject } from 'node:crypto';
import { CompactEncrypt, compactDecrypt } from 'jose';
import { toPem } from './signing-key.js';

/** What is encrypted. Its id goes into the derivation, so a sealed value cannot be moved to another row. */
export interface Subject {
  /** Such as `signing key`. Stored values depend on it. */
  readonly kind: string;
  readonly id: string;
}

const wrappingKey = (secret: string, { kind, id }: Subject): Uint8Array =>
  new Uint8Array(hkdfSync('sha256', secret, id, `gatehouse ${kind} v1`, 32));

/** Encrypts text as a JWE. */
export function sealText(text: string, subject: Subject, secret: string): Promise<string> {
  return new CompactEncrypt(Uint8Array.from(Buffer.from(text)))
    .setProtectedHeader({ alg: 'dir', enc: 'A256GCM' })
    .encrypt(wrappingKey(secret, subject));
}

/** The text, or undefined if none of the secrets opens it. */
export async function unsealText(
  sealed: string,
  subject: Subject,
  secrets: readonly string[],
): Promise<string | undefined> {
  for (const secret of secrets) {
    const opened = await compactDecrypt(sealed, wrappingKey(secret, subject), {
      keyManagementAlgorithms: ['dir'],
      contentEncryptionAlgorithms: ['A256GCM'],
    }).catch(() => undefined);
    if (opened) return Buffer.from(opened.plaintext).toString();
  }
  return undefined;
}

export function seal(privateKey: KeyObject, kid: string, secret: string): Promise<string> {
  return sealText(toPem(privateKey), { kind: 'signing key', id: kid }, secret);
}

export async function unseal(
  sealed: string,
  kid: string,
  secrets: readonly string[],
): Promise<KeyObject | undefined> {
  const pem = await unsealText(sealed, { kind: 'signing key', id: kid }, secrets);
  return pem === undefined ? undefined : createPrivateKey(pem);
}
