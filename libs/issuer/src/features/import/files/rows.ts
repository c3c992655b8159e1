import { isRecord, quote } from '../../../../../core/src/kit.js';
import type { ImportOptions } from '../options/import.options.js';
import { hasIdentifier } from '../records/columns.js';
import { csvRows, findHeader, MAX_TITLE_LINES } from './csv-rows.js';
import { firebaseCsvRows, isFirebaseCsv } from './firebase-csv-rows.js';
import { jsonDocumentRows } from './json-document-rows.js';
import { jsonLineRows, parseJsonLine } from './json-line-rows.js';
import { LINE_END, linesOf } from './lines.js';
import type { Row } from './row.js';
import { openText, unreadable } from './text-stream.js';
import { LIST_NAMES } from './user-picker.js';

export type FileOptions = Pick<ImportOptions, 'encoding' | 'from' | 'identifierColumn'>;

const OPENS_LIST = new RegExp(`"(${LIST_NAMES.join('|')})"\\s*:\\s*\\[`);

/** Whether text that starts with "{" has a user on each line. Its first line may be a bad one. */
function isJsonLines(start: string): boolean {
  const [first = '', second = ''] = start.split(/\s*[\r\n]\s*/, 2);
  const value = parseJsonLine(first);
  if (!isRecord(value)) return second.startsWith('{') && !OPENS_LIST.test(first);
  return hasIdentifier(Object.keys(value)) || !LIST_NAMES.some((name) => Array.isArray(value[name]));
}

/** The rows of JSON, JSON Lines or CSV, told apart by their content. */
export async function* rowsOf(
  bytes: AsyncIterator<Uint8Array>,
  { encoding, from, identifierColumn }: FileOptions = {},
): AsyncGenerator<Row> {
  const { head, text } = await openText(bytes, encoding);
  const start = head.trimStart().replace(/^((```|#|\/\/).*\s+)+(?=[{[])/, '');
  if (!start) throw unreadable('it is empty');
  if (start.startsWith('{')) yield* isJsonLines(start) ? jsonLineRows(linesOf(text)) : jsonDocumentRows(text);
  else if (/^\[\s*([{\]]|$)/.test(start)) yield* jsonDocumentRows(text);
  else if (isFirebaseCsv(start.split(LINE_END, 1)[0] ?? '')) yield* firebaseCsvRows(linesOf(text));
  else {
    const header = findHeader(head, identifierColumn);
    if (header) yield* csvRows(header, linesOf(text));
    else if (from === 'firebase') yield* firebaseCsvRows(linesOf(text));
    else {
      const wanted = identifierColumn ? quote(identifierColumn) : '"identifier", "email" or "username"';
      throw unreadable(`none of its first ${MAX_TITLE_LINES} lines is a header with a column ${wanted}`);
    }
  }
}
