import { setImmediate as pause } from 'node:timers/promises';
import { quote } from '../../../../core/src/kit.js';
import type { Kernel } from '../../kernel/kernel.js';
import { normalizeIdentifier } from '../../kernel/users/identifier.js';
import { applyUpdate, type UserStore } from '../../kernel/users/user.js';
import type { Place } from './files/row.js';
import { rowsFrom, type BytesRead } from './files/source.js';
import { FirstLines } from './first-lines.js';
import type { ImportLoss, ImportOptions, ImportReport, ImportSource } from './options/import.options.js';
import { fail, LOSS_RESULTS, RowProblem } from './records/row-problem.js';
import { RowReader } from './row-reader.js';
import { digestsOf } from './storing/baseline.js';
import type { Candidate } from './storing/candidate.js';
import { changesUser, decide, type Insertion, type Refusal, type Update } from './storing/decision.js';
import { FACTOR_SCHEMA, lookUp } from './storing/look-up.js';
import type { StoredUsers } from './storing/stored-users.js';
import { Writer } from './storing/writer.js';
import { Tally } from './tally.js';

const BATCH = 500;

const DELETED = 'These users have been deleted here, and stay so. To import them again, add --revive-deleted';
const DIFFERS = 'These users are there already, and differ from their rows. To change them, add --update';
const TAKEN_MEANWHILE = 'its id or identifier was taken during the import. Run it again';

export interface Setting {
  /** The stores, other than the database, whose users' ids and identifiers are taken. */
  readonly otherStores?: readonly UserStore[];
  /** Puts a message, which names the command's flags, in the caller's words. */
  readonly reword?: (message: string) => string;
}

/** The writes of one batch that are made together at its end. */
interface Pending {
  readonly insertions: Map<Candidate, Insertion>;
  readonly baselines: Update[];
  readonly refusals: Refusal[];
}

/** One run. It goes a batch at a time, so a run that is killed leaves whole users, and the next one adds the rest. */
export class ImportRun {
  private readonly tally: Tally;
  private readonly reader: RowReader;
  private readonly writer: Writer | undefined;
  private readonly userLines = new FirstLines();
  /** A dry run cannot find the users of its earlier batches in the database. */
  private readonly unwrittenIdentifiers = new FirstLines();
  private schemaVersion = 0;
  private whyKeyIsWrong: Promise<string | undefined> | undefined;

  constructor(
    private readonly kernel: Kernel,
    private readonly source: ImportSource,
    private readonly options: ImportOptions,
    { otherStores = [], reword = (message) => message }: Setting = {},
  ) {
    this.tally = new Tally(options.onProblem, reword);
    this.reader = new RowReader(kernel, source, options, this.tally, otherStores);
    this.writer = options.dryRun ? undefined : new Writer(kernel);
  }

  async run(): Promise<ImportReport> {
    this.schemaVersion = await this.kernel.database.schemaVersion();
    const progress: BytesRead & { rows: number } = { rows: 0, bytes: 0 };
    const batch: Candidate[] = [];
    const finishBatch = async (): Promise<void> => {
      await this.store(batch.splice(0));
      this.tally.passOnProblems();
      this.options.onProgress?.({ ...progress });
      // SQLite never yields by itself, and the application has requests to serve.
      await pause();
    };
    for await (const row of rowsFrom(this.source, this.options, progress)) {
      await this.forRow(row, async () => {
        const candidate = 'problem' in row ? fail(row.problem) : await this.reader.read(row);
        if (!candidate) return;
        const { user, hasOwnId } = candidate;
        const key = hasOwnId ? `id ${user.id}` : `identifier ${normalizeIdentifier(user.identifier)}`;
        const twin = this.userLines.claim(key, row.line);
        if (twin) fail(`it has the same id or identifier as line ${twin}`);
        batch.push(candidate);
      });
      if (++progress.rows % BATCH === 0) await finishBatch();
    }
    await finishBatch();
    return this.tally.report(this.reader.leftOut);
  }

  private async forRow(place: Place, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof RowProblem)) throw error;
      this.tally.fail(place, error.message);
    }
  }

  /** A user whom somebody else adds between the look-up and the write is decided on once more. */
  private async store(rows: readonly Candidate[], isSecondTry = false): Promise<void> {
    if (!rows.length) return;
    const users = await lookUp(this.kernel, rows, this.schemaVersion);
    const pending: Pending = { insertions: new Map(), baselines: [], refusals: [] };
    for (const row of rows) await this.forRow(row.place, () => this.settle(row, users, pending));

    await this.writer?.remember(pending.refusals);
    await this.writer?.saveBaselines(pending.baselines);
    const added = await this.writer?.insert([...pending.insertions.values()]);
    const taken: Candidate[] = [];
    for (const [row, { user, accepted }] of pending.insertions) {
      if (added?.has(user.id) ?? true) this.count('imported', row, accepted);
      else if (isSecondTry) this.tally.fail(row.place, TAKEN_MEANWHILE);
      else taken.push(row);
    }
    await this.store(taken, true);
  }

  private async settle(row: Candidate, users: StoredUsers, pending: Pending): Promise<void> {
    const decision = decide(row, users, this.options);
    switch (decision.action) {
      case 'insert':
        if (decision.totpSecret) await this.checkKey();
        this.claimIdentifier(row);
        users.put({ user: decision.user, revision: 0, baseline: { fields: digestsOf(decision.user) } });
        pending.insertions.set(row, decision);
        return;
      case 'update':
        return this.update(row, decision, users, pending);
      case 'refuse':
        if (decision.protections.length) pending.refusals.push(decision);
        return fail(decision.problem);
      case 'skip':
        if (decision.differs) this.tally.warn(DIFFERS);
        this.count('skipped', row);
        return;
      case 'deleted':
        this.tally.warn(DELETED);
        this.tally.counts.deleted++;
    }
  }

  private async update(row: Candidate, update: Update, users: StoredUsers, pending: Pending): Promise<void> {
    const { stored, id, changes, problem } = update;
    if (changes.totpSecret) await this.checkKey();
    if (changes.fields.identifier) this.claimIdentifier(row);
    if (changesUser(update)) await this.writer?.update(update);
    else if (JSON.stringify(changes.baseline) !== JSON.stringify(stored.baseline))
      pending.baselines.push(update);
    users.put(
      { ...stored, user: { ...applyUpdate(stored.user, changes.fields), id }, baseline: changes.baseline },
      stored,
    );
    if (problem) fail(`${problem}. The row's lock disables the user all the same`);
    for (const field of changes.kept)
      this.tally.warn(`${quote(field)} differs from the row, and stays as it is here`);
    this.count(changesUser(update) ? 'updated' : 'skipped', row, update.accepted);
  }

  private count(
    outcome: 'imported' | 'updated' | 'skipped',
    row: Candidate,
    accepted: readonly ImportLoss[] = [],
  ): void {
    this.tally.counts[outcome]++;
    for (const warning of row.warnings) this.tally.warn(warning);
    for (const kind of accepted)
      this.tally.warn(`Imported ${LOSS_RESULTS[kind]}, as --accept-loss ${kind} allows`);
  }

  private claimIdentifier({ user, place }: Candidate): void {
    if (this.writer) return;
    const twin = this.unwrittenIdentifiers.claim(normalizeIdentifier(user.identifier), place.line);
    if (twin) fail(`the identifier ${quote(user.identifier)} belongs to the user of line ${twin}`);
  }

  /** A secret that the command sealed under a key which the issuer does not have would lock its user out. */
  private async checkKey(): Promise<void> {
    if (!this.kernel.isCommand || this.schemaVersion < FACTOR_SCHEMA) return;
    const why = await (this.whyKeyIsWrong ??= this.kernel.keyStore.whyUnreadable());
    if (why) fail(`the issuer could not read its authenticator secret: ${why}`);
  }
}
