import { copyFileSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { hashSync } from '@node-rs/bcrypt';
import { Database } from '../../libs/issuer/src/kernel/database/database.js';
import { DatabaseUsers } from '../../libs/issuer/src/kernel/user-sources/database-users.js';
import { looseIdentifier } from '../../libs/issuer/src/kernel/users/identifier.js';
import { startPostgres } from '../support/postgres.js';
import { ROOT } from '../support/processes.js';
import { describeWithPostgres } from '../support/programs.js';
import { ADA, fileOf, HASH, jsonLines, SECRET, useIssuer } from './importing.js';
import { admin, atEnd, KEY_SECRET, newFolder, startIssuer } from './issuer.js';

const OTHER_HASH = hashSync('another horse', 4);
const OID = '64b7f0c2a1d3e4f5a6b7c8d9';
const SUB = `auth0|${OID}`;
/** What the import of schema 2 derived from these identifiers. */
const DERIVED = {
  [ADA]: '25427259-88cf-83de-8277-2e10bd08b0a5',
  'straße@example.com': '24ebd5c4-7bd0-8384-8817-261dafd67f85',
};

const ada = (fields) => ({ id: 'u1', email: ADA, password_hash: HASH, ...fields });
const auth0Hash = { _id: { $oid: OID }, email: ADA, passwordHash: HASH, tenant: 't', connection: 'db' };
const messagesOf = ({ problems }) => problems.map(({ message }) => message);

function importingAgain(optionsOf) {
  const issuer = useIssuer(optionsOf);
  const update = (rows, options) => issuer.load(rows, { update: true, ...options });
  const change = (fields, id = 'u1') => issuer.service.updateUser({ id }, fields);
  /** Stores a user as the import of schema 2 did, with no baseline. */
  const storeAsReleased = (user, revision = 0) =>
    issuer.sql((db) =>
      db
        .insertInto('gatehouse_users')
        .values({
          id: user.id,
          identifier_key: looseIdentifier(user.identifier),
          record: JSON.stringify(user),
          revision,
        })
        .execute(),
    );

  describe('an update', () => {
    it('takes what has changed in the file, and then has nothing to do', async () => {
      await issuer.load([ada({ name: 'Ada', roles: ['admin'], email_verified: true })]);
      const rows = [ada({ email: 'new@example.com', password_hash: OTHER_HASH, name: 'Ada L', roles: '' })];
      expect(await update(rows)).toMatchObject({ updated: 1, skipped: 0 });
      expect(await update(rows)).toMatchObject({ updated: 0, skipped: 1 });
      expect(await issuer.users()).toEqual([
        { id: 'u1', identifier: 'new@example.com', name: 'Ada L', roles: [] },
      ]);
      expect(await issuer.outcome('new@example.com', { password: 'another horse' })).toBe('u1');
    });

    it('keeps a password that is changed between its look-up and its write', async () => {
      await issuer.load([ada({ name: 'Ada' })]);
      const update = DatabaseUsers.prototype.update;
      jest.spyOn(DatabaseUsers.prototype, 'update').mockImplementationOnce(async function (...args) {
        await change({ password: 'changed here' });
        return update.apply(this, args);
      });
      await issuer.load([ada({ name: 'Ada L', password_hash: OTHER_HASH })], { update: true });
      jest.restoreAllMocks();
      expect(await issuer.users()).toMatchObject([{ name: 'Ada L' }]);
      expect(await issuer.outcome(ADA, { password: 'changed here' })).toBe('u1');
    });

    it('undoes nothing that has been changed here', async () => {
      await issuer.load([
        ada({ roles: ['admin'], email_verified: true, totp_secret: SECRET, banned: false }),
      ]);
      await change({
        password: 'changed here',
        identifier: 'moved@example.com',
        roles: undefined,
        disabled: true,
      });
      await issuer.service.resetTotp('u1');
      const rows = [
        ada({
          password_hash: OTHER_HASH,
          roles: ['admin'],
          email_verified: true,
          totp_secret: SECRET,
          banned: false,
        }),
      ];
      for (let run = 0; run < 2; run++) expect(await update(rows)).toMatchObject({ updated: 0, skipped: 1 });
      expect(await issuer.users()).toEqual([
        { id: 'u1', identifier: 'moved@example.com', emailVerified: false, disabled: true },
      ]);
      await change({ disabled: false });
      expect(await issuer.outcome('moved@example.com', { password: 'changed here' })).toBe('u1');
    });

    it('keeps a password that a login has rehashed, and its session', async () => {
      await issuer.load([ada()]);
      const { refreshToken } = await issuer.login(ADA);
      const { warnings } = await update([ada({ password_hash: OTHER_HASH })]);
      expect(warnings).toEqual([{ message: expect.stringMatching(/^"password" differs/), rows: 1 }]);
      expect(await issuer.refresh(refreshToken)).toHaveProperty('accessToken');
    });

    it('adds a lock once, ends the sessions, and lifts no lock', async () => {
      await issuer.load([ada()]);
      const { refreshToken } = await issuer.login(ADA);
      await update([ada({ locked: true })]);
      await update([ada({ locked: false })]);
      expect(await issuer.outcome()).toBe('account_disabled');
      await update([ada({ locked: true })]);
      await change({ disabled: false });
      await update([ada({ locked: true })]);
      expect([await issuer.outcome(), (await issuer.refresh(refreshToken)).reason]).toEqual([
        'u1',
        'invalid_refresh_token',
      ]);
    });

    it('applies the lock of a row that fails', async () => {
      await issuer.load([ada()]);
      expect((await update([ada({ locked: true, mfa_enabled: true, name: 'Ada' })])).failed).toBe(1);
      expect(await issuer.users()).toEqual([{ id: 'u1', identifier: ADA, disabled: true }]);
    });

    it('adds an authenticator, and replaces none', async () => {
      await issuer.load([ada()]);
      expect(messagesOf(await issuer.load([ada({ totp_secret: SECRET })]))).toEqual([
        expect.stringMatching(/second factor. Add `update`/),
      ]);
      await update([ada({ totp_secret: SECRET })]);
      await update([ada({ totp_secret: 'A'.repeat(32) })]);
      expect([await issuer.outcome(), await issuer.outcome(ADA, { secret: SECRET })]).toEqual([
        'second_factor_required',
        'u1',
      ]);
    });

    it('gives no row to somebody who only has its address or its number', async () => {
      await issuer.register(ADA, 'a stranger chose this');
      await issuer.load([{ id: 7, email: 'bob@example.com' }]);
      const before = await issuer.dump();
      expect(
        messagesOf(await update([ada({ roles: ['admin'] }), ada({ id: 7, email: 'eve@example.com' })])),
      ).toEqual([
        expect.stringContaining('belongs to user'),
        expect.stringContaining('belongs to a user with another identifier'),
      ]);
      expect(await issuer.dump()).toEqual(before);
    });
  });

  describe('a user whom the import of schema 2 misread', () => {
    it('gets back the prefix of the id, and keeps a password changed since', async () => {
      await storeAsReleased({ id: OID, identifier: ADA, password: HASH });
      await change({ password: 'changed here' }, OID);
      const { refreshToken } = await issuer.login(ADA, 'changed here');
      expect(messagesOf(await issuer.load([auth0Hash]))).toEqual([expect.stringContaining('add `update`')]);
      expect((await update([auth0Hash], { acceptLoss: ['id'] })).failed).toBe(0);
      expect(await issuer.users()).toMatchObject([{ id: OID }]);
      expect(await update([auth0Hash])).toMatchObject({ updated: 1, failed: 0 });
      expect(await issuer.outcome(ADA, { password: 'changed here' })).toBe(SUB);
      expect((await issuer.refresh(refreshToken)).reason).toBe('invalid_refresh_token');
    });

    it.each([0, 3])('loses the apostrophes, at revision %i', async (revision) => {
      await storeAsReleased(
        { id: `'${SUB}`, identifier: `'${ADA}`, name: "'Ada", emailVerified: true },
        revision,
      );
      await update(`user_id,email,name,email_verified\n"'${SUB}","'${ADA}","'Ada",true\n`);
      expect(await issuer.users()).toEqual([{ id: SUB, identifier: ADA, name: 'Ada', emailVerified: true }]);
    });

    it('gets the password and the lock, but no role that may have been taken away', async () => {
      await storeAsReleased({ id: 'u1', identifier: ADA, name: 'Chosen here' }, 2);
      await update([ada({ locked_at: '2025-01-01', name: 'Ada', roles: ['admin'] })]);
      expect(await issuer.users()).toEqual([
        { id: 'u1', identifier: ADA, name: 'Chosen here', disabled: true },
      ]);
      expect(await issuer.outcome()).toBe('account_disabled');
    });

    it('keeps a derived id until told to replace it, and is locked meanwhile', async () => {
      await storeAsReleased({ id: DERIVED[ADA], identifier: ADA });
      const rows = [{ localId: 'Ab1', email: ADA, disabled: true }];
      expect(messagesOf(await update(rows))).toEqual([expect.stringContaining('`replaceDerivedIds`')]);
      expect(await issuer.users()).toMatchObject([{ id: DERIVED[ADA], disabled: true }]);
      await update(rows, { replaceDerivedIds: true });
      expect(await issuer.users()).toMatchObject([{ id: 'Ab1', disabled: true }]);
    });

    it('keeps the id derived from a mailbox, and its look-alike gets another', async () => {
      await storeAsReleased({ id: DERIVED['straße@example.com'], identifier: 'straße@example.com' });
      const rows = [{ email: 'strasse@example.com', password: HASH }, { email: 'straße@example.com' }];
      expect(await update(rows)).toMatchObject({ imported: 1, skipped: 1, failed: 0 });
      expect(await update(rows)).toMatchObject({ imported: 0, skipped: 2, failed: 0 });
      expect(await issuer.outcome('straße@example.com')).toBe('invalid_credentials');
    });
  });

  describe('a deleted user', () => {
    it.each([
      ['with an id', [ada()], [ada()]],
      ['with no id', [{ email: ADA }], [{ email: ADA }]],
      ['from a file that has since lost its ids', [ada()], [{ email: ADA }]],
      ['from a file that has since gained ids', [{ email: ADA }], [ada()]],
      ['whose id had been misread', [ada({ id: OID, email: 'old@example.com' })], [auth0Hash]],
    ])('stays deleted %s, until told otherwise', async (_, first, second) => {
      await issuer.load(first);
      await issuer.service.deleteUser((await issuer.users())[0].id);
      expect(await issuer.load(second)).toMatchObject({ imported: 0, failed: 0, deleted: 1 });
      expect(await update(second)).toMatchObject({ imported: 0, failed: 0, deleted: 1 });
      expect(JSON.stringify(await issuer.dump())).not.toContain('example.com');
      expect((await issuer.load(second, { reviveDeleted: true })).imported).toBe(1);
    });

    it('who had only registered the address does not keep its owner out', async () => {
      await issuer.service.deleteUser((await issuer.register(ADA)).user.id);
      expect((await issuer.load([ada()])).imported).toBe(1);
    });
  });

  it('reports in a dry run what the real run then does, and writes nothing', async () => {
    await issuer.load([ada(), { id: 'gone', email: 'gone@example.com' }]);
    await issuer.service.deleteUser('gone');
    const rows = [
      ada({ locked: true, totp_secret: SECRET }),
      { id: 'gone', email: 'gone@example.com' },
      { user_id: SUB, email: 'mfa@example.com', multifactor: ['duo'] },
      ...Array.from({ length: 600 }, (_, i) => ({ id: `n${i}`, email: `n${i}@example.com` })),
      { id: 'late', email: 'n0@example.com' },
      { id: 'n1', email: 'twin@example.com' },
    ];
    const before = await issuer.dump();
    const dry = await update(rows, { dryRun: true });
    expect(await issuer.dump()).toEqual(before);
    const linesOnly = (report) => ({ ...report, problems: report.problems.map(({ line }) => line) });
    expect(linesOnly(dry)).toMatchObject({ imported: 600, updated: 1, deleted: 1, problems: [3, 604, 605] });
    expect(linesOnly(await update(rows))).toEqual(linesOnly(dry));
  });

  it('adds each user once when two runs meet', async () => {
    const rows = Array.from({ length: 20 }, (_, i) => ({ id: `n${i}`, email: `n${i}`, totp_secret: SECRET }));
    const [a, b] = await Promise.all([issuer.load(rows), issuer.load(rows)]);
    expect([a.imported + b.imported, a.skipped + b.skipped]).toEqual([20, 20]);
  });
}

describe('on SQLite', () => importingAgain());

describeWithPostgres('on PostgreSQL', () => {
  importingAgain(async () => {
    const postgres = await startPostgres();
    atEnd(() => postgres.stop());
    return { database: postgres.url };
  });
});

describe('the command', () => {
  const file = () => fileOf(jsonLines(ada({ totp_secret: SECRET })));

  it('creates neither a database nor a key in a dry run', async () => {
    const folder = join(newFolder(), 'data');
    const { status, stdout } = await admin(['--data-dir', folder, 'users', 'import', file(), '--dry-run']);
    expect([status, stdout, existsSync(folder)]).toEqual([
      0,
      'Imported 1, already there 0, failed 0.\n',
      false,
    ]);
  });

  it('leaves a database of an older schema as it is in a dry run', async () => {
    const database = join(newFolder(), 'issuer.db');
    copyFileSync(join(ROOT, 'test/issuer/fixtures/v1/files/issuer.db'), database);
    const { stdout } = await admin(['--database', database, 'users', 'import', file(), '--dry-run']);
    const after = await Database.open(database, { migrations: [], outdated: 'ignore' });
    atEnd(() => after.close());
    expect([stdout, await after.schemaVersion()]).toEqual(['Imported 1, already there 0, failed 0.\n', 1]);
  });

  it('seals no secret with a key that the issuer does not have', async () => {
    const issuer = await startIssuer({ totp: true, keySecret: KEY_SECRET });
    const run = (env) => admin(['--data-dir', issuer.folder, 'users', 'import', file(), '--update'], { env });
    expect(await run()).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('KEY_SECRET is not set'),
    });
    expect(readdirSync(issuer.folder)).not.toContain('totp.key');
    expect((await run({ KEY_SECRET })).stdout).toBe('Imported 1, already there 0, failed 0, updated 0.\n');
    expect((await issuer.login(ADA)).reason).toBe('second_factor_required');
  });
});
