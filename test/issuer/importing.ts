import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashSync } from '@node-rs/bcrypt';
import { Kernel } from '../../libs/issuer/src/kernel/kernel.js';
import { admin, codeAt, newFolder, PASSWORD, startIssuer } from './issuer.js';

export const HASH = hashSync(PASSWORD, 4);
export const SECRET = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ';
export const ADA = 'ada@example.com';

const TABLES = ['users', 'totp', 'attempts', 'imported_users', 'deleted_users', 'refused_users'];

export const jsonLines = (...records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

export function fileOf(content) {
  const file = join(newFolder(), 'users');
  writeFileSync(file, content);
  return file;
}

/** An issuer for the enclosing suite, whose users are removed before each test. Its members are set in `beforeAll`. */
export function useIssuer(optionsOf = () => ({})) {
  const issuer = {
    /** Text and bytes are a file's content, and a list holds the records. */
    load: (content, options) =>
      issuer.service.importUsers(Array.isArray(content) ? content : Buffer.from(content), options),
    command: (content, ...flags) =>
      admin(['--data-dir', issuer.folder, 'users', 'import', fileOf(content), ...flags]),
    users: async () => (await issuer.service.listUsers()).users,
    sql: (work) => issuer.app.get(Kernel).database.run(work),
    dump: () =>
      Promise.all(
        TABLES.map((name) => issuer.sql((db) => db.selectFrom(`gatehouse_${name}`).selectAll().execute())),
      ),
    /** The id of the user who logs in, or the reason for the refusal. */
    async outcome(identifier = ADA, { password = PASSWORD, secret } = {}) {
      const result = await (secret
        ? issuer.loginWithCode(identifier, codeAt(secret, Date.now()), password)
        : issuer.login(identifier, password));
      return result.user?.id ?? result.reason;
    },
  };
  beforeAll(async () => Object.assign(issuer, await startIssuer({ totp: true, ...(await optionsOf()) })));
  beforeEach(async () => {
    for (const name of TABLES) await issuer.sql((db) => db.deleteFrom(`gatehouse_${name}`).execute());
  });
  return issuer;
}
