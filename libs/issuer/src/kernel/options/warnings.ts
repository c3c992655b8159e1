import { isPostgres } from './rules.js';
import type { Settings } from './settings.js';

/** What to tell the log at boot about options that work today and lose data or accounts later. */
export function warningsAbout({ database, isDefaultDatabase, keySecrets, jwt, mail }: Settings): string[] {
  const isProduction = process.env.NODE_ENV?.trim().toLowerCase() === 'production';
  const hasOwnKey = jwt.privateKeyContent !== undefined || jwt.privateKey !== undefined;
  const warnings = [
    isProduction &&
      isDefaultDatabase &&
      `NODE_ENV is production and \`database\` (DATABASE_URL in apps/issuer) is not set, so accounts are kept in the local file ${database}, and are lost with this disk. Set it to a postgres:// URL or, if this disk is kept, to that path.`,
    isProduction &&
      database === ':memory:' &&
      'NODE_ENV is production and `database` is ":memory:", so every account is lost when this process ends. Set it to a postgres:// URL or the path of a file.',
    isPostgres(database) &&
      !keySecrets.length &&
      !hasOwnKey &&
      `The database is PostgreSQL, but without \`keySecret\` (KEY_SECRET in apps/issuer) the signing key is a file in ${jwt.basePath}, which another instance or a new disk does not have. Set \`keySecret\` to 32 or more random characters, restart, and then run "gatehouse-issuer keys rotate" with it.`,
    mail !== undefined &&
      mail.confirmAddresses === undefined &&
      "`mail.confirmAddresses` (CONFIRM_ADDRESSES in apps/issuer) is not set, so whoever registers another person's address can keep its owner out, and a mistyped address replaces a verified one. Set it to true, or to false to accept that.",
  ];
  return warnings.filter((warning) => warning !== false);
}
