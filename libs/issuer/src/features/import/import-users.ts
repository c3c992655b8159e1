import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { setImmediate as pause } from 'node:timers/promises';
import { checkOptions, is, messageOf, quote, requirePeers } from '../../../../core/src/kit.js';
import type { Database } from '../../kernel/database/database.js';
import { codeOf } from '../../kernel/errors/issuer.error.js';
import { parseHash } from '../../kernel/passwords/hash-formats.js';
import { toColumns } from '../../kernel/user-sources/database-users.js';
import type { IssuerUser, UserStore } from '../../kernel/users/user.js';
import { rowsOf, type Row } from './rows.js';
import { unreadable } from './text-stream.js';
import { RowProblem, UserReader } from './to-user.js';

/** The path of a file, a file's bytes whole or as a stream, or the records themselves. */
export type ImportSource = string | Uint8Array | Iterable<object> | AsyncIterable<object | string>;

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
  /** The first 1000. */
  problems: ImportProblem[];
  /** Columns that were not stored, because they may hold secrets. */
  leftOut: string[];
}

type Candidate = { readonly line: number; readonly user: IssuerUser } & ReturnType<typeof toColumns>;

const BATCH = 500;
const MAX_PROBLEMS = 1000;

/** One run. Each batch is one statement, so a run that is killed leaves whole users, and the next one adds the rest. */
class Import {
  readonly report: ImportReport = { imported: 0, skipped: 0, failed: 0, problems: [], leftOut: [] };
  readonly progress: { rows: number; bytes: number; totalBytes?: number } = { rows: 0, bytes: 0 };
  private readonly reader = new UserReader();
  private readonly lineOfId = new Map<string, number>();
  private batch: Candidate[] = [];
  private problems: ImportProblem[] = [];
  private readonly peers = new Set<string>();

  constructor(
    private readonly database: Database,
    private readonly otherStores: readonly UserStore[],
    private readonly options: ImportOptions,
  ) {}

  async run(rows: AsyncIterable<Row>): Promise<ImportReport> {
    for await (const row of rows) {
      try {
        if ('problem' in row) throw new RowProblem(row.problem);
        await this.add(row.line, this.reader.read(row.record, row.isText));
      } catch (error) {
        if (!(error instanceof RowProblem)) throw error;
        this.problems.push({ line: row.line, message: error.message });
      }
      if (++this.progress.rows % BATCH === 0) await this.flush();
    }
    await this.flush();
    return { ...this.report, leftOut: [...this.reader.leftOut] };
  }

  private async add(line: number, user: IssuerUser): Promise<void> {
    const twin = this.lineOfId.get(user.id);
    if (twin) throw new RowProblem(`it has the same id or identifier as line ${twin}`);
    const peer = parseHash(user.password ?? '')?.peer;
    if (peer && !this.peers.has(peer)) requirePeers('Checking the imported hashes', [peer]);
    if (peer) this.peers.add(peer);
    for (const store of this.otherStores) {
      if ((await store.find({ id: user.id })) ?? (await store.find({ identifier: user.identifier }))) {
        throw new RowProblem('a user of a localStore has this id or identifier');
      }
    }
    this.lineOfId.set(user.id, line);
    this.batch.push({ line, user, ...toColumns(user) });
  }

  private async flush(): Promise<void> {
    if (this.batch.length) await this.write(this.batch);
    const { report, options } = this;
    for (const problem of this.problems.sort((a, b) => a.line - b.line)) {
      if (report.failed++ < MAX_PROBLEMS) report.problems.push(problem);
      options.onProblem?.(problem);
    }
    [this.batch, this.problems] = [[], []];
    options.onProgress?.({ ...this.progress });
    // SQLite never yields by itself, and the application has requests to serve.
    await pause();
  }

  private async write(batch: readonly Candidate[]): Promise<void> {
    const { database } = this;
    const idsOf = (rows: readonly { id: string }[]) => new Set(rows.map(({ id }) => id));
    const clients = idsOf(
      await database.run((db) =>
        db
          .selectFrom('gatehouse_clients')
          .select('id')
          .where(
            'id',
            'in',
            batch.map(({ user }) => user.id),
          )
          .execute(),
      ),
    );
    const values = batch
      .filter(({ user }) => !clients.has(user.id))
      .map(({ user, identifier_key, record }) => ({ id: user.id, identifier_key, record, revision: 0 }));
    const added = idsOf(
      values.length
        ? await database.run((db) =>
            db
              .insertInto('gatehouse_users')
              .values(values)
              .onConflict((conflict) => conflict.doNothing())
              .returning('id')
              .execute(),
          )
        : [],
    );
    this.report.imported += added.size;
    const others = batch.filter(({ user }) => !added.has(user.id));
    if (!others.length) return;
    const holders = await database.run((db) =>
      db
        .selectFrom('gatehouse_users')
        .select(['id', 'identifier_key'])
        .where(
          'identifier_key',
          'in',
          others.map((row) => row.identifier_key),
        )
        .execute(),
    );
    const holderOf = new Map(holders.map(({ id, identifier_key }) => [identifier_key, id]));
    for (const { line, user, identifier_key } of others) {
      const holder = holderOf.get(identifier_key);
      if (holder === user.id) this.report.skipped++;
      else if (holder !== undefined)
        this.problems.push({
          line,
          message: `the identifier ${quote(user.identifier)} belongs to user ${quote(holder)}`,
        });
      else
        this.problems.push({
          line,
          message: `the id ${quote(user.id)} belongs to ${clients.has(user.id) ? 'a client' : 'a user with another identifier'}`,
        });
    }
  }
}

async function* rowsFrom(
  source: ImportSource,
  progress: Import['progress'],
  encoding?: string,
): AsyncGenerator<Row> {
  async function* items(): AsyncGenerator<object | string> {
    if (typeof source !== 'string') {
      yield* ArrayBuffer.isView(source) ? [source] : source;
      return;
    }
    try {
      progress.totalBytes = (await stat(source)).size;
      yield* createReadStream(source) as AsyncIterable<Buffer>;
    } catch (error) {
      throw unreadable(codeOf(error) === 'ENOENT' ? 'there is no file at that path' : messageOf(error));
    }
  }
  const all = items();
  const first = await all.next();
  async function* again(): AsyncGenerator<object | string> {
    if (!first.done) yield first.value;
    yield* all;
  }
  async function* bytes(): AsyncGenerator<Uint8Array> {
    for await (const item of again()) {
      const chunk = typeof item === 'string' ? Buffer.from(item) : (item as Uint8Array);
      progress.bytes += chunk.length;
      yield chunk;
    }
  }
  try {
    const isFile =
      typeof source === 'string' || typeof first.value === 'string' || ArrayBuffer.isView(first.value);
    let line = 0;
    if (isFile) yield* rowsOf(bytes(), encoding);
    else for await (const record of again()) yield { line: ++line, record };
  } finally {
    await all.return(undefined);
  }
}

/** Adds users to the database with their ids and hashes. It never changes a user who is there already. */
export async function importUsers(
  database: Database,
  source: ImportSource,
  options: ImportOptions = {},
  otherStores: readonly UserStore[] = [],
): Promise<ImportReport> {
  checkOptions('IssuerService.importUsers', options, {
    encoding: is.text,
    onProblem: is.function,
    onProgress: is.function,
  });
  const job = new Import(database, otherStores, options);
  return job.run(rowsFrom(source, job.progress, options.encoding));
}
