import { join } from 'node:path';
import { startPostgres } from '../support/postgres.js';
import { describeWithPostgres } from '../support/programs.js';
import { admin, atEnd, newFolder, startIssuer } from './issuer.js';
import { RELEASED, schema1 } from './released-data.js';

describe('released data on SQLite', () => {
  it.each(RELEASED)('opens whole from schema %i, with keys in %s form', async (_, __, open) =>
    (await open()).expectWhole(),
  );

  it('is left as it is by a backup, and by an issuer that may not migrate', async () => {
    const { basePath, options } = await schema1('files');
    expect((await admin(['--data-dir', basePath, 'backup', join(newFolder(), 'old.db')])).status).toBe(0);
    await expect(startIssuer({ ...options, migrate: false })).rejects.toThrow(
      /schema is version 1.*gatehouse-issuer migrate/,
    );
  });

  it("tells the issuer's folder from another by its keys", async () => {
    const { basePath } = await schema1('files');
    const rotate = async (folder) =>
      (await admin(['--data-dir', folder, '--database', join(basePath, 'issuer.db'), 'keys', 'rotate']))
        .status;
    expect([await rotate(newFolder()), await rotate(basePath)]).toEqual([1, 0]);
  });
});

describeWithPostgres('released data on PostgreSQL', () => {
  let postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
    atEnd(() => postgres.stop());
  });

  it.each(RELEASED)('opens whole from schema %i, with keys in %s form', async (_, __, open) =>
    (await open(await postgres.createDatabase())).expectWhole(),
  );
});
