import type { KeyObject } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { JWK } from 'jose';
import { readKey, sha256, writeFileAtomically, type Clock } from '../../../../core/src/kit.js';
import { ignoreInGit, KEY_FILES, KEY_FOLDER } from '../database/data-folder.js';
import type { Database } from '../database/database.js';
import type { Tables } from '../database/tables.js';
import type { SigningAlgorithm } from '../options/algorithms.js';
import { readKeyFile } from './key-files.js';
import { placeOf, recordedPlace, recordPlace } from './key-place.js';
import { seal, unseal } from './sealing.js';
import { generateSigningKey, toPem, toPublicKey, type PublicKey } from './signing-key.js';

/** Verifiers accept a token for a little while after it expires. */
export const CLOCK_TOLERANCE_MS = 300_000;

export type KeyRow = Tables['gatehouse_keys'];

export interface RotationOptions {
  /** Defaults to that of the newest key. */
  readonly algorithm?: SigningAlgorithm;
  readonly publishForMs: number;
  /** Signs with the new key at once and withdraws every other, which ends all access tokens. */
  readonly withdrawOthers?: boolean;
}

/** Longer than the ten minutes for which verifiers commonly keep a key set. */
export const DEFAULT_PUBLISH_FOR = '15m';

export const jwkText = (jwk: JWK): string => JSON.stringify(jwk, Object.keys(jwk).sort());

export const isDue = (row: KeyRow, now: number): boolean => row.signs_from !== null && row.signs_from <= now;

/** Whether a key is yet to sign, or may have signed a token that is still accepted. */
export function isNeeded(row: KeyRow, now: number): boolean {
  if (row.withdrawn_at !== null) return false;
  return row.signs_from === null || Math.max(row.signs_from, row.needed_until) + CLOCK_TOLERANCE_MS > now;
}

/**
 * Where signing keys are kept. The database lists every key, so that all instances publish the same set.
 * A private half is in the database, encrypted, when there is a secret, and otherwise in a file.
 */
export class KeyStore {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
    private readonly folder: string,
    private readonly secrets: readonly string[],
  ) {}

  /** Every key, the last to start signing first. */
  async list(): Promise<KeyRow[]> {
    const rows = await this.database.run((db) => db.selectFrom('gatehouse_keys').selectAll().execute());
    const start = (row: KeyRow): number => row.signs_from ?? Number.MAX_SAFE_INTEGER;
    return rows.sort((a, b) => start(b) - start(a) || (a.kid < b.kid ? -1 : 1));
  }

  /** The private half of a generated key, if this instance can get at it. */
  async open({ kid, sealed }: KeyRow): Promise<KeyObject | undefined> {
    if (sealed !== null) return unseal(sealed, kid, this.secrets);
    const pem = await readKeyFile(this.fileOf(kid));
    return pem === undefined ? undefined : readKey(pem, 'private').key;
  }

  /** Publishes a key whose private half is kept elsewhere, without letting it sign. */
  async announce(key: PublicKey): Promise<void> {
    const row = this.toRow(key, null, null);
    await this.database.run((db) =>
      db
        .insertInto('gatehouse_keys')
        .values(row)
        .onConflict((conflict) => conflict.doNothing())
        .execute(),
    );
    const known = (await this.list()).find(({ kid }) => kid === key.kid);
    if (known?.public_jwk !== row.public_jwk || known.algorithm !== row.algorithm) {
      throw new Error(
        `The key id "${key.kid}" already names another key or algorithm. Give this key a new id.`,
      );
    }
  }

  /** Lets an announced key sign from now on. */
  async activate(kid: string): Promise<void> {
    await this.database.run((db) =>
      db
        .updateTable('gatehouse_keys')
        .set({ signs_from: this.clock.now() })
        .where('kid', '=', kid)
        .where('signs_from', 'is', null)
        .execute(),
    );
  }

  /** Makes an encrypted key that signs at once, unless another instance has just done so. */
  async createFirst(algorithm: SigningAlgorithm): Promise<void> {
    const row = await this.generate(algorithm, 0);
    await this.database.exclusively(async (db) => {
      const rival = await db
        .selectFrom('gatehouse_keys')
        .select('kid')
        .where('sealed', 'is not', null)
        .where('withdrawn_at', 'is', null)
        .executeTakeFirst();
      if (!rival) await db.insertInto('gatehouse_keys').values(row).execute();
    });
  }

  /** Notes where this issuer looks for keys. */
  async recordPlace(): Promise<void> {
    await recordPlace(this.database, await placeOf(this.folder, this.secrets));
  }

  /** Why the issuer could not read a key that is made with this folder and these secrets, if it could not. */
  async whyUnreadable(): Promise<string | undefined> {
    const rows = (await this.list()).filter((row) => row.withdrawn_at === null && row.signs_from !== null);
    const [here, there] = [await placeOf(this.folder, this.secrets), await recordedPlace(this.database)];
    if (!rows.length && !there) return undefined;
    const sealed = rows.filter((row) => row.sealed !== null);
    const [fingerprint] = here.secrets;
    if (fingerprint !== undefined) {
      if (there?.secrets.includes(fingerprint)) return undefined;
      for (const { kid, sealed: key } of sealed) {
        if (await unseal(key ?? '', kid, this.secrets.slice(0, 1))) return undefined;
      }
      return sealed.length || there?.secrets.length
        ? "the first secret in KEY_SECRET is not one that the issuer has. Set the issuer's, or deploy the new one first"
        : 'KEY_SECRET is set, but the issuer was last started without a key secret. Unset it, or deploy it first';
    }
    if (sealed.length || there?.secrets.length) {
      return "the issuer keeps its keys encrypted, and KEY_SECRET is not set. Set it to the issuer's key secret";
    }
    const isSame = there
      ? (here.inode !== undefined && here.inode === there.inode) ||
        (here.folder === there.folder && (here.host === there.host || (await this.holdsAny(rows))))
      : await this.holdsAny(rows);
    if (isSame) return undefined;
    const known = there ? `, which is ${there.folder} on ${there.host}` : '';
    return `${here.folder} is not the issuer's folder of keys${known}. Name that with --data-dir`;
  }

  /** Adds a key that is published now and signs later. */
  async rotate({ algorithm, publishForMs, withdrawOthers = false }: RotationOptions): Promise<KeyRow> {
    const rows = (await this.list()).filter((row) => row.withdrawn_at === null);
    const row = await this.generate(
      algorithm ?? (rows[0]?.algorithm as SigningAlgorithm | undefined) ?? 'RS256',
      withdrawOthers ? 0 : publishForMs,
    );
    await this.database.exclusively(async (db) => {
      if (withdrawOthers) {
        await db
          .updateTable('gatehouse_keys')
          .set({ withdrawn_at: row.created_at, sealed: null })
          .where('withdrawn_at', 'is', null)
          .execute();
      }
      await db.insertInto('gatehouse_keys').values(row).execute();
    });
    return row;
  }

  /** Keeps a key published until `time`. False if it has been withdrawn. */
  async reserve(kid: string, time: number): Promise<boolean> {
    const { numUpdatedRows } = await this.database.run((db) =>
      db
        .updateTable('gatehouse_keys')
        .set((row) => ({
          needed_until: row
            .case()
            .when('needed_until', '>', time)
            .then(row.ref('needed_until'))
            .else(time)
            .end(),
        }))
        .where('kid', '=', kid)
        .where('withdrawn_at', 'is', null)
        .executeTakeFirstOrThrow(),
    );
    return numUpdatedRows > 0;
  }

  /** Destroys the private half of a generated key. The row stays, so that its id is never taken for a new key's. */
  async destroy({ kid, sealed }: KeyRow): Promise<void> {
    if (sealed === null) return rm(this.fileOf(kid), { force: true });
    await this.database.run((db) =>
      db.updateTable('gatehouse_keys').set({ sealed: null }).where('kid', '=', kid).execute(),
    );
  }

  private async holdsAny(rows: readonly KeyRow[]): Promise<boolean> {
    for (const row of rows) if (await this.open(row)) return true;
    const content = await readKeyFile(join(this.folder, KEY_FILES.privateKey));
    const key = content && (await toPublicKey(readKey(content, 'private').key, 'RS256'));
    return key !== undefined && rows.some((row) => row.public_jwk === jwkText(key.jwk));
  }

  /** The file is written before the row, so a crash never leaves a listed key that nobody holds. */
  private async generate(algorithm: SigningAlgorithm, publishForMs: number): Promise<KeyRow> {
    const key = await generateSigningKey(algorithm);
    const [secret] = this.secrets;
    if (secret === undefined) {
      await mkdir(dirname(this.fileOf(key.kid)), { recursive: true, mode: 0o700 });
      await writeFileAtomically(this.fileOf(key.kid), toPem(key.privateKey));
      ignoreInGit(this.folder);
    }
    const sealed = secret === undefined ? null : await seal(key.privateKey, key.kid, secret);
    return this.toRow(key, sealed, this.clock.now() + Math.round(publishForMs));
  }

  private toRow({ kid, algorithm, jwk }: PublicKey, sealed: string | null, signsFrom: number | null): KeyRow {
    return {
      kid,
      algorithm,
      public_jwk: jwkText(jwk),
      sealed,
      created_at: this.clock.now(),
      signs_from: signsFrom,
      needed_until: 0,
      withdrawn_at: null,
    };
  }

  // A configured key id is any text, so only a thumbprint is used as a file name as it stands.
  private fileOf(kid: string): string {
    return join(this.folder, KEY_FOLDER, `${/^[\w-]{43}$/.test(kid) ? kid : sha256(kid)}.pem`);
  }
}
