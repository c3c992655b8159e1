import { parse } from 'csv-parse/sync';
import { codeOf } from '../../kernel/errors/issuer.error.js';
import { columnsOf, hasIdentifier } from './columns.js';
import { BAD_BYTES, openText, unreadable } from './text-stream.js';

/** One row of a file, with the line on which it starts. */
export type Row = { readonly line: number } & (
  { readonly record: unknown; readonly isText?: boolean } | { readonly problem: string }
);

const MAX_ROW_LENGTH = 64 * 1024;
const MAX_TITLE_LINES = 50;
const MAX_ROW_LINES = 100;
const TOO_LONG = `it is over ${MAX_ROW_LENGTH} characters long`;
const LINE_END = /\r\n|\r|\n/;
/** Around text that was copied from a page. */
const FENCE = /^```\w*$/;
const COMMENT = /^(#|\/\/)/;

async function* linesOf(text: AsyncIterable<string>): AsyncGenerator<string> {
  let rest = '';
  for await (const chunk of text) {
    const whole = rest + chunk;
    // A line feed may yet follow a final carriage return.
    const held = whole.endsWith('\r') ? '\r' : '';
    const lines = whole.slice(0, whole.length - held.length).split(LINE_END);
    rest = (lines.pop() ?? '').slice(0, MAX_ROW_LENGTH + 1) + held;
    yield* lines;
  }
  if (rest) yield rest.replace(/\r$/, '');
}

async function* jsonRows(lines: AsyncIterable<string>): AsyncGenerator<Row> {
  let line = 0;
  for await (const raw of lines) {
    line++;
    const text = raw.trim();
    if (!text || FENCE.test(text) || COMMENT.test(text)) continue;
    let row: Row = { line, problem: TOO_LONG };
    try {
      if (raw.length <= MAX_ROW_LENGTH) row = { line, record: JSON.parse(text.replace(/,$/, '')) as unknown };
    } catch {
      // The parser's own message would quote a hash.
      const problem = text.includes('\ufffd')
        ? `it ${BAD_BYTES}`
        : 'it is not valid JSON. Each line must hold one whole object';
      row = { line, problem };
    }
    yield row;
  }
}

/** The first line that names an identifier column, under the separator that gives it the most known columns. */
function findHeader(head: string): { index: number; delimiter: string; names: string[] } {
  const lines = head.split(LINE_END, MAX_TITLE_LINES);
  const found = lines.flatMap((text, index) =>
    [',', ';', '\t', '|'].flatMap((delimiter) => {
      try {
        const [names = []] = parse(text, { delimiter, trim: true, relax_quotes: true });
        return hasIdentifier(names)
          ? { index, delimiter, names, known: columnsOf(names).filter((column) => column?.isKnown).length }
          : [];
      } catch {
        return [];
      }
    }),
  );
  // A title or a group name above the table may say "Email" as well, but names fewer columns.
  const [best] = found.sort((a, b) => b.known - a.known || b.names.length - a.names.length);
  if (best) return best;
  throw unreadable(
    `none of its first ${MAX_TITLE_LINES} lines is a header with a column "identifier", "email" or "username"`,
  );
}

/** The cells of one whole row; `open` if a quoted cell goes on; undefined if its quotes make no sense. */
function cellsOf(text: string, delimiter: string, relax_quotes = false): string[] | 'open' | undefined {
  if (!text.includes('"')) return text.split(delimiter).map((cell) => cell.trim());
  try {
    const rows = parse(text, { delimiter, record_delimiter: '\n', trim: true, relax_quotes });
    return rows.length === 1 ? rows[0] : undefined;
  } catch (error) {
    return codeOf(error) === 'CSV_QUOTE_NOT_CLOSED' ? 'open' : undefined;
  }
}

/**
 * The row that starts at the first of `lines`, and how many it takes. Only well-formed quotes may join lines, or one
 * that was left open would swallow the rows after it.
 */
function firstRow(lines: readonly string[], delimiter: string): { cells?: string[]; length: number } {
  const [first = ''] = lines;
  let [text, length, cells] = [first, 1, cellsOf(first, delimiter) ?? cellsOf(first, delimiter, true)];
  for (; cells === 'open' && length < lines.length && text.length <= MAX_ROW_LENGTH; length++) {
    const next = lines[length] ?? '';
    text += `\n${next}`;
    if (next.includes('"')) cells = cellsOf(text, delimiter);
  }
  return Array.isArray(cells) && text.length <= MAX_ROW_LENGTH ? { cells, length } : { length: 1 };
}

async function* csvRows(head: string, lines: AsyncIterable<string>): AsyncGenerator<Row> {
  const { index, delimiter, names } = findHeader(head);
  const twice = names.find((name, at) => name && names.indexOf(name) !== at);
  if (twice) throw unreadable(`line ${index + 1} names a column twice`);
  const toRow = (cells: string[], line: number): Row | undefined => {
    const filled = cells.filter((cell) => cell.trim());
    if (!filled.length || (filled.length === 1 && FENCE.test(cells[0] ?? ''))) return undefined;
    if (cells.every((cell, at) => cell === names[at])) return undefined;
    if (cells.slice(names.findLastIndex(Boolean) + 1).some((cell) => cell.trim())) {
      return {
        line,
        problem: `it has more cells than the header. Put quotes around a cell that holds ${JSON.stringify(delimiter)}, as an Argon2 hash may`,
      };
    }
    return {
      line,
      isText: true,
      record: Object.fromEntries(names.flatMap((name, at) => (name ? [[name, cells[at] ?? '']] : []))),
    };
  };

  const ahead: string[] = [];
  let line = index + 2;
  function* take(keep: number): Generator<Row> {
    while (ahead.length > keep) {
      const { cells, length } = firstRow(ahead, delimiter);
      const [first = ''] = ahead.splice(0, length);
      const problem =
        first.length > MAX_ROW_LENGTH
          ? TOO_LONG
          : 'a quote is misplaced or never closed. Inside a quoted cell, write it twice';
      const row = cells ? toRow(cells, line) : { line, problem };
      line += length;
      if (row) yield row;
    }
  }
  let seen = 0;
  for await (const text of lines) {
    if (seen++ > index) ahead.push(text);
    yield* take(MAX_ROW_LINES - 1);
  }
  yield* take(0);
}

/** The rows of JSON Lines or CSV, told apart by their content. */
export async function* rowsOf(bytes: AsyncIterator<Uint8Array>, encoding?: string): AsyncGenerator<Row> {
  const { head, text } = await openText(bytes, encoding);
  const start = head.trimStart().replace(/^((```|#|\/\/).*\s+)+(?=[{[])/, '');
  if (!start) throw unreadable('it is empty');
  if (/^(\[\s*[{\]]|\{\s*[\r\n])/.test(start)) {
    throw unreadable(
      `it is JSON, but not one user to a line. Convert it with: jq -c '${start.startsWith('[') ? '.[]' : '.users[]? // .'}' FILE`,
    );
  }
  yield* start.startsWith('{') ? jsonRows(linesOf(text)) : csvRows(head, linesOf(text));
}
