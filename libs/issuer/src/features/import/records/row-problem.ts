import type { ImportLoss } from '../options/import.options.js';

/** What is wrong with one row. It never quotes a password, a hash or a secret. */
export class RowProblem extends Error {}

export function fail(problem: string): never {
  throw new RowProblem(problem);
}

/** Something that a row has and the imported user would not. The row fails unless the operator accepts that. */
export interface Loss {
  readonly kind: ImportLoss;
  readonly reason: string;
}

export const LOSS_RESULTS: Record<ImportLoss, string> = {
  id: 'under another id',
  password: 'without a password',
  lock: 'as enabled',
  'second-factor': 'without that second factor',
};

/** One message for all of a row's losses, so that following its advice once is enough. */
export function describeLosses(losses: readonly Loss[]): string {
  const firsts = losses.filter(({ kind }, at) => losses.findIndex((loss) => loss.kind === kind) === at);
  const results = firsts.map(({ kind }) => LOSS_RESULTS[kind]).join(' and ');
  const kinds = firsts.map(({ kind }) => kind).join(',');
  return `${firsts.map(({ reason }) => reason).join('; ')}. To import the user ${results}, add --accept-loss ${kinds}`;
}

/** Completes a sentence about a row or a cell. */
export const BAD_BYTES = `has bytes that are not of the file's encoding. Save it as UTF-8 ("CSV UTF-8" in Excel), or name its encoding, as in --encoding windows-1252`;
