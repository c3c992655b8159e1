import { checkOptions, is, optionError, type Rule } from '../../../../../core/src/kit.js';
import { MAX_FIREBASE } from '../../../kernel/passwords/hash-formats.js';

/** The path of a file, a file's bytes whole or as a stream, or the records themselves. */
export type ImportSource = string | Uint8Array | Iterable<object> | AsyncIterable<object | string>;

export const SYSTEM_NAMES = ['auth0', 'clerk', 'django', 'firebase', 'keycloak', 'supabase'] as const;
/** A system whose exports are read in their own shape. */
export type ImportSystem = (typeof SYSTEM_NAMES)[number];

export const LOSSES = ['id', 'password', 'lock', 'second-factor'] as const;
/** Something that a user had in the old system, and would not have here. */
export type ImportLoss = (typeof LOSSES)[number];

export interface ImportProblem {
  /** The line of a file, or the position of a record, from 1. */
  readonly line: number;
  readonly message: string;
}

export interface ImportProgress {
  readonly rows: number;
  readonly bytes: number;
  readonly totalBytes?: number;
}

export interface ImportOptions {
  /** The system that made the export. By default, each row's shape says which it is. */
  readonly from?: ImportSystem;
  /** Writes nothing, and reports what a real run would. Default false. */
  readonly dryRun?: boolean;
  /** Also changes users who are there, except in what has been changed here. Default false. */
  readonly update?: boolean;
  /** Imports a row although the user would be without these. By default, such a row fails. */
  readonly acceptLoss?: readonly ImportLoss[];
  /** Imports users again who have been deleted here. Default false. */
  readonly reviveDeleted?: boolean;
  /** With `update`: a user whose id an earlier import derived from the identifier gets the row's id. Default false. */
  readonly replaceDerivedIds?: boolean;
  /** The column by which users log in. Default: `identifier`, else the address, else the user name. */
  readonly identifierColumn?: string;
  /** The `base64_signer_key` of a Firebase project's password hash parameters. It needs the next three. */
  readonly hashKey?: string;
  /** The Firebase project's `base64_salt_separator`. */
  readonly saltSeparator?: string;
  /** The Firebase project's `rounds`, usually 8. */
  readonly rounds?: number;
  /** The Firebase project's `mem_cost`, usually 14. */
  readonly memCost?: number;
  /** For a file with no byte-order mark that is not UTF-8, such as `windows-1252`. */
  readonly encoding?: string;
  /** Gets every problem. */
  readonly onProblem?: (problem: ImportProblem) => void;
  readonly onProgress?: (progress: ImportProgress) => void;
}

export interface ImportReport {
  imported: number;
  /** Users who were there already, and are left as they are. */
  skipped: number;
  failed: number;
  /** Users who were there already, and whom `update` changed. */
  updated: number;
  /** Users who were not imported, because they have been deleted here. */
  deleted: number;
  /** The first 1000. */
  problems: ImportProblem[];
  /** Columns that were not stored, because they may hold secrets. The first 100. */
  leftOut: string[];
  /** What the operator should know although no row failed for it, with the number of rows. The first 100. */
  warnings: { message: string; rows: number }[];
}

const isBase64 = (min: number, max: number): Rule =>
  is.rule(`base64 of ${min} to ${max} bytes`, (value) => {
    const length = typeof value === 'string' ? Buffer.from(value, 'base64').length : NaN;
    return length >= min && length <= max && /^[\w+/-]*={0,2}$/.test(String(value));
  });

export const FIREBASE_RULES = {
  hashKey: isBase64(16, 128),
  saltSeparator: isBase64(0, 64),
  rounds: is.integer(1, MAX_FIREBASE.rounds),
  memCost: is.integer(1, MAX_FIREBASE.memCost),
};

/** What is wrong with a combination of options, in the command's words. */
export function whyOptionsConflict(options: ImportOptions): string | undefined {
  const { hashKey, saltSeparator, rounds, memCost, update, replaceDerivedIds } = options;
  const given = [hashKey, saltSeparator, rounds, memCost].filter((value) => value !== undefined);
  if (given.length && given.length < 4)
    return 'give all of --hash-key, --salt-separator, --rounds and --mem-cost, or none';
  return replaceDerivedIds && !update ? '--replace-derived-ids needs --update' : undefined;
}

const FLAG_WITH_VALUE = /--(from|accept-loss|identifier-column|encoding) ([\w,-]*\w)/g;
const FLAG = /--(update|revive-deleted|replace-derived-ids|hash-key|salt-separator|rounds|mem-cost)\b/g;
const optionName = (flag: string): string =>
  flag.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());

/** Messages name the command's flags. This gives a caller of `importUsers` the options in their place. */
export function withOptionNames(message: string): string {
  return message
    .replace(FLAG_WITH_VALUE, (_, flag: string, value: string) => {
      const items = value.split(',').map((item) => `'${item}'`);
      return `\`${optionName(flag)}: ${flag === 'accept-loss' ? `[${items.join(', ')}]` : items.join()}\``;
    })
    .replace(FLAG, (_, flag: string) => `\`${optionName(flag)}\``);
}

export function checkImportOptions(options: ImportOptions): void {
  const place = 'IssuerService.importUsers';
  checkOptions(place, options, {
    from: is.oneOf(...SYSTEM_NAMES),
    dryRun: is.boolean,
    update: is.boolean,
    acceptLoss: is.list(is.oneOf(...LOSSES)),
    reviveDeleted: is.boolean,
    replaceDerivedIds: is.boolean,
    identifierColumn: is.text,
    ...FIREBASE_RULES,
    encoding: is.text,
    onProblem: is.function,
    onProgress: is.function,
  });
  const conflict = whyOptionsConflict(options);
  if (conflict) throw optionError(place, `${withOptionNames(conflict)}.`);
}
