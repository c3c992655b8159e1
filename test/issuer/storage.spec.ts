import { join } from 'node:path';
import { sql } from 'kysely';
import Sqlite from 'libsql';
import pg from 'pg';
import { Upkeep } from '../../libs/issuer/src/kernel/upkeep.js';
import { blockWith } from '../support/docs.js';
import { startPostgres } from '../support/postgres.js';
import { until } from '../support/processes.js';
import { describeWithPostgres } from '../support/programs.js';
import {
  admin,
  atEnd,
  codeAt,
  KEY_SECRET,
  movableClock,
  newFolder,
  newIdentifier,
  openDatabase,
  PASSWORD,
  startIssuer,
  times,
} from './issuer.js';

function storageContract(newDatabase, schema) {
  const messages = [];
  const mail = { send: (message) => messages.push(message) };
  const clock = movableClock();
  let one, two, database;
  const either = (i) => (i % 2 ? one : two);
  const rowsOf = (table) => database.run((db) => db.selectFrom(table).selectAll().execute());

  beforeAll(async () => {
    const options = {
      database: await newDatabase(),
      schema,
      totp: true,
      mail,
      keySecret: KEY_SECRET,
      throttle: { perAccount: 5 },
    };
    [one, two] = await times(2, () => startIssuer(options, { gatehouse: { clock } }));
    database = one.kernel.database;
  });

  it('gives two instances that start together one schema and one key', async () => {
    expect(await rowsOf('gatehouse_migrations')).toEqual([{ version: 1 }, { version: 2 }, { version: 3 }]);
    expect((await one.keySet()).keys).toHaveLength(1);
    expect(await two.keySet()).toEqual(await one.keySet());
  });

  it('keeps any fields, finds by them, and removes those set to undefined', async () => {
    const fields = { identifier: 'Grâce 🌿', team: `o'; drop table x; --`, nested: { list: [1, 2.5, null] } };
    const user = await one.service.createUser(fields);
    expect(user).toEqual({ ...fields, id: user.id });
    for (const criteria of [{ id: user.id }, { identifier: 'GRÂCE 🌿' }, { team: fields.team }]) {
      expect(await two.service.findUser(criteria)).toEqual(user);
    }
    for (const criteria of [
      { id: user.id, team: 'other' },
      { team: 'other' },
      { id: '\0' },
      { team: '\0' },
    ]) {
      expect(await two.service.findUser(criteria)).toBeUndefined();
    }
    await two.service.updateUser({ team: fields.team }, { team: undefined, age: 36, id: 'ignored' });
    const { team, ...rest } = user;
    expect(Object.entries(await one.service.findUser({ id: user.id }))).toEqual(
      Object.entries({ ...rest, age: 36 }),
    );
    expect(await one.service.updateUser({ id: 'nobody' }, { team })).toBeUndefined();
  });

  it('still finds by a field when another user has a NUL or half a surrogate pair in one', async () => {
    await one.service.createUser({ identifier: newIdentifier(), desk: 'a\0b\ud800' });
    const user = await one.service.createUser({ identifier: newIdentifier(), desk: 'window' });
    expect(await two.service.findUser({ desk: 'window' })).toEqual(user);
  });

  it('refuses criteria that would match anybody', async () => {
    await expect(one.service.findUser({})).rejects.toThrow(/at least one field/);
    await expect(one.service.findUser({ id: undefined })).rejects.toThrow(/string value/);
  });

  it('looks users up through an index', async () => {
    const location = await newDatabase();
    const explain = location.startsWith('postgres:') ? 'explain' : 'explain query plan';
    const database = await openDatabase(location);
    for (const column of ['id', 'identifier_key']) {
      const query = sql.raw(`${explain} select record from gatehouse_users where ${column} = 'x'`);
      expect(JSON.stringify((await database.run((db) => query.execute(db))).rows)).toMatch(/index/i);
    }
    await database.close();
  });

  it('makes one user of simultaneous registrations', async () => {
    const results = await times(20, (i) => either(i).register(i % 3 ? 'race' : ' RACE'));
    expect(results.filter(({ user }) => user)).toHaveLength(1);
    expect(results.filter(({ reason }) => reason === 'identifier_taken')).toHaveLength(19);
  });

  it('gives an identifier to one of several who rename at once', async () => {
    const users = await times(6, () => one.service.createUser({ identifier: newIdentifier() }));
    const results = await times(6, (i) =>
      either(i)
        .service.updateUser({ id: users[i].id }, { identifier: 'wanted' })
        .then(
          () => 'renamed',
          ({ code }) => code,
        ),
    );
    expect(results.sort()).toEqual([...Array(5).fill('identifier_taken'), 'renamed']);
  });

  it('loses none of many simultaneous updates', async () => {
    const { id } = await one.service.createUser({ identifier: newIdentifier() });
    await times(20, (i) => either(i).service.updateUser({ id }, { [`field${i}`]: i }));
    expect(Object.keys(await one.service.findUser({ id }))).toHaveLength(22);
  });

  it('gives tabs that refresh at once the same successor', async () => {
    const { refreshToken } = await one.register();
    const tabs = await times(12, (i) => either(i).refresh(refreshToken));
    expect(new Set(tabs.map((tab) => tab.refreshToken))).toEqual(new Set([expect.stringMatching(/^ghr1_/)]));
    clock.advance(11_000);
    expect(await two.refresh(tabs[0].refreshToken)).toHaveProperty('accessToken');
    expect(await one.refresh(refreshToken)).toMatchObject({ reason: 'refresh_token_reused' });
  });

  it('lets simultaneous guesses on two instances not outrun the limit', async () => {
    const { user } = await one.register();
    const guesses = await times(20, (i) => either(i).login(user.identifier, 'guess'));
    expect(guesses.filter(({ reason }) => reason === 'invalid_credentials')).toHaveLength(5);
    expect(guesses.filter(({ reason }) => reason === 'too_many_attempts')).toHaveLength(15);
  });

  it('lets one of many simultaneous resets through, whichever of two links each uses', async () => {
    const { identifier } = (await one.register()).user;
    await times(2, (i) => either(i).mutate('requestPasswordReset', { identifier }));
    await until(() => messages.length === 2);
    const results = await times(12, (i) =>
      either(i).mutate('resetPassword', {
        token: messages[(i >> 1) % 2].token,
        newPassword: `password ${i}`,
      }),
    );
    expect(results.filter(({ reason }) => reason === 'invalid_mail_token')).toHaveLength(11);
    expect(await two.login(identifier, `password ${results.indexOf(true)}`)).toHaveProperty('accessToken');
  });

  it('accepts a code once, when two instances get it together', async () => {
    const { user, accessToken } = await one.register();
    const { secret } = await one.startTotp(accessToken);
    const [recovery] = await two.mutate('confirmTotp', { code: codeAt(secret, clock.now()) }, accessToken);
    for (const code of [codeAt(secret, clock.now() + 30_000), recovery]) {
      const logins = await times(2, (i) => either(i).loginWithCode(user.identifier, code));
      expect(logins.map(({ reason }) => reason).sort()).toEqual(['invalid_code', undefined]);
    }
    const dump = JSON.stringify([await rowsOf('gatehouse_totp'), await rowsOf('gatehouse_mail_tokens')]);
    for (const clear of [secret, recovery, recovery.replaceAll('-', '')]) expect(dump).not.toContain(clear);
  });

  it('imports, lists and deletes users, and rotates and removes clients', async () => {
    const secret = await one.service.addClient('imp-0');
    const records = [0, 1, 2].map((n) => ({ id: `imp-${n}`, email: `imp${n}@example.com` }));
    expect(await one.service.importUsers(records)).toMatchObject({ imported: 2, failed: 1 });
    expect(await two.service.importUsers(records)).toMatchObject({ skipped: 2, failed: 1 });
    const ids = [];
    for (let page = { next: undefined }, isFirst = true; isFirst || page.next; isFirst = false) {
      page = await two.service.listUsers({ limit: 3, after: page.next });
      ids.push(...page.users.map(({ id }) => id));
    }
    expect(ids.sort()).toEqual((await rowsOf('gatehouse_users')).map(({ id }) => id).sort());
    expect([await one.service.deleteUser('imp-1'), await two.service.deleteUser('imp-1')]).toEqual([
      true,
      false,
    ]);
    expect(await two.service.rotateClientSecret('imp-0')).not.toBe(secret);
    expect([await one.service.removeClient('imp-0'), await two.service.removeClient('imp-0')]).toEqual([
      true,
      false,
    ]);
  });

  it('shares clients and revoked tokens', async () => {
    const client = { client_id: 'shared', client_secret: await one.service.addClient('shared', ['a']) };
    await expect(two.service.addClient('shared')).rejects.toMatchObject({ code: 'identifier_taken' });
    const token = (await two.oauth('token', { grant_type: 'client_credentials', ...client })).body
      .access_token;
    expect((await one.oauth('introspect', { token, ...client })).body.active).toBe(true);
    await times(2, (i) => either(i).oauth('revoke', { token, ...client }));
    expect((await two.oauth('introspect', { token, ...client })).body).toEqual({ active: false });
  });

  it('holds no password, token, client secret or private key in the clear', async () => {
    const first = await one.register();
    const second = await one.refresh(first.refreshToken);
    const clientSecret = await one.service.addClient('secretive');
    const tables = ['users', 'sessions', 'clients', 'keys', 'attempts'];
    const dump = JSON.stringify(await Promise.all(tables.map((table) => rowsOf(`gatehouse_${table}`))));
    const secretsOf = ({ refreshToken }) => refreshToken.slice(41, 84);
    for (const secret of [
      PASSWORD,
      clientSecret,
      ...[first, second].map(secretsOf),
      'PRIVATE KEY',
      '\\"d\\"',
    ]) {
      expect(dump).not.toContain(secret);
    }
  });

  it('sweeps what has expired, and nothing else', async () => {
    clock.advance(31 * 86_400_000);
    const { refreshToken } = await one.register();
    await two.app.get(Upkeep).sweep();
    expect(await rowsOf('gatehouse_sessions')).toHaveLength(1);
    expect(await rowsOf('gatehouse_attempts')).toEqual([]);
    expect(await rowsOf('gatehouse_revoked_tokens')).toEqual([]);
    expect(await one.refresh(refreshToken)).toHaveProperty('accessToken');
  });

  it('refuses a schema from a newer release', async () => {
    const location = await newDatabase();
    const newer = await openDatabase(location);
    await newer.run((db) => db.insertInto('gatehouse_migrations').values({ version: 4 }).execute());
    await newer.close();
    await expect(openDatabase(location)).rejects.toThrow(/schema is version 4.*upgrade nestjs-gatehouse/);
  });
}

describe('storage on SQLite', () => {
  storageContract(() => join(newFolder(), 'issuer.db'));

  it.each(['plain', 'returning'])('commits a %s write that had to wait for a lock', async (kind) => {
    const path = join(newFolder(), 'issuer.db');
    const database = await openDatabase(path);
    const rival = new Sqlite(path);
    rival.exec('begin immediate');
    let tries = 0;
    await database.run((db) => {
      if (++tries === 3) rival.exec('commit');
      const insert = db.insertInto('gatehouse_attempts').values({ key: 'k', count: 1, expires_at: 1 });
      return (kind === 'plain' ? insert : insert.returning('key')).execute();
    });
    expect(rival.prepare('select key from gatehouse_attempts').all()).toEqual([{ key: 'k' }]);
    rival.exec('begin immediate; commit');
    rival.close();
    await database.close();
  });
});

describeWithPostgres('storage on PostgreSQL', () => {
  let postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
    atEnd(() => postgres.stop());
  });

  storageContract(() => postgres.createDatabase(), 'Own-Schema');

  it('answers a coded 503 in an outage, still serves its keys, and recovers', async () => {
    const issuer = await startIssuer({ database: await postgres.createDatabase() });
    const { user, accessToken, refreshToken } = await issuer.register();
    const client = { client_id: 'c', client_secret: await issuer.service.addClient('c') };
    await postgres.kill();

    const answers = [
      issuer.login(user.identifier),
      issuer.register(),
      issuer.refresh(refreshToken),
      issuer.me(accessToken),
    ];
    for (const answer of await Promise.all(answers)) {
      expect(answer).toMatchObject({
        status: 503,
        code: 'SERVICE_UNAVAILABLE',
        reason: 'store_unavailable',
        headers: { 'retry-after': '5' },
      });
    }
    expect(await issuer.oauth('token', { grant_type: 'client_credentials', ...client })).toMatchObject({
      status: 503,
      body: { error: 'temporarily_unavailable', code: 'store_unavailable' },
    });
    expect((await issuer.keySet()).keys).toHaveLength(1);

    await postgres.restart();
    await until(async () => (await issuer.refresh(refreshToken)).accessToken);
    expect((await issuer.login(user.identifier)).user).toEqual(user);
  });

  it('takes the lock back from an instance that fell silent in a transaction', async () => {
    const url = await postgres.createDatabase();
    const silent = await openDatabase(url);
    let wake;
    const asleep = silent.exclusively(() => new Promise((resolve) => (wake = resolve)));
    await expect(asleep).rejects.toMatchObject({ code: 'store_unavailable' });
    try {
      await (await until(() => openDatabase(url), 'another instance to start', 20_000)).close();
    } finally {
      wake();
      await silent.close();
    }
  });

  it('boots with a role that has no DDL rights, once the tables have been made', async () => {
    const owner = await postgres.createDatabase();
    const client = new pg.Client(owner);
    await client.connect();
    atEnd(() => client.on('error', () => undefined).end());
    await client.query('create role app login');
    const options = { database: owner.replace('postgres@', 'app@'), schema: 'auth', keySecret: KEY_SECRET };
    await expect(startIssuer(options)).rejects.toThrow(/this role may not make.*gatehouse-issuer migrate/);
    await expect(startIssuer({ ...options, database: owner, migrate: false })).rejects.toThrow(
      /`migrate` is off/,
    );
    expect((await admin(['--database', owner, 'users', 'list'])).stderr).toMatch(
      /no tables of the issuer.*--schema/,
    );
    expect((await admin(['--database', owner, '--schema', 'auth', 'migrate'])).stdout).toContain('version 3');
    await expect(startIssuer(options)).rejects.toThrow(/Grant this role USAGE/);

    await client.query(blockWith('docs/issuer-operating.md', 'sql', 'GRANT'));
    for (const migrate of [true, false]) {
      expect(await (await startIssuer({ ...options, migrate })).register()).toHaveProperty('accessToken');
    }
    const { rows } = await client.query(
      `select distinct schemaname from pg_tables where tablename like 'gatehouse%'`,
    );
    expect(rows).toEqual([{ schemaname: 'auth' }]);
  });

  it('does not show the password of a database that it cannot open', async () => {
    const url = postgres.url.replace('postgres@', 'postgres:hunter2@').replace(/\w+$/, 'absent');
    const error = await openDatabase(url).catch((error) => error);
    expect(error.message).toMatch(/Cannot open the PostgreSQL database.*"absent" does not exist/);
    expect(error.stack).not.toContain('hunter2');
  });
});
