import { randomBytes } from 'node:crypto';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { decodeText, messageOf, quote, writeFileAtomically } from '../../../../core/src/kit.js';
import { FACTOR_KEY_FILE, ignoreInGit } from '../../kernel/database/data-folder.js';
import { codeOf, IssuerError } from '../../kernel/errors/issuer.error.js';
import type { Kernel } from '../../kernel/kernel.js';
import { readKeyFile } from '../../kernel/keys/key-files.js';
import { fingerprintOf } from '../../kernel/keys/key-place.js';
import { sealText, unsealText } from '../../kernel/keys/sealing.js';
import { isKeySecret, isPostgres } from '../../kernel/options/rules.js';
import { totpTables, type Enrolment } from './totp.table.js';

type Sealed = Pick<Enrolment, 'user_id' | 'sealed' | 'sealed_by'>;

const RESEAL_BATCH = 200;
const RESEAL_BATCHES = 10;

const subjectOf = (id: string) => ({ kind: 'totp secret', id }) as const;

/** Encrypts authenticator secrets: under `keySecret`, or else under a key file that is made on first use. */
export class TotpVault {
  private readonly folder: string;
  private readonly file: string;
  private readonly secrets: readonly string[];
  private isResealing = false;

  constructor(private readonly kernel: Kernel) {
    this.folder = kernel.settings.jwt.basePath;
    this.file = join(this.folder, FACTOR_KEY_FILE);
    this.secrets = kernel.settings.keySecrets;
  }

  /** Warns of secrets that this instance cannot open, or that a new disk would make unreadable. */
  async start(isOffered: boolean): Promise<void> {
    const { settings, database, log } = this.kernel;
    await this.upkeep(true);
    if (!isOffered) return;
    if (isPostgres(settings.database) && !this.secrets.length) {
      log.warn(
        `The database is PostgreSQL, but without \`keySecret\` (KEY_SECRET in apps/issuer) authenticator secrets are encrypted under ${this.file}. Another instance or a new disk does not have that file, and cannot check codes. Set \`keySecret\` to 32 or more random characters, and start once with the file in place.`,
      );
    }
    const known = ['', ...[this.secrets, (await this.readFile()) ?? []].flat().map(fingerprintOf)];
    const unreadable = await database.run((db) =>
      totpTables(db)
        .selectFrom('gatehouse_totp')
        .select('user_id')
        .where('sealed_by', 'not in', known)
        .where('confirmed_at', 'is not', null)
        .limit(1)
        .executeTakeFirst(),
    );
    if (unreadable) log.report(this.cannotOpen(unreadable.user_id));
  }

  /** Goes on moving secrets under the first key secret, and says when that begins and ends. */
  async upkeep(isSweep: boolean): Promise<void> {
    if (!isSweep && !this.isResealing) return;
    const isDone = await this.reseal();
    if (isDone === this.isResealing) {
      this.kernel.log.warn(
        isDone
          ? 'Every authenticator secret is now under the first key secret.'
          : 'Authenticator secrets are being moved under the first key secret. Keep the others until the log says that this is done.',
      );
    }
    this.isResealing = !isDone;
  }

  async seal(userId: string, text: string): Promise<Sealed> {
    const secret = this.secrets[0] ?? (await this.readFile()) ?? (await this.createFile());
    return {
      user_id: userId,
      sealed: await sealText(text, subjectOf(userId), secret),
      sealed_by: fingerprintOf(secret),
    };
  }

  async open({ user_id, sealed }: Sealed): Promise<string> {
    const text =
      (await unsealText(sealed, subjectOf(user_id), this.secrets)) ??
      (await unsealText(sealed, subjectOf(user_id), [(await this.readFile()) ?? []].flat()));
    if (text !== undefined) return text;
    throw this.cannotOpen(user_id);
  }

  private cannotOpen(userId: string): IssuerError {
    return new IssuerError('keys_unavailable', {
      message: 'Codes cannot be checked now. Try again shortly, or use a recovery code.',
      detail: `neither \`keySecret\` nor ${this.file} opens the authenticator secret of user ${quote(userId)}. Give every instance the secret or the file that it was made with; if that is lost, run "gatehouse-issuer users reset-totp"`,
    });
  }

  /** Moves some secrets under the first key secret, so that older ones can be dropped. True when done. */
  private async reseal(): Promise<boolean> {
    const [first, ...others] = this.secrets;
    if (first === undefined) return true;
    const older = [...others, (await this.readFile()) ?? []].flat().filter((secret) => secret !== first);
    if (!older.length) return true;
    for (let batch = 0; batch < RESEAL_BATCHES; batch++) {
      const rows = await this.kernel.database.run((db) =>
        totpTables(db)
          .selectFrom('gatehouse_totp')
          .selectAll()
          .where('sealed_by', 'in', older.map(fingerprintOf))
          .limit(RESEAL_BATCH)
          .execute(),
      );
      if (!rows.length) return true;
      const moves = await Promise.all(
        rows.map(async (row) => [row, await this.seal(row.user_id, await this.open(row))] as const),
      );
      await this.kernel.database.exclusively(async (db) => {
        for (const [{ user_id, sealed }, next] of moves) {
          await totpTables(db)
            .updateTable('gatehouse_totp')
            .set(next)
            .where('user_id', '=', user_id)
            .where('sealed', '=', sealed)
            .execute();
        }
      });
    }
    return false;
  }

  private async readFile(): Promise<string | undefined> {
    try {
      const content = await readKeyFile(this.file);
      const secret = content && decodeText(content).trim();
      if (secret === undefined || isKeySecret.test(secret)) return secret;
      throw new Error('it is cut short; restore it');
    } catch (error) {
      throw this.unusable(error);
    }
  }

  /** Instances that do this together all end up with the first one's key. */
  private async createFile(): Promise<string> {
    const secret = randomBytes(32).toString('base64url');
    try {
      await mkdir(this.folder, { recursive: true, mode: 0o700 });
      await writeFileAtomically(this.file, `${secret}\n`, { overwrite: false });
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw this.unusable(error);
    }
    ignoreInGit(this.folder);
    return (await this.readFile()) ?? secret;
  }

  private unusable(error: unknown): IssuerError {
    return new IssuerError('keys_unavailable', { detail: `cannot use ${this.file}: ${messageOf(error)}` });
  }
}
