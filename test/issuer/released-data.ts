import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'libsql';
import pg from 'pg';
import { codeAt, KEY_SECRET, newFolder, PASSWORD, startIssuer, startMailing } from './issuer.js';

/** The released tables and rows, copied into PostgreSQL. The statements that made them are the same on both. */
async function moveTo(url, path) {
  const [source, target] = [new Sqlite(path), new pg.Client(url)];
  await target.connect();
  for (const { type, name, sql } of source
    .prepare('select * from sqlite_master where sql is not null')
    .all()) {
    await target.query(sql);
    for (const row of type === 'table' ? source.prepare(`select * from ${name}`).all() : []) {
      await target.query(`insert into ${name} select * from json_populate_record(null::${name}, $1)`, [
        JSON.stringify(row),
      ]);
    }
  }
  await target.end();
  source.close();
  rmSync(path);
}

/** What a release left behind, with its keys in `files` or `sealed` form, on SQLite or at `database`. */
async function restore(version, form, database) {
  const [fixture, basePath] = [join(__dirname, `fixtures/v${version}`), newFolder()];
  cpSync(join(fixture, form), basePath, { recursive: true });
  if (database) await moveTo(database, join(basePath, 'issuer.db'));
  const issued = JSON.parse(readFileSync(join(fixture, `${form}.json`), 'utf8'));
  const options = { jwt: { basePath }, database, keySecret: form === 'sealed' ? KEY_SECRET : undefined };
  return { basePath, issued, options };
}

export async function schema1(form, database) {
  const { basePath, issued, options } = await restore(1, form, database);

  async function expectWhole() {
    const now = issued.at + 1000;
    const issuer = await startIssuer(
      { ...options, totp: true, selfService: true },
      { gatehouse: { clock: { now: () => now } } },
    );
    expect((await issuer.keySet()).keys.map(({ kid }) => kid)).toEqual(issued.kids);
    expect(await issuer.me(issued.accessToken)).toMatchObject({ identifier: 'Zoë Straße' });
    expect(await issuer.sessions(issued.accessToken)).toContainEqual(
      expect.objectContaining({ current: true, userAgent: null }),
    );
    expect((await issuer.login('ZOË STRASSE')).user.scopes).toEqual(['read']);
    const { accessToken } = await issuer.refresh(issued.refreshToken);
    expect(JSON.parse(atob(accessToken.split('.')[0])).kid).toBe(issued.kids[0]);
    expect(
      (await issuer.oauth('token', { grant_type: 'client_credentials', ...issued.client })).body.scope,
    ).toBe('read');
    const { secret } = await issuer.startTotp(accessToken);
    expect(await issuer.mutate('confirmTotp', { code: codeAt(secret, now) }, accessToken)).toHaveLength(10);
    await issuer.close();
  }
  return { basePath, options, expectWhole };
}

export async function schema2(form, database) {
  const { basePath, issued, options } = await restore(2, form, database);

  async function expectWhole() {
    const now = issued.at + 60_000;
    const issuer = await startMailing(
      { ...options, totp: true, selfService: true },
      { gatehouse: { clock: { now: () => now } } },
    );
    const { passwordOnly, withCode, secret, recoveryCodes } = issued;
    const ada = 'ada@example.com';
    expect(await issuer.loginWithCode(ada, codeAt(secret, now))).toHaveProperty('accessToken');
    expect(await issuer.loginWithCode(ada, recoveryCodes[0])).toHaveProperty('accessToken');
    expect(await issuer.graphql('{ me { recoveryCodesLeft } }', {}, { token: withCode.accessToken })).toEqual(
      {
        recoveryCodesLeft: 8,
      },
    );

    // Both sessions go on, but the one from before the enrolment cannot make a sensitive change without a code.
    const rename = ({ accessToken }) =>
      issuer.updateMe(accessToken, { identifier: ada, currentPassword: PASSWORD });
    expect(await rename(await issuer.refresh(passwordOnly.refreshToken))).toMatchObject({
      reason: 'second_factor_required',
    });
    expect(await rename(await issuer.refresh(withCode.refreshToken))).toMatchObject({ identifier: ada });

    for (const [typed, identifier] of [
      ['straße@example.com', 'Straße@example.com'],
      ['STRASSE@example.com', 'Straße@example.com'],
      ['eve@gmaıl.example', 'eve@gmaıl.example'],
      ['pasted@example.com', 'pasted\u200b@example.com'],
    ]) {
      expect((await issuer.login(typed)).user).toMatchObject({ identifier });
    }
    expect(await issuer.register('STRAßE@example.com')).toMatchObject({ reason: 'identifier_taken' });
    await issuer.mutate('requestPasswordReset', { identifier: 'eve@gmail.example' });
    expect(await issuer.sent('reset')).toEqual([]);
    await issuer.register('eve@gmail.example', 'the real owner');
    expect((await issuer.login('eve@gmail.example', 'the real owner')).user.identifier).toBe(
      'eve@gmail.example',
    );
    expect(await issuer.login('eve@gmail.example')).toMatchObject({ reason: 'invalid_credentials' });
    expect((await issuer.login('eve@gmaıl.example')).user.identifier).toBe('eve@gmaıl.example');

    expect(await issuer.login('banned')).toMatchObject({ reason: 'account_disabled' });
    expect(await issuer.mutate('verifyEmail', { token: issued.verifyToken })).toBe(true);
    expect(
      await issuer.mutate('resetPassword', { token: issued.resetToken, newPassword: 'a new password' }),
    ).toBe(true);
    expect((await issuer.oauth('introspect', { token: issued.minted, ...issued.client })).body).toMatchObject(
      { active: true },
    );
    await issuer.close();
  }
  return { basePath, options, expectWhole };
}

/** Each released version of the schema, in each form of its keys. */
export const RELEASED = [schema1, schema2].flatMap((open, index) =>
  ['files', 'sealed'].map((form) => [index + 1, form, (database) => open(form, database)]),
);
