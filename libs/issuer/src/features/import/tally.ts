import type { Place } from './files/row.js';
import type { ImportOptions, ImportProblem, ImportReport } from './options/import.options.js';

const MAX_PROBLEMS = 1000;
const MAX_WARNINGS = 100;

/** Counts what becomes of a run's rows, and passes their problems on in the order of their lines. */
export class Tally {
  readonly counts = { imported: 0, skipped: 0, failed: 0, updated: 0, deleted: 0 };
  private readonly problems: ImportProblem[] = [];
  private readonly warnings = new Map<string, number>();
  private pending: (Place & { readonly message: string })[] = [];

  /** `reword` puts a message in the words of the caller, who may have options in place of flags. */
  constructor(
    private readonly onProblem: ImportOptions['onProblem'],
    private readonly reword: (message: string) => string,
  ) {}

  fail({ line, entry }: Place, message: string): void {
    this.pending.push({ line, entry, message });
  }

  warn(message: string): void {
    const rows = this.warnings.get(message) ?? 0;
    if (rows || this.warnings.size < MAX_WARNINGS) this.warnings.set(message, rows + 1);
  }

  /** To be called when every row so far has been settled. */
  passOnProblems(): void {
    const sorted = this.pending.sort((a, b) => a.line - b.line || (a.entry ?? 0) - (b.entry ?? 0));
    this.pending = [];
    for (const { line, entry, message } of sorted) {
      const problem = {
        line,
        message: `${entry ? `entry ${entry} of the list: ` : ''}${this.reword(message)}`,
      };
      if (this.counts.failed++ < MAX_PROBLEMS) this.problems.push(problem);
      this.onProblem?.(problem);
    }
  }

  report(leftOut: Iterable<string>): ImportReport {
    const warnings = [...this.warnings].map(([message, rows]) => ({ message: this.reword(message), rows }));
    return { ...this.counts, problems: this.problems, leftOut: [...leftOut], warnings };
  }
}
