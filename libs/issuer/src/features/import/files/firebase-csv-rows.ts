import { cellsOf } from './csv-rows.js';
import { parseJsonLine } from './json-line-rows.js';
import type { Line } from './lines.js';
import { MAX_ROW_LENGTH, TOO_LONG, type Row } from './row.js';

/** Where `firebase auth:export` puts each member of its JSON form. The cells between are those of four providers. */
const POSITIONS = {
  localId: 0,
  email: 1,
  emailVerified: 2,
  passwordHash: 3,
  salt: 4,
  displayName: 5,
  photoUrl: 6,
  createdAt: 23,
  lastSignedInAt: 24,
  phoneNumber: 25,
  disabled: 26,
  customAttributes: 27,
};
/** Older releases of Firebase's command stop before `phoneNumber`. */
const MIN_CELLS = 25;

/** Firebase may write the last cell's JSON with no quotes around it, so that is split off first. */
function firebaseCells(text: string): string[] | undefined {
  const [, start = text, claims] = /^(.*?,)(\{".*\}),?$/.exec(text) ?? [];
  const cells = cellsOf(start, ',') ?? cellsOf(start, ',', true);
  if (!Array.isArray(cells)) return undefined;
  return claims === undefined ? cells : [...cells.slice(0, -1), claims];
}

/** Whether a file's first line is a row of Firebase's CSV, which has no header. */
export function isFirebaseCsv(firstLine: string): boolean {
  const cells = firebaseCells(firstLine) ?? [];
  return cells.length >= MIN_CELLS && /^(true|false)$/i.test(cells[POSITIONS.emailVerified] ?? '');
}

export async function* firebaseCsvRows(lines: AsyncIterable<Line>): AsyncGenerator<Row> {
  let line = 0;
  // Once one row has had the cell `disabled`, a row that stops before it has lost it.
  let width = MIN_CELLS;
  for await (const { text, isEnded } of lines) {
    line++;
    if (!/[^\s,]/.test(text)) continue;
    const cells = firebaseCells(text) ?? [];
    const [claims = '', ...beyond] = cells.slice(POSITIONS.customAttributes);
    // A file of one row with no line end has no other row to show how many cells there should be.
    const needed = isEnded || line > 1 ? width : POSITIONS.customAttributes + 1;
    if (text.length > MAX_ROW_LENGTH) yield { line, problem: TOO_LONG };
    else if (cells.length < needed) {
      yield { line, problem: 'it has too few cells, or is cut off. Export the users again, as JSON' };
    } else if (beyond.some(Boolean) || (claims && !(claims.startsWith('{') && parseJsonLine(claims)))) {
      yield { line, problem: "its cells are not in Firebase's order. Export the users again, as JSON" };
    } else {
      width = Math.max(width, Math.min(cells.length, POSITIONS.customAttributes + 1));
      const members = Object.entries(POSITIONS).map(([name, at]) => [name, cells[at] ?? ''] as const);
      yield { line, isText: true, record: Object.fromEntries(members) };
    }
  }
}
