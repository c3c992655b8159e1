import { mkdir, readFile, realpath, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { lock } from 'proper-lockfile';
import {
  decodeText,
  messageOf,
  writeFileAtomically,
  Refusal,
  type MaybePromise,
} from '../../../../core/src/kit.js';
import { codeOf, IssuerError } from '../errors/issuer.error.js';
import { Turns } from '../limits/turns.js';
import { normalizeIdentifier } from '../users/identifier.js';
import {
  applyUpdate,
  matches,
  toJson,
  type IssuerUser,
  type UserCriteria,
  type UserStore,
  type UserUpdate,
} from '../users/user.js';
import { parseUsersFile, type UsersFile } from './users-file.js';

const MAX_BYTES = 64 * 1024 * 1024;
const ABSENT = 'absent';
// The wait outlasts `stale`, so the lock of a process that was killed is taken over rather than reported.
const LOCKING = { realpath: false, stale: 5000, retries: { retries: 280, factor: 1, minTimeout: 25 } };

const asStored = (user: IssuerUser): IssuerUser => JSON.parse(toJson(user)) as IssuerUser;

class Snapshot {
  private readonly byId: Map<string, IssuerUser>;
  private readonly byIdentifier: Map<string, IssuerUser>;

  constructor(readonly file: UsersFile) {
    this.byId = new Map(file.users.map((user) => [user.id, user]));
    this.byIdentifier = new Map(file.users.map((user) => [normalizeIdentifier(user.identifier), user]));
  }

  find(criteria: UserCriteria): IssuerUser | undefined {
    const { id, identifier } = criteria;
    let candidates: readonly (IssuerUser | undefined)[] = this.file.users;
    if (id !== undefined) candidates = [this.byId.get(id)];
    else if (identifier !== undefined) candidates = [this.byIdentifier.get(normalizeIdentifier(identifier))];
    return candidates.find((user) => user && matches(user, criteria));
  }
}

/** Users in a JSON file, which people and other processes may edit while it is in use. */
export class FileUsers implements UserStore {
  private cached: { readonly stamp: string; readonly snapshot: Promise<Snapshot> } | undefined;
  private readonly writers = new Turns(1);

  constructor(private readonly path: string) {}

  async check(): Promise<void> {
    await this.guarded(async () => this.read(await this.stamp()));
  }

  async find(criteria: UserCriteria): Promise<IssuerUser | undefined> {
    const snapshot = await this.guarded(async () => this.read(await this.stamp()));
    return structuredClone(snapshot.find(criteria));
  }

  async insert(user: IssuerUser): Promise<IssuerUser> {
    await this.rewrite((snapshot) => {
      if (snapshot.find({ id: user.id }) ?? snapshot.find({ identifier: user.identifier })) {
        throw new IssuerError('identifier_taken');
      }
      return [...snapshot.file.users, asStored(user)];
    });
    return user;
  }

  async update(
    criteria: UserCriteria,
    change: (user: IssuerUser) => MaybePromise<UserUpdate>,
  ): Promise<IssuerUser | undefined> {
    if (!(await this.find(criteria))) return undefined;
    let updated: IssuerUser | undefined;
    await this.rewrite(async (snapshot) => {
      const found = snapshot.find(criteria);
      if (!found) return undefined;
      const user = asStored(applyUpdate(found, await change(structuredClone(found))));
      if ((snapshot.find({ identifier: user.identifier }) ?? found) !== found)
        throw new IssuerError('identifier_taken');
      updated = structuredClone(user);
      return snapshot.file.users.map((other) => (other === found ? user : other));
    });
    return updated;
  }

  async remove(id: string, check: (user: IssuerUser) => Promise<unknown>): Promise<boolean> {
    if (!(await this.find({ id }))) return false;
    await this.rewrite(async (snapshot) => {
      const found = snapshot.find({ id });
      if (found) await check(structuredClone(found));
      return snapshot.file.users.filter((user) => user !== found);
    });
    return true;
  }

  async list(after: string, limit: number): Promise<IssuerUser[]> {
    const { file } = await this.guarded(async () => this.read(await this.stamp()));
    const later = file.users.filter(({ id }) => id > after).sort((a, b) => (a.id < b.id ? -1 : 1));
    return structuredClone(later.slice(0, limit));
  }

  private rewrite(edit: (snapshot: Snapshot) => MaybePromise<IssuerUser[] | undefined>): Promise<void> {
    const write = async (): Promise<void> => {
      await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
      const target = await realpath(this.path).catch(() => this.path);
      const lost: Error[] = [];
      const unlock = await lock(target, { ...LOCKING, onCompromised: (error) => lost.push(error) });
      try {
        const stamp = await this.stamp();
        const snapshot = await this.read(stamp);
        const users = await edit(snapshot);
        if (!users) return;
        const text = snapshot.file.print(users);
        if (Buffer.byteLength(text) > MAX_BYTES) throw new Error(`it would grow over ${MAX_BYTES} bytes`);
        if (lost.length || stamp !== (await this.stamp())) throw new Error('it was changed during a write');
        await writeFileAtomically(target, text);
        this.cached = {
          stamp: await this.stamp(),
          snapshot: Promise.resolve(new Snapshot({ ...snapshot.file, users })),
        };
      } finally {
        await unlock().catch(() => undefined);
      }
    };
    return this.writers.take('', () => this.guarded(write));
  }

  private async stamp(): Promise<string> {
    try {
      const file = await stat(this.path, { bigint: true });
      if (!file.isFile()) throw new Error('it is not a file');
      if (file.size > MAX_BYTES) throw new Error(`it is over ${MAX_BYTES} bytes`);
      return [file.ino, file.size, file.mtimeNs, file.ctimeNs].join();
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return ABSENT;
      throw error;
    }
  }

  private read(stamp: string): Promise<Snapshot> {
    const load = async (): Promise<Snapshot> => {
      if (stamp === ABSENT) return new Snapshot(parseUsersFile(''));
      const bytes = await readFile(this.path).catch((error: unknown) => {
        // Unlike a fault in the text, this may pass without the file changing.
        this.cached = undefined;
        throw error;
      });
      return new Snapshot(parseUsersFile(decodeText(bytes)));
    };
    if (this.cached?.stamp !== stamp) this.cached = { stamp, snapshot: load() };
    return this.cached.snapshot;
  }

  private async guarded<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof IssuerError || error instanceof Refusal) throw error;
      throw new IssuerError('store_unavailable', { detail: `cannot use ${this.path}: ${messageOf(error)}` });
    }
  }
}
