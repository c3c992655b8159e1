/** Where a row starts. `entry` is its position in a JSON list, given where several rows share a line. */
export interface Place {
  readonly line: number;
  readonly entry?: number;
}

export interface RecordRow extends Place {
  readonly record: unknown;
  /** Every value is the text of a cell, so a word such as NULL may stand for nothing. */
  readonly isText?: boolean;
  /** The file ends in this row's empty last cell, with no line end, as it would if it had been cut there. */
  readonly mayBeCutOff?: boolean;
}

/** One row of a file, or why it cannot be read. */
export type Row = RecordRow | (Place & { readonly problem: string });

export const MAX_ROW_LENGTH = 64 * 1024;
export const TOO_LONG = `it is over ${MAX_ROW_LENGTH} characters long`;
