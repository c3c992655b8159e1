import { randomUUID } from 'node:crypto';
import { link, open, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';

/** Decodes a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. Throws on anything else. */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // Without a mark, UTF-16 shows in the zero byte beside the first character, which in our formats is ASCII.
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  try {
    const encoding = littleEndian ? 'utf-16le' : bigEndian ? 'utf-16be' : 'utf-8';
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    // UTF-32 and binary files can decode without an error, but not without zeros.
    if (!text.includes('\0')) return text;
  } catch {
    // Refused below.
  }
  throw new TypeError('it is neither UTF-8 nor UTF-16 text; save it as UTF-8');
}

/**
 * Writes a whole file or none of it, durably, readable by its owner alone unless `mode` says otherwise.
 * With `overwrite: false` an existing file is kept and the call fails with `EEXIST`.
 */
export async function writeFileAtomically(
  path: string,
  content: string | Uint8Array,
  { mode = 0o600, overwrite = true } = {},
): Promise<void> {
  const draft = `${path}.${randomUUID()}.tmp`;
  try {
    const file = await open(draft, 'wx', mode);
    try {
      await file.writeFile(content);
      await file.sync();
    } finally {
      await file.close();
    }
    await (overwrite ? rename : link)(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
  if (process.platform === 'win32') return;
  const folder = await open(dirname(path), 'r');
  await folder.sync().finally(() => folder.close());
}
