import { hkdfSync } from 'node:crypto';
import { realpath, stat } from 'node:fs/promises';
import { hostname } from 'node:os';
import type { Database } from '../database/database.js';

/** Where an issuer looks for private keys. It is recorded, so that the admin command can tell if it is elsewhere. */
export interface KeyPlace {
  readonly folder: string;
  /** The same wherever the folder is mounted, and another for a copy. */
  readonly inode?: string;
  readonly host: string;
  readonly secrets: readonly string[];
}

const NAME = 'key_place';

/** Names a secret, which is random and long, without revealing it. */
export const fingerprintOf = (secret: string): string =>
  Buffer.from(hkdfSync('sha256', secret, '', 'gatehouse secret fingerprint v1', 12)).toString('base64url');

export async function placeOf(folder: string, secrets: readonly string[]): Promise<KeyPlace> {
  return {
    folder: await realpath(folder).catch(() => folder),
    inode: (await stat(folder, { bigint: true }).catch(() => undefined))?.ino.toString(),
    host: hostname(),
    secrets: secrets.map(fingerprintOf),
  };
}

/** That of the instance which started last. */
export async function recordedPlace(database: Database): Promise<KeyPlace | undefined> {
  const row = await database.run((db) =>
    db.selectFrom('gatehouse_facts').select('value').where('name', '=', NAME).executeTakeFirst(),
  );
  return row && (JSON.parse(row.value) as KeyPlace);
}

export async function recordPlace(database: Database, place: KeyPlace): Promise<void> {
  const value = JSON.stringify(place);
  await database.run((db) =>
    db
      .insertInto('gatehouse_facts')
      .values({ name: NAME, value })
      .onConflict((conflict) => conflict.column('name').doUpdateSet({ value }))
      .execute(),
  );
}
