import { COMMENT, FENCE, type Line } from './lines.js';
import { MAX_ROW_LENGTH, TOO_LONG, type Row } from './row.js';
import { BAD_BYTES } from '../records/row-problem.js';

/** The value on one line, which may end in a comma. Undefined if it is not JSON. */
export function parseJsonLine(text: string): unknown {
  try {
    return JSON.parse(text.trim().replace(/,$/, ''));
  } catch {
    // The parser's own message would quote a hash.
    return undefined;
  }
}

function rowOf(text: string, line: number): Row {
  if (text.length > MAX_ROW_LENGTH) return { line, problem: TOO_LONG };
  const record = parseJsonLine(text);
  if (record !== undefined) return { line, record };
  if (text.includes('\ufffd')) return { line, problem: `it ${BAD_BYTES}` };
  return { line, problem: 'it is not valid JSON. Each line must hold one whole object' };
}

/** The rows of JSON Lines. A bad line fails alone. */
export async function* jsonLineRows(lines: AsyncIterable<Line>): AsyncGenerator<Row> {
  let line = 0;
  for await (const { text } of lines) {
    line++;
    const trimmed = text.trim();
    if (trimmed && !FENCE.test(trimmed) && !COMMENT.test(trimmed)) yield rowOf(text, line);
  }
}
