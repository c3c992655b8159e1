import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { admin, atEnd, newFolder, startIssuer } from '../issuer/issuer.js';
import { RELEASED } from '../issuer/released-data.js';
import { startPostgres } from '../support/postgres.js';
import { ROOT } from '../support/processes.js';
import { describeWithPostgres } from '../support/programs.js';

/** Has the command kill itself just before it sends the statement that matches KILL_AT. */
const killer = join(newFolder(), 'killer.mjs');
writeFileSync(
  killer,
  `import { createRequire } from 'node:module';
  const require = createRequire(${JSON.stringify(join(ROOT, 'package.json'))});
  const sqlite = (await import(${JSON.stringify(pathToFileURL(require.resolve('libsql')).href)})).default.prototype;
  for (const [target, name] of [[sqlite, 'prepare'], [sqlite, 'exec'], [require('pg').Client.prototype, 'query']]) {
    const send = target[name];
    target[name] = function (text, ...rest) {
      if (new RegExp(process.env.KILL_AT).test(text)) process.kill(process.pid, 'SIGKILL');
      return send.call(this, text, ...rest);
    };
  }`,
);

function survivesKills(newDatabase) {
  it.each(RELEASED)(
    'is whole after kills all through its migration from schema %i, with keys in %s form',
    async (version, _, open) => {
      const { basePath, options, expectWhole } = await open(await newDatabase());
      for (const KILL_AT of [
        ...(version === 1 ? ['add column "amr"', 'create table "gatehouse_totp"'] : []),
        'add column "second_factor"',
        'create table "gatehouse_outbox"',
        'insert into "gatehouse_migrations"',
        '^commit',
      ]) {
        const env = {
          KILL_AT,
          NODE_OPTIONS: `--import ${pathToFileURL(killer)}`,
          DATA_DIR: basePath,
          DATABASE_URL: options.database,
        };
        expect(await admin(['migrate'], { env })).toMatchObject({ stdout: '', stderr: '' });
        await expect(startIssuer({ ...options, migrate: false })).rejects.toThrow(
          `schema is version ${version}`,
        );
      }
      await expectWhole();
    },
  );
}

describe('released data on SQLite', () => survivesKills(() => undefined));

describeWithPostgres('released data on PostgreSQL', () => {
  let postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
    atEnd(() => postgres.stop());
  });

  survivesKills(() => postgres.createDatabase());
});
