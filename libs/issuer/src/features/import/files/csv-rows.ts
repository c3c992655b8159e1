import { parse } from 'csv-parse/sync';
import { codeOf } from '../../../kernel/errors/issuer.error.js';
import { columnsOf } from '../records/columns.js';
import { FENCE, LINE_END, type Line } from './lines.js';
import { MAX_ROW_LENGTH, TOO_LONG, type Row } from './row.js';
import { unreadable } from './text-stream.js';

export const MAX_TITLE_LINES = 50;
const MAX_ROW_LINES = 100;

export interface Header {
  /** Its line, from 0. */
  readonly index: number;
  readonly delimiter: string;
  readonly names: readonly string[];
}

/** The line that names an identifier column, under the separator that gives it the most known columns. */
export function findHeader(head: string, identifierColumn?: string): Header | undefined {
  const lines = head.split(LINE_END, MAX_TITLE_LINES);
  const found = lines.flatMap((text, index) =>
    [',', ';', '\t', '|'].flatMap((delimiter) => {
      try {
        const [names = []] = parse(text, { delimiter, trim: true, relax_quotes: true });
        const fields = columnsOf(names, identifierColumn).flatMap((column) => column.field ?? []);
        return fields.includes('identifier') ? { index, delimiter, names, known: fields.length } : [];
      } catch {
        return [];
      }
    }),
  );
  // A title or a group name above the table may say "Email" as well, but names fewer columns.
  return found.sort((a, b) => b.known - a.known || b.names.length - a.names.length)[0];
}

/** The cells of one whole row; `open` if a quoted cell goes on; undefined if its quotes make no sense. */
export function cellsOf(
  text: string,
  delimiter: string,
  relax_quotes = false,
): string[] | 'open' | undefined {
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
function firstRow(lines: readonly Line[], delimiter: string): { cells?: string[]; length: number } {
  const first = lines[0]?.text ?? '';
  let [text, length, cells] = [first, 1, cellsOf(first, delimiter) ?? cellsOf(first, delimiter, true)];
  for (; cells === 'open' && length < lines.length && text.length <= MAX_ROW_LENGTH; length++) {
    const next = lines[length]?.text ?? '';
    text += `\n${next}`;
    if (next.includes('"')) cells = cellsOf(text, delimiter);
  }
  return Array.isArray(cells) && text.length <= MAX_ROW_LENGTH ? { cells, length } : { length: 1 };
}

/** Undefined for an empty row and for a repeated header. */
function rowOf({ names, delimiter }: Header, cells: string[], line: number, last?: Line): Row | undefined {
  const filled = cells.filter((cell) => cell.trim());
  if (!filled.length || (filled.length === 1 && FENCE.test(cells[0] ?? ''))) return undefined;
  const width = names.findLastIndex(Boolean) + 1;
  if (cells.length >= width && cells.every((cell, at) => cell === (names[at] ?? ''))) return undefined;
  if (cells.slice(width).some((cell) => cell.trim())) {
    return {
      line,
      problem: `it has more cells than the header. Put quotes around a cell that holds ${JSON.stringify(delimiter)}, as an Argon2 hash may`,
    };
  }
  // A missing cell is not an empty one: it may have held a lock or a hash.
  if (cells.length < width) {
    const advice =
      last?.isEnded === false
        ? 'The file seems to be cut off here. Export it again'
        : 'Give it a cell for every column, even an empty one';
    return { line, problem: `it has fewer cells than the header, ${cells.length} of ${width}. ${advice}` };
  }
  return {
    line,
    isText: true,
    mayBeCutOff: last?.isEnded === false && cells.length === width && last.text.endsWith(delimiter),
    record: Object.fromEntries(names.flatMap((name, at) => (name ? [[name, cells[at]]] : []))),
  };
}

export async function* csvRows(header: Header, lines: AsyncIterable<Line>): AsyncGenerator<Row> {
  const { index, delimiter, names } = header;
  const twice = names.find((name, at) => name && names.indexOf(name) !== at);
  if (twice) throw unreadable(`line ${index + 1} names a column twice`);

  const ahead: Line[] = [];
  let line = index + 2;
  function* take(keep: number): Generator<Row> {
    while (ahead.length > keep) {
      const { cells, length } = firstRow(ahead, delimiter);
      const taken = ahead.splice(0, length);
      const problem =
        (taken[0]?.text.length ?? 0) > MAX_ROW_LENGTH
          ? TOO_LONG
          : 'a quote is misplaced or never closed. Inside a quoted cell, write it twice';
      const row = cells ? rowOf(header, cells, line, taken.at(-1)) : { line, problem };
      line += length;
      if (row) yield row;
    }
  }
  let seen = 0;
  for await (const next of lines) {
    if (seen++ > index) ahead.push(next);
    yield* take(MAX_ROW_LINES - 1);
  }
  yield* take(0);
}
