import { constants, type FileHandle, open } from 'node:fs/promises';
import { findNodeAtLocation, parseTree, type ParseError } from '#jsonc-parser';
import { decodeText, isRecord } from '../../core/src/kit.js';

/** A path, or the content itself. */
export type PathOrBytes = string | Uint8Array;

/** The bound on a signature file, a key file and a proof document. */
export const MAX_DOCUMENT_BYTES = 64 * 1024;

/** Lends `use` an open file. A pipe or a device is refused, since reading one may never end. */
export async function withFile<T>(
  path: string,
  use: (file: FileHandle, size: number) => Promise<T>,
): Promise<T> {
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const stats = await file.stat();
    if (!stats.isFile()) throw new Error(stats.isDirectory() ? 'it is a folder' : 'it is not a regular file');
    return await use(file, stats.size);
  } finally {
    await file.close();
  }
}

/** Reads a small file, stopping one byte past the bound so that `parseDocument` can tell. */
export async function readDocument(source: PathOrBytes): Promise<Uint8Array> {
  if (typeof source !== 'string') return source;
  return withFile(source, async (file) => {
    const chunks = await file.createReadStream({ end: MAX_DOCUMENT_BYTES, autoClose: false }).toArray();
    return Buffer.concat(chunks as Buffer[]);
  });
}

/** Parses a JSON object however an editor saved it. */
export function parseDocument(bytes: Uint8Array, maxBytes = MAX_DOCUMENT_BYTES): Record<string, unknown> {
  if (bytes.length > maxBytes) throw new Error(`it is over ${maxBytes} bytes`);
  const text = decodeText(bytes);
  if (!text.trim()) throw new Error('it is empty');
  let value: unknown;
  try {
    value = JSON.parse(text.trim());
  } catch {
    // The parser's own message can quote the text, which may hold a private key, and often has no position.
    const errors: ParseError[] = [];
    treeOf(text, errors);
    throw new Error(`it is not valid JSON${lineAt(text, errors[0]?.offset)}`);
  }
  if (!isRecord(value)) throw new Error('it is not a JSON object');
  return value;
}

/** Where a member of a parsed document stands, as ` (line 3)`. Empty if it is absent. */
export function lineOfMember(bytes: Uint8Array, name: string): string {
  const text = decodeText(bytes);
  const tree = treeOf(text, []);
  return lineAt(text, tree && findNodeAtLocation(tree, [name])?.offset);
}

function treeOf(text: string, errors: ParseError[]): ReturnType<typeof parseTree> {
  try {
    return parseTree(text, errors, { disallowComments: true });
  } catch {
    // It is nested too deeply.
    return undefined;
  }
}

function lineAt(text: string, offset: number | undefined): string {
  if (offset === undefined) return '';
  // A text that stops early is at fault on its last line, not on the empty one after it.
  const before = text.trimEnd().slice(0, offset);
  return ` (line ${before.split(/\r\n?|\n/).length})`;
}

/** The layout of every ClawID file: two-space indents and no final newline. */
export function formatDocument(document: object): string {
  return JSON.stringify(document, null, 2);
}
