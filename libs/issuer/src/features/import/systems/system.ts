import type { Row } from '../files/row.js';
import type { ImportOptions } from '../options/import.options.js';
import { isAddressName } from '../records/columns.js';
import { fail, type Loss } from '../records/row-problem.js';
import { contentOf, textOf } from '../records/values.js';

export type SourceRecord = Record<string, unknown>;

/** A system's record, under the column names that `UserReader` knows. */
export interface Translation {
  readonly record: SourceRecord;
  readonly losses?: readonly Loss[];
  /** What the export as a whole cannot say, for the report. */
  readonly warning?: string;
  /** The ids and identifiers that the import of schema 2 stored for this row, where it misread them. */
  readonly misreadIds?: readonly string[];
  readonly misreadIdentifiers?: readonly string[];
  /** The system spreads a user over several files, so another file may bring the same user without this row's lock. */
  readonly isPartOfUser?: boolean;
}

export interface Run {
  readonly options: ImportOptions;
  /** The rows once more, from the first. Undefined for a stream. */
  readAgain(): Promise<AsyncIterable<Row> | undefined>;
}

/** Gives `ignored`, with the reason, for a record that is not a user. */
export type Translate = (
  record: SourceRecord,
  isText: boolean,
) => Translation | { ignored: string } | Promise<Translation | { ignored: string }>;

/** How the exports of one system are read. */
export interface System {
  /** The columns of its CSV that the translator reads by name. They get this spelling, whatever case and punctuation they have. */
  readonly columns?: readonly string[];
  /** Whether a record has a shape that only this system writes. */
  recognises(record: SourceRecord): boolean;
  /** Called once for each run. */
  translator(run: Run): Translate;
}

/** The text of a member, or undefined if it is empty. */
export const memberText = (value: unknown): string | undefined => textOf(contentOf(value, true));

/** A `name` made of the parts that are there, to spread into a record. */
export function nameOf(...parts: unknown[]): { name?: string } {
  const name = parts.flatMap((part) => memberText(part) ?? []).join(' ');
  return name ? { name } : {};
}

/** For a system in which the address is optional: the `identifier` of a user who has none, to spread into a record. */
export function userNameAsIdentifier(record: SourceRecord, { options }: Run): { identifier?: string } {
  const name = memberText(record.username);
  const hasAddress = Object.keys(record).some(
    (column) => isAddressName(column) && memberText(record[column]),
  );
  if (options.identifierColumn || hasAddress || !name) return {};
  if (name.includes('@')) {
    fail(
      `it has no address, and its user name may be somebody else's. If users log in by name, add --identifier-column username`,
    );
  }
  return { identifier: name };
}
