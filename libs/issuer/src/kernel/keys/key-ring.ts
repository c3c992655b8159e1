import type { KeyObject } from 'node:crypto';
import type { JWK } from 'jose';
import { optionError, withDeadline, type Clock } from '../../../../core/src/kit.js';
import { explain, IssuerError } from '../errors/issuer.error.js';
import { PLACE } from '../options/rules.js';
import type { Settings } from '../options/settings.js';
import { createConfiguredKey, exposedKeyFile, readConfiguredKey } from './configured-key.js';
import { isDue, isNeeded, type KeyRow, type KeyStore } from './key-store.js';
import type { SigningKey } from './signing-key.js';

/** How old this instance's copy of the key list may be while the database answers. */
const FRESH_MS = 1000;
/** How long a request waits for the list before it makes do with the copy. */
const RELOAD_WAIT_MS = 500;
/** Reserving further ahead than one token needs saves a write for each token. */
const RESERVE_AHEAD_MS = 120_000;

export interface Signer {
  readonly kid: string;
  readonly algorithm: string;
  readonly privateKey: KeyObject;
}

const cannotSign = (): IssuerError =>
  new IssuerError('keys_unavailable', {
    detail:
      'this instance can read none of the keys that may sign. Run "gatehouse-issuer keys rotate --publish-for 0s" with its folder and KEY_SECRET, and give all instances the same ones',
  });

/**
 * One instance's view of the keys. It signs with the newest key that is due and that it holds, and reserves that
 * key in the database before each token outlives the last reservation: that is what keeps an old key published.
 */
export class KeyRing {
  private rows: KeyRow[] = [];
  private readonly held = new Map<string, KeyObject>();
  private readonly reported = new Set<string>();
  private loadedAt = -Infinity;
  private loading: Promise<void> | undefined;

  constructor(
    private readonly store: KeyStore,
    private readonly settings: Settings,
    private readonly clock: Clock,
    private readonly warn: (message: string) => void,
  ) {}

  async start(): Promise<void> {
    const { jwt, keySecrets } = this.settings;
    await this.load();
    const configured = await readConfiguredKey(jwt, this.rows);
    this.checkSecret();
    if (configured) {
      await this.adopt(configured);
      const exposed = await exposedKeyFile(jwt);
      if (exposed) this.warn(`Other users have access to the private key. Run "chmod 600 ${exposed}".`);
    } else if (!this.current()) {
      if (keySecrets.length) await this.store.createFirst(jwt.algorithm);
      else await this.adopt(await createConfiguredKey(jwt));
    }
    await this.load();
    this.checkSecret();
    const current = this.current();
    if (!current) {
      throw optionError(
        PLACE,
        `no usable signing key is left: those in the database are withdrawn, or their files are not in ${jwt.basePath}. Restore them, or run "gatehouse-issuer keys rotate --publish-for 0s --force" with this issuer's folder, database and KEY_SECRET.`,
      );
    }
    const isChanging = this.rows.some(
      (row) =>
        row.algorithm === jwt.algorithm &&
        row.withdrawn_at === null &&
        (row.signs_from ?? 0) > this.clock.now(),
    );
    if (current.algorithm !== jwt.algorithm && !isChanging) {
      this.warn(
        `The signing key is for ${current.algorithm}, not ${jwt.algorithm}. To change it, run "gatehouse-issuer keys rotate --algorithm ${jwt.algorithm}".`,
      );
    }
    await this.store.recordPlace();
    await this.maintain();
  }

  /** The public keys. While the database is down, those last seen. */
  async published(): Promise<JWK[]> {
    await this.refresh();
    const current = this.current();
    return this.rows
      .filter((row) => row === current || isNeeded(row, this.clock.now()))
      .map((row) => ({
        ...(JSON.parse(row.public_jwk) as JWK),
        kid: row.kid,
        alg: row.algorithm,
        use: 'sig',
      }));
  }

  /** The key for a token that expires at `expiresAt`. */
  async signer(expiresAt: number): Promise<Signer> {
    await this.refresh();
    const row = this.current();
    const privateKey = row && this.held.get(row.kid);
    if (!row || !privateKey || (row.needed_until < expiresAt && !(await this.reserve(row, expiresAt)))) {
      throw cannotSign();
    }
    return { kid: row.kid, algorithm: row.algorithm, privateKey };
  }

  /** Throws `keys_unavailable` unless this instance could sign now. */
  async checkHealth(): Promise<void> {
    await this.reload();
    if (!this.current()) throw cannotSign();
  }

  /** Keeps the signing key published while no token is asked for, and destroys the keys that are done with. */
  async maintain(): Promise<void> {
    await this.reload();
    const now = this.clock.now();
    const current = this.current();
    if (!current) return;
    await this.reserve(current, now + this.settings.jwt.expiresIn * 1000);
    for (const [index, row] of this.rows.entries()) {
      if (row.withdrawn_at !== null || (index > this.rows.indexOf(current) && !isNeeded(row, now))) {
        this.held.delete(row.kid);
        await this.store.destroy(row);
      }
    }
  }

  /** Reads the list again, without waiting for the copy to grow old. */
  async reload(): Promise<void> {
    await this.loading;
    await this.load();
  }

  private current(): KeyRow | undefined {
    const now = this.clock.now();
    return this.rows.find((row) => row.withdrawn_at === null && isDue(row, now) && this.held.has(row.kid));
  }

  private async adopt(key: SigningKey): Promise<void> {
    const isNew = !this.rows.some(({ kid }) => kid === key.kid);
    if (isNew && this.rows.some((row) => row.kid !== key.kid && isNeeded(row, this.clock.now()))) {
      this.warn(
        `Key ${key.kid} signs without having been published first, so verifiers may refuse its tokens until they next fetch the key set. Give all instances one key secret or one key folder, or run "gatehouse-issuer keys publish" beforehand.`,
      );
    }
    await this.store.announce(key);
    await this.store.activate(key.kid);
    this.held.set(key.kid, key.privateKey);
  }

  private checkSecret(): void {
    const newest = this.rows.find((row) => row.withdrawn_at === null && row.sealed !== null);
    if (newest && !this.held.has(newest.kid)) {
      throw optionError(
        PLACE,
        `the signing keys in the database are encrypted, and \`keySecret\` is missing or does not open them. Use the other instances' secret. If it is lost, run "gatehouse-issuer keys rotate --withdraw-others --force" with a new one in KEY_SECRET, and start with that.`,
      );
    }
  }

  private async reserve(row: KeyRow, time: number): Promise<boolean> {
    const reserved = await this.store.reserve(row.kid, time + RESERVE_AHEAD_MS);
    if (reserved) row.needed_until = time + RESERVE_AHEAD_MS;
    return reserved;
  }

  private async refresh(): Promise<void> {
    if (Math.abs(this.clock.now() - this.loadedAt) < FRESH_MS) return;
    this.loading ??= this.load()
      .catch(() => undefined)
      .finally(() => {
        this.loading = undefined;
        this.loadedAt = this.clock.now();
      });
    await withDeadline(this.loading, RELOAD_WAIT_MS).catch(() => undefined);
  }

  private async load(): Promise<void> {
    const rows = await this.store.list();
    for (const row of rows) {
      if (row.withdrawn_at !== null || row.signs_from === null) continue;
      if (!this.held.has(row.kid)) await this.fetchPrivateHalf(row);
      if (this.held.has(row.kid) && isDue(row, this.clock.now())) break;
    }
    this.rows = rows;
    this.loadedAt = this.clock.now();
  }

  private async fetchPrivateHalf(row: KeyRow): Promise<void> {
    let problem = 'give all instances, and the admin command, one key secret or one key folder';
    const privateKey = await this.store.open(row).catch((error: unknown) => {
      problem = explain(error);
    });
    if (privateKey) {
      this.held.set(row.kid, privateKey);
    } else if (this.current() && !this.reported.has(row.kid)) {
      this.reported.add(row.kid);
      this.warn(
        `This instance cannot read the newer key ${row.kid}, and will go on signing with its own: ${problem}.`,
      );
    }
  }
}
