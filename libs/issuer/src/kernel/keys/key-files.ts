import { readFile, stat } from 'node:fs/promises';
import { decodeText } from '../../../../core/src/kit.js';
import { codeOf } from '../errors/issuer.error.js';

const MAX_FILE_BYTES = 65_536;

/** The content of a key file, or undefined if there is no such file. */
export async function readKeyFile(path: string): Promise<Buffer | undefined> {
  try {
    const file = await stat(path);
    if (!file.isFile()) throw new Error('it is not a file');
    if (file.size > MAX_FILE_BYTES) throw new Error(`it is over ${MAX_FILE_BYTES} bytes`);
    return await readFile(path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export function parseKeyId(content: string | Uint8Array): string {
  const kid = (typeof content === 'string' ? content : decodeText(content)).trim();
  if (!/^[ -~]{1,200}$/.test(kid)) throw new Error('a key id must be one line of 1 to 200 ASCII characters');
  return kid;
}
