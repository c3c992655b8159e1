import { MAX_ROW_LENGTH } from './row.js';

export const LINE_END = /\r\n|\r|\n/;
/** Around text that was copied from a page. */
export const FENCE = /^```\w*$/;
export const COMMENT = /^(#|\/\/)/;

/** A whole line without its end, or the part of a line that one chunk holds. */
export interface Line {
  readonly text: string;
  readonly isEnded: boolean;
}

/** Splits text at line ends, and holds nothing back: a long line comes in several parts. */
export async function* linePartsOf(chunks: AsyncIterable<string>): AsyncGenerator<Line[]> {
  let wasReturn = false;
  for await (const chunk of chunks) {
    if (!chunk) continue;
    // The two characters of one line end may arrive in two chunks.
    const texts = (wasReturn && chunk.startsWith('\n') ? chunk.slice(1) : chunk).split(LINE_END);
    wasReturn = chunk.endsWith('\r');
    yield texts.map((text, at) => ({ text, isEnded: at < texts.length - 1 }));
  }
}

/** Whole lines. Of one that is too long for a row, only enough is kept to show that. */
export async function* linesOf(chunks: AsyncIterable<string>): AsyncGenerator<Line> {
  let start = '';
  for await (const parts of linePartsOf(chunks)) {
    for (const { text, isEnded } of parts) {
      start = (start + text).slice(0, MAX_ROW_LENGTH + 1);
      if (!isEnded) continue;
      yield { text: start, isEnded };
      start = '';
    }
  }
  if (start) yield { text: start, isEnded: false };
}
