import { createPublicKey } from 'node:crypto';
import { mkdir, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { messageOf, optionError, readKey, writeFileAtomically } from '../../../../core/src/kit.js';
import { KEY_FILES } from '../database/data-folder.js';
import { codeOf } from '../errors/issuer.error.js';
import { PLACE } from '../options/rules.js';
import type { Settings } from '../options/settings.js';
import { parseKeyId, readKeyFile } from './key-files.js';
import { jwkText, type KeyRow } from './key-store.js';
import { checkKeyFits, generateSigningKey, toPem, toPublicKey, type SigningKey } from './signing-key.js';

type Part = keyof typeof KEY_FILES;
type Jwt = Settings['jwt'];

const pathOf = (jwt: Jwt, part: Part): string => resolve(jwt.basePath, jwt[part] ?? KEY_FILES[part]);

function unusable(jwt: Jwt, part: Part, error: unknown): Error {
  const source =
    jwt[`${part}Content`] === undefined ? `\`jwt.${part}\` (${pathOf(jwt, part)})` : `\`jwt.${part}Content\``;
  return optionError(PLACE, `cannot use ${source}: ${messageOf(error)}.`);
}

async function readPart<T>(
  jwt: Jwt,
  part: Part,
  parse: (content: string | Uint8Array) => T,
): Promise<T | undefined> {
  const content = jwt[`${part}Content`];
  // Default files belong to the default private key file, not to a key that is given as content.
  if (content === undefined && jwt[part] === undefined && jwt.privateKeyContent !== undefined)
    return undefined;
  try {
    const text = content ?? (await readKeyFile(pathOf(jwt, part)));
    if (text === undefined && jwt[part] !== undefined) throw new Error('there is no such file');
    return text === undefined ? undefined : parse(text);
  } catch (error) {
    throw unusable(jwt, part, error);
  }
}

/**
 * The key that the `jwt` options name, or undefined if they are left out and the default file is absent. A key that
 * is among `known` keeps the algorithm that it was published with, as `jwt.algorithm` may be that of its successor.
 */
export async function readConfiguredKey(
  jwt: Jwt,
  known: readonly KeyRow[] = [],
): Promise<SigningKey | undefined> {
  const privateKey = await readPart(jwt, 'privateKey', (content) => readKey(content, 'private').key);
  if (!privateKey) return undefined;
  await readPart(jwt, 'publicKey', (text) => {
    if (toPem(readKey(text, 'public').key) !== toPem(createPublicKey(privateKey))) {
      throw new Error('it is not the public half of the private key; correct it or leave it out');
    }
  });
  const kid = await readPart(jwt, 'jwtKeyId', parseKeyId);
  try {
    const key = { ...(await toPublicKey(privateKey, jwt.algorithm, kid)), privateKey };
    const row = known.find((other) => other.kid === key.kid && other.public_jwk === jwkText(key.jwk));
    if (!row) checkKeyFits(privateKey, jwt.algorithm);
    return { ...key, algorithm: row?.algorithm ?? key.algorithm };
  } catch (error) {
    throw unusable(jwt, 'privateKey', error);
  }
}

/** Makes the default key files. Instances that start together all end up with the first one's key. */
export async function createConfiguredKey(jwt: Jwt): Promise<SigningKey> {
  const write = async (part: Part, content: string, mode: number): Promise<void> => {
    await mkdir(dirname(pathOf(jwt, part)), { recursive: true, mode: 0o700 });
    await writeFileAtomically(pathOf(jwt, part), content, { mode, overwrite: false }).catch(
      (error: unknown) => {
        if (codeOf(error) !== 'EEXIST') throw error;
      },
    );
  };
  const hasPublicHalf = (await readPart(jwt, 'publicKey', Boolean)) !== undefined;
  if (!hasPublicHalf)
    await write('privateKey', toPem((await generateSigningKey(jwt.algorithm)).privateKey), 0o600);
  const key = await readConfiguredKey(jwt);
  if (!key) {
    throw optionError(
      PLACE,
      `there is a public key, but no ${pathOf(jwt, 'privateKey')}. Restore it, or remove the public key and its id to have a new key made.`,
    );
  }
  await write('publicKey', toPem(createPublicKey(key.privateKey)), 0o644);
  await write('jwtKeyId', `${key.kid}\n`, 0o644);
  return key;
}

/** The private key file, if users other than its owner have access to it. */
export async function exposedKeyFile(jwt: Jwt): Promise<string | undefined> {
  if (jwt.privateKeyContent !== undefined || process.platform === 'win32') return undefined;
  const path = pathOf(jwt, 'privateKey');
  return (await stat(path)).mode & 0o077 ? path : undefined;
}
