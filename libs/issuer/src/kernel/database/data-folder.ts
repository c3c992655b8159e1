import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { DATABASE_FILE } from '../options/settings.js';

/** Encrypts second factors where there is no key secret. Released folders have it under this name. */
export const FACTOR_KEY_FILE = 'totp.key';
export const KEY_FOLDER = 'keys';
export const KEY_FILES = { privateKey: 'private.pem', publicKey: 'public.pem', jwtKeyId: 'public.pem.id' };
/** What the issuer keeps in its folder, besides the database. */
export const KEY_NAMES = [...Object.values(KEY_FILES), KEY_FOLDER, FACTOR_KEY_FILE];

const IGNORE = '.gitignore';

/** Keeps the issuer's files in `folder` out of git, by name: the application may have or add its own in `./config`. */
export function ignoreInGit(folder: string, database?: string): void {
  const databases = [
    DATABASE_FILE,
    ...(database && dirname(database) === folder ? [basename(database)] : []),
  ];
  try {
    if (![...KEY_NAMES, ...databases].some((name) => existsSync(join(folder, name)))) return;
    const path = join(folder, IGNORE);
    const known = existsSync(path) ? readFileSync(path, 'utf8') : undefined;
    const lines = known?.split(/\r?\n/) ?? [];
    if (lines.includes('*')) return;
    const wanted = [
      ...KEY_NAMES,
      // What a write that was killed leaves behind.
      ...[KEY_FILES.privateKey, FACTOR_KEY_FILE].map((name) => `${name}.*.tmp`),
      ...databases.map((name) => `${name}*`),
      ...(known === undefined ? [IGNORE] : []),
    ].map((name) => `/${name}`);
    const missing = [...new Set(wanted)].filter((line) => !lines.includes(line));
    if (missing.length) appendFileSync(path, `${lines.at(-1) ? '\n' : ''}${missing.join('\n')}\n`);
  } catch {
    // The folder is read-only, as a mounted secret is.
  }
}
