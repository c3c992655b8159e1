import { pbkdf2Sync } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { hashRawSync } from '@node-rs/argon2';
import { ROOT } from '../support/processes.js';
import { ADA, HASH, jsonLines, SECRET, useIssuer } from './importing.js';
import { PASSWORD } from './issuer.js';

const issuer = useIssuer();
const SALT = Buffer.from('sixteen bytes ok');
const pbkdf2 = (digest, length, salt = SALT) => pbkdf2Sync(PASSWORD, salt, 10, length, digest);
const messagesOf = ({ problems }) => problems.map(({ message }) => message);

/** Firebase's published example, from the README of github.com/firebase/scrypt. */
const FIREBASE = {
  settings: {
    hashKey: 'jxspr8Ki0RYycVU8zykbdLGjFQ3McFUH0uiiTvC8pVMXAn210wjLNmdZJzxUECKbm0QsEmYUSDzZvpjeJ9WmXA==',
    saltSeparator: 'Bw==',
    rounds: 8,
    memCost: 14,
  },
  salt: '42xEC+ixf3L2lw==',
  hash: 'lSrfV15cpx95/sZS2W9c9Kp6i/LVgQNDNC/qzrCnh1SAyZvqmZqAjTdn3aoItz+VHjoZilo78198JAdRuid5lQ==',
  password: 'user1password',
};

describe('Auth0', () => {
  const OID = '64b7f0c2a1d3e4f5a6b7c8d9';
  const SUB = `auth0|${OID}`;
  const hashes = (fields) =>
    jsonLines({
      _id: { $oid: OID },
      email: ADA,
      passwordHash: HASH,
      tenant: 't',
      connection: 'db',
      ...fields,
    });
  const profiles = (fields) => jsonLines({ user_id: SUB, email: ADA, email_verified: true, ...fields });

  it.each([[{}], [{ from: 'auth0' }]])('drops the apostrophes of its CSV, with %j', async (options) => {
    await issuer.load(`user_id,email,name,email_verified\n"'${SUB}","'${ADA}","''t Hooft",true\n`, options);
    expect(await issuer.users()).toEqual([
      { id: SUB, identifier: ADA, name: "'t Hooft", emailVerified: true },
    ]);
  });

  it('does not store an apostrophe where nothing shows the file to be its', async () => {
    expect(messagesOf(await issuer.load(`email\n"'${ADA}"\n`))).toEqual([
      expect.stringContaining("from: 'auth0'"),
    ]);
  });

  it.each([
    ['hashes', hashes(), profiles({ blocked: true, multifactor: ['guardian'] }), /lock.*update/],
    ['profiles', profiles({ blocked: true, multifactor: ['guardian'] }), hashes(), /password.*update/],
  ])('joins its two files, %s first', async (_, first, second, advice) => {
    expect((await issuer.load(first)).warnings[0].message).toMatch(/do so with `update`/);
    expect(messagesOf(await issuer.load(second))).toEqual([expect.stringMatching(advice)]);
    expect(await issuer.load(second, { update: true })).toMatchObject({ updated: 1, failed: 0 });
    expect(await issuer.outcome()).toBe('account_disabled');
    await issuer.service.updateUser({ id: SUB }, { disabled: false });
    expect(await issuer.outcome()).toBe(SUB);
  });

  it('does not take the password of a user whose profile failed for its second factor', async () => {
    expect((await issuer.load(profiles({ multifactor: ['guardian'] }))).failed).toBe(1);
    expect(messagesOf(await issuer.load(hashes(), { update: true }))).toEqual([
      expect.stringContaining('another file failed, and has a second factor'),
    ]);
    await issuer.load(profiles({ multifactor: [] }));
    await issuer.load(hashes(), { update: true });
    expect(await issuer.outcome()).toBe(SUB);
  });

  it('reads a custom id, and an address that is only among the identifiers', async () => {
    const identifiers = [{ type: 'email', value: ADA, verified: true }];
    await issuer.load(hashes({ alt_id: 'ada', email: undefined, identifiers }));
    expect(await issuer.users()).toMatchObject([{ id: 'auth0|ada', identifier: ADA, emailVerified: true }]);
  });

  it("leaves the ids of another MongoDB's export alone", async () => {
    await issuer.load(hashes({ tenant: undefined, connection: undefined }));
    expect(await issuer.outcome()).toBe(OID);
  });
});

describe('Clerk', () => {
  const HEADER =
    'id,first_name,username,primary_email_address,verified_email_addresses,totp_secret,password_digest,password_hasher';
  const csv = (...rows) => `${[HEADER, ...rows].join('\n')}\n`;

  it('reads its columns in any case and punctuation', async () => {
    await issuer.load(
      `${HEADER.toUpperCase().replaceAll('_', ' ')}\nuser_a,Ada,ada,${ADA},${ADA},,${HASH},bcrypt\n`,
    );
    expect(await issuer.outcome()).toBe('user_a');
  });

  it('has users log in by address, or by name where they have none, with their authenticators', async () => {
    await issuer.load(
      csv(
        `user_a,Ada,ada,${ADA},old@example.com|${ADA},${SECRET},${HASH},bcrypt`,
        `user_b,,,bob@example.com,,,${HASH},bcrypt`,
        `user_c,,cy,,,,${HASH},bcrypt`,
      ),
    );
    expect(await issuer.users()).toMatchObject([
      { identifier: ADA, emailVerified: true, name: 'Ada', username: 'ada' },
      { identifier: 'bob@example.com', emailVerified: false },
      { identifier: 'cy' },
    ]);
    expect([
      await issuer.outcome(),
      await issuer.outcome(ADA, { secret: SECRET }),
      await issuer.outcome('cy'),
    ]).toEqual(['second_factor_required', 'user_a', 'user_c']);
  });

  it.each([
    [
      'pbkdf2_sha256',
      `pbkdf2_sha256$10$${SALT.toString('base64')}$${pbkdf2('sha256', 32).toString('base64')}`,
    ],
    ['pbkdf2_sha256_django', `pbkdf2_sha256$10$salt$${pbkdf2('sha256', 32, 'salt').toString('base64')}`],
    ['pbkdf2_sha1', `pbkdf2_sha1$10$salt$${pbkdf2('sha1', 20, 'salt').toString('hex')}`],
    [
      'scrypt_firebase',
      [FIREBASE.hash, FIREBASE.salt, ...Object.values(FIREBASE.settings)].join('$'),
      FIREBASE.password,
    ],
  ])('reads a hash of %s', async (...[hasher, digest, password]) => {
    await issuer.load(csv(`user_a,,,${ADA},,,${digest},${hasher}`));
    expect(await issuer.outcome(ADA, { password })).toBe('user_a');
  });
});

describe('Django', () => {
  const password = `pbkdf2_sha256$10$salt$${pbkdf2('sha256', 32, 'salt').toString('base64')}`;
  const user = (pk, fields) => ({ model: 'auth.user', pk, fields: { password, is_active: true, ...fields } });
  const device = (owner, fields) => ({
    model: 'otp_totp.totpdevice',
    pk: 1,
    fields: {
      user: owner,
      confirmed: true,
      key: Buffer.from('12345678901234567890').toString('hex'),
      step: 30,
      t0: 0,
      digits: 6,
      ...fields,
    },
  });
  const ada = user(1, { username: 'ada', email: ADA });

  it('reads the users of a whole dump, with the authenticators that come after them', async () => {
    const dump = [
      { model: 'auth.group', pk: 1, fields: { name: 'staff' } },
      ada,
      user(2, { username: 'bob', email: '', is_active: false }),
      user(3, { username: 'cy', email: '' }),
      user(4, { username: 'di', email: '' }),
      { model: 'account.emailaddress', pk: 1, fields: { user: 1, email: ADA } },
      device(1),
      device(['cy'], { digits: 8 }),
      device(4, { confirmed: false }),
    ];
    const report = await issuer.load(JSON.stringify(dump, null, 2));
    expect(report).toMatchObject({
      imported: 3,
      problems: [{ message: expect.stringContaining('second-factor') }],
    });
    expect([
      await issuer.outcome(ADA, { secret: SECRET }),
      await issuer.outcome('bob'),
      await issuer.outcome('di'),
    ]).toEqual(['1', 'account_disabled', '4']);
  });

  it('fails an authenticator in a stream, and adds it when its advice is followed', async () => {
    const dump = jsonLines(ada, device(1));
    const report = await issuer.service.importUsers(Readable.from([dump]));
    expect(report.problems).toEqual([
      { line: 2, message: expect.stringContaining('by its path, with `update`') },
    ]);
    await issuer.load(dump, { update: true });
    expect(await issuer.outcome()).toBe('second_factor_required');
  });

  it('takes a user name that looks like an address only when told to', async () => {
    const dump = [user(1, { username: ADA, email: '' })];
    expect(messagesOf(await issuer.load(dump))).toEqual([
      expect.stringContaining("identifierColumn: 'username'"),
    ]);
    await issuer.load(dump, { identifierColumn: 'username' });
    expect(await issuer.outcome()).toBe('1');
  });

  it('fails a user who was dumped without a key', async () => {
    expect(messagesOf(await issuer.load([{ ...ada, pk: undefined }]))).toEqual([
      expect.stringContaining('id is empty'),
    ]);
  });
});

describe('Firebase', () => {
  const { settings, hash, salt, password } = FIREBASE;
  const ada = { localId: 'Ab1', email: ADA, emailVerified: true, passwordHash: hash, salt };
  const row = (id, disabled, claims = '') =>
    `${id},${id}@example.com,true,${hash},${salt},"Lovelace, Ada"${','.repeat(18)}1600000000000,,,${disabled},${claims},\n`;

  it('asks for the hash parameters, and with those flags verifies the published example', async () => {
    const file = JSON.stringify({ users: [ada] }, null, 2);
    expect((await issuer.command(file)).stderr).toMatch(
      /^line 3: .*--hash-key, --salt-separator, --rounds and --mem-cost/,
    );
    const flags = [
      '--hash-algo=SCRYPT',
      `--hash-key=${settings.hashKey}`,
      '--salt-separator=Bw==',
      '--rounds=8',
      '--mem-cost=14',
    ];
    expect((await issuer.command(file, '--from', 'firebase', ...flags)).status).toBe(0);
    expect([await issuer.outcome(), await issuer.outcome(ADA, { password })]).toEqual([
      'invalid_credentials',
      'Ab1',
    ]);
  });

  it('reads its CSV, which has no header', async () => {
    const file =
      row('a', 'false', '{"admin":true,"plan":"pro"}') + row('b', 'true') + row('c', 'true').slice(0, -7);
    expect((await issuer.load(file, settings)).problems).toEqual([
      { line: 3, message: expect.stringContaining('cut off') },
    ]);
    expect(await issuer.users()).toMatchObject([
      { id: 'a', name: 'Lovelace, Ada', customAttributes: { admin: true, plan: 'pro' } },
      { id: 'b', disabled: true },
    ]);
    expect(await issuer.outcome('a@example.com', { password })).toBe('a');
  });

  it.each([
    [{ passwordHash: 'UkVEQUNURUQ=' }, 'password'],
    [{ passwordHash: undefined, providerUserInfo: [{ providerId: 'password' }] }, 'password'],
    [{ mfaInfo: [{ mfaEnrollmentId: 'x', totpInfo: {} }] }, 'second-factor'],
  ])('fails %j', async (fields, loss) => {
    expect(messagesOf(await issuer.load([{ ...ada, ...fields }], settings))).toEqual([
      expect.stringContaining(`['${loss}']`),
    ]);
  });

  it('mends hashes that were imported with a wrong parameter', async () => {
    await issuer.load([ada], { ...settings, rounds: 7 });
    await issuer.load([ada], { ...settings, update: true });
    expect(await issuer.outcome(ADA, { password })).toBe('Ab1');
  });

  it('refuses some of the parameters without the rest', () =>
    expect(issuer.load([ada], { hashKey: settings.hashKey })).rejects.toThrow(
      /all of `hashKey`, `saltSeparator`/,
    ));
});

describe('Keycloak', () => {
  const credential = (type, secret, data) => ({
    type,
    secretData: JSON.stringify(secret),
    credentialData: JSON.stringify(data),
  });
  const hashed = (algorithm, key, data) =>
    credential(
      'password',
      { value: key.toString('base64'), salt: SALT.toString('base64') },
      { algorithm, hashIterations: 10, ...data },
    );
  const otp = (value, data) =>
    credential(
      'otp',
      { value },
      { subType: 'totp', digits: 6, counter: 0, period: 30, algorithm: 'HmacSHA1', ...data },
    );
  const password = hashed('pbkdf2-sha256', pbkdf2('sha256', 32));
  const ada = (credentials, fields) => ({
    id: 'k1',
    username: 'ada',
    email: ADA,
    enabled: true,
    credentials,
    ...fields,
  });

  it.each([
    ['PBKDF2 with SHA-1', hashed('pbkdf2', pbkdf2('sha1', 64))],
    ['PBKDF2 with SHA-512', hashed('pbkdf2-sha512', pbkdf2('sha512', 64))],
    [
      'Argon2',
      hashed('argon2', hashRawSync(PASSWORD, { salt: SALT, memoryCost: 64, timeCost: 10, parallelism: 1 }), {
        additionalParameters: {
          hashLength: ['32'],
          memory: ['64'],
          type: ['id'],
          version: ['1.3'],
          parallelism: ['1'],
        },
      }),
    ],
    [
      'the form of older releases',
      {
        type: 'password',
        algorithm: 'pbkdf2',
        hashIterations: 10,
        salt: SALT.toString('base64'),
        hashedSaltedValue: pbkdf2('sha1', 64).toString('base64'),
      },
    ],
  ])('has a user log in with %s', async (_, one) => {
    await issuer.load(jsonLines(ada([one])));
    expect([await issuer.outcome(ADA, { password: 'wrong horse' }), await issuer.outcome()]).toEqual([
      'invalid_credentials',
      'k1',
    ]);
  });

  it.each([
    ['one realm', (realm) => realm],
    ['several realms', (realm) => [realm]],
  ])('finds the users in an export of %s', async (_, wrap) => {
    const realm = {
      realm: 'acme',
      roles: {
        realm: Array.from({ length: 3000 }, (_, i) => ({ name: `role-${i}`, description: 'x'.repeat(20) })),
      },
      users: [
        ada([password, otp('12345678901234567890')], { totp: true, realmRoles: ['admin'] }),
        { id: 's1', username: 'service-account-api', serviceAccountClientId: 'api' },
      ],
      clients: [{ clientId: 'api', users: [{ username: 'nobody' }] }],
    };
    expect(await issuer.load(JSON.stringify(wrap(realm), null, 1))).toMatchObject({ imported: 1, failed: 0 });
    expect(await issuer.users()).toMatchObject([{ id: 'k1', roles: ['admin'] }]);
    expect([await issuer.outcome(), await issuer.outcome(ADA, { secret: SECRET })]).toEqual([
      'second_factor_required',
      'k1',
    ]);
  });

  it('reads a secret that names base32 as its encoding', async () => {
    await issuer.load([ada([password, otp(SECRET, { secretEncoding: 'BASE32' })])]);
    expect(await issuer.outcome(ADA, { secret: SECRET })).toBe('k1');
  });

  it.each([
    ['codes of 8 digits', ada([password, otp(SECRET, { digits: 8 })]), 'second-factor'],
    ['counted codes', ada([password, otp(SECRET, { subType: 'hotp' })]), 'second-factor'],
    ['two authenticators', ada([password, otp('a'.repeat(20)), otp('b'.repeat(20))]), 'second-factor'],
    ['a security key', ada([password, credential('webauthn', {}, {})]), 'second-factor'],
    ['an authenticator that is not in the export', ada([password], { totp: true }), 'second-factor'],
    ['a temporary password', ada([password], { requiredActions: ['UPDATE_PASSWORD'] }), 'password'],
    ['a password in clear', ada([{ type: 'password', value: 'hunter2' }], { realmRoles: [] }), 'password'],
    ['a password in LDAP', ada([], { federationLink: 'ldap', realmRoles: [] }), 'password'],
  ])('fails a user with %s', async (_, user, loss) => {
    expect(messagesOf(await issuer.load([user]))).toEqual([expect.stringContaining(`['${loss}']`)]);
  });
});

it('reads null in a table of Supabase as an empty cell', async () => {
  const header =
    'id,email,encrypted_password,email_confirmed_at,raw_app_meta_data,phone,banned_until,deleted_at';
  const row = (id, until) =>
    `${id},${id}@example.com,${HASH},null,"{""provider"":""email""}",null,${until},null`;
  await issuer.load([header, row('a', 'null'), row('b', '2999-01-01 00:00:00+00')].join('\n'));
  const metadata = { raw_app_meta_data: { provider: 'email' } };
  expect(await issuer.users()).toEqual([
    { id: 'a', identifier: 'a@example.com', ...metadata },
    { id: 'b', identifier: 'b@example.com', ...metadata, disabled: true },
  ]);
});

it("fails a row of one system that is said to be another's", async () => {
  const report = await issuer.load([{ localId: 'a', email: ADA }], { from: 'clerk' });
  expect(messagesOf(report)).toEqual([expect.stringContaining("Use `from: 'firebase'`")]);
});

const SHARED = join(ROOT, '../shared/imports');
const hasShared = existsSync(SHARED);
(hasShared ? describe : describe.skip)(
  `the sample exports${hasShared ? '' : ' (skipped: ../shared/imports is absent)'}`,
  () => {
    const load = (name, options) => issuer.load(readFileSync(join(SHARED, name)), options);

    it.each([
      ['auth0-export.csv', {}, [], 'invalid_credentials'],
      ['clerk.csv', {}, [], 'second_factor_required'],
      ['django-dumpdata.jsonl', {}, [], '1'],
      ['firebase.json', FIREBASE.settings, [], 'invalid_credentials'],
      ['keycloak.jsonl', {}, [1], 'invalid_credentials'],
      ['keycloak.jsonl', { acceptLoss: ['second-factor'] }, [], 'f1d2d2f9-0000-4000-8000-000000000001'],
      ['locked.csv', {}, [], 'account_disabled'],
      ['short-row.csv', {}, [3, 4], 'account_disabled'],
      ['supabase-null.csv', {}, [], '5b1c0e6a-0000-4000-8000-000000000000'],
    ])('reads %s', async (name, options, failedLines, outcome) => {
      expect((await load(name, options)).problems.map(({ line }) => line)).toEqual(failedLines);
      expect(await issuer.outcome()).toBe(outcome);
    });

    it.each([
      ['auth0-hashes.ndjson', 'auth0-profiles.ndjson'],
      ['auth0-profiles.ndjson', 'auth0-hashes.ndjson'],
    ])('joins %s and %s', async (first, second) => {
      expect([(await load(first)).failed, (await load(second, { update: true })).failed]).toEqual([0, 0]);
      expect(await issuer.users()).toMatchObject([{ id: 'auth0|60425dc43519d90068f82973' }]);
      expect(await issuer.outcome()).toBe('account_disabled');
    });
  },
);
