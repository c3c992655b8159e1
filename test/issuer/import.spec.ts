import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { rowsOf } from '../../libs/issuer/src/features/import/files/rows.js';
import { FirstLines } from '../../libs/issuer/src/features/import/first-lines.js';
import { HASH, useIssuer } from './importing.js';
import { admin, newFolder } from './issuer.js';

const issuer = useIssuer();
const { load, users } = issuer;

/** The rows of a file whose bytes arrive in chunks of `size`. */
async function rowsIn(text, size = 4096) {
  const bytes = Buffer.from(text);
  const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) =>
    bytes.subarray(i * size, (i + 1) * size),
  );
  const rows = [];
  for await (const row of rowsOf(Readable.from(chunks)[Symbol.asyncIterator]())) rows.push(row);
  return rows;
}

// Made by Django, Werkzeug and passlib.
it.each([
  'pbkdf2_sha256$1000$z0M8dywheOThWBPxOkZwpF$/RKgC39XFbUMIfInW3+PIMREM09CGi1bbSL6A/aCASA=',
  'pbkdf2_sha1$1000$dPusFtX7KzblsceuMtAT3h$mbiiOr7IldJy51V9/uYTLx8ftcs=',
  'scrypt$1024$ZDlmjVBpMDJzKi1licNe5Z$8$1$U2UyErIIhc9L83v+eYjbh8dafLEDhiCdhvY2K3BAh8LhFBvuwNFv8pg35GGob5Vlzfm+1Gusu8N34udZBpCuqQ==',
  'argon2$argon2id$v=19$m=512,t=2,p=8$dEduYVo3WGUxbXh4YkJ2VndzQ0xscA$ZtQgqS7Gvz1UrPp8FRIihX/CIlgqrlQRePHkevPjkJ0',
  'bcrypt$$2b$04$Q4M6ZVCWZPsRBE/RvxqsMOyikuiae0jSijcepdGRWS3B5Nscw1kUm',
  'bcrypt_sha256$$2b$04$IXvJHga/fEMSb0XAO2j5zu0LwNnfFmIW6n6ffd277zaewHXj3dHSO',
  'scrypt:32768:8:1$5N6Ar3BaDgOAYnEo$8398ca192881b410dd8bf63e4c1721362ada5d71a7b8d926970204481f072ac3b7fb025594b7fa3491d005570111988244fd8b06a14ad65f980d6ebdd1ce86f6',
  'pbkdf2:sha256:1000$jkQUs1kaxstOoA6Q$ac0fee359681b89c40ddb77fb38baa4da57a885feab94ac68f9dca9c5373481e',
  '$pbkdf2$1000$AsC49947ZyxF6N2bM0YIAQ$Mn.4QDJ7RgR.J2MCfX7aElq3K6Y',
  '$pbkdf2-sha256$1000$FaIUQmhNKeWcM0YIYQwBwA$.ohwrpCwcS2OC0V7BvaU6yOQ.fSlJuE62V68RvnhDL0',
  '$pbkdf2-sha512$1000$PGcsxRgDoNTaOyekNIawdg$CshCdDTO93iTKZ4LYyx/CXrDY.W6SC5ipMRapI85clp3LX0C40xb/T8RqJM8TZ1NU7KIHHKizf8YUmdPEVd72w',
  '$scrypt$ln=10,r=8,p=1$+J+zlrIW4vz/n9O6N+acUw$NV7/Z/ZQVS+8be4fz+EezkBrCfYWpsEZC1AYK8HA9XI',
])('keeps the id and the hash %s, and upgrades it at login', async (password) => {
  await load(JSON.stringify({ id: 7, identifier: 'ada', password }));
  expect(await issuer.login('ada', password)).toMatchObject({ reason: 'invalid_credentials' });
  expect((await issuer.login('ada', 'crème brûlée')).user.id).toBe('7');
  expect((await issuer.service.findUser({ id: '7' })).password).toMatch(/^\$argon2id\$v=19\$m=1024/);
});

describe('files as spreadsheets save them', () => {
  const table = (d = ',', end = '\n') =>
    [
      ['id', 'email', 'password_hash', 'name', 'roles', 'email_verified'],
      ['1', 'zoe@example.com', HASH, '"Müller, Zoë"', 'admin staff', 'true'],
      ['2', 'bob@example.com', '', '', '', 'false'],
    ]
      .map((cells) => cells.join(d) + end)
      .join('');

  it.each([
    ['a byte-order mark and CRLF', `\ufeff${table(',', '\r\n')}`],
    ['old Mac line ends', table(',', '\r')],
    ['semicolons under a sep line', `sep=;\n${table(';')}`],
    ['UTF-16 with tabs', Buffer.from(`\ufeff${table('\t', '\r\n')}`, 'utf16le')],
    ['a title and empty rows', `Users,,\nExported by,Email\n\n${table(',', ',\n,,,\n')}`],
    ['spaces after separators', table(', ')],
    ['names in words', table().replace('password_hash', 'Password Hash').replace('email,', 'E-Mail ,')],
    [
      'German values and ids with a point',
      table(';').replace('true', 'WAHR').replace('false', 'FALSCH').replace('\n1;', '\n1.0;'),
    ],
    ['a code page that is named', Buffer.from(table(), 'latin1'), 'windows-1252'],
  ])('reads %s', async (...[, content, encoding]) => {
    expect(await load(content, { encoding })).toMatchObject({ imported: 2, failed: 0 });
    expect(await users()).toEqual([
      {
        id: '1',
        identifier: 'zoe@example.com',
        name: 'Müller, Zoë',
        roles: ['admin', 'staff'],
        emailVerified: true,
      },
      { id: '2', identifier: 'bob@example.com', emailVerified: false },
    ]);
  });

  it.each([
    ['', /it is empty/],
    ['PK\x03\x04', /workbook.*CSV UTF-8/],
    ['a,b\n1,2', /header with a column "identifier"/],
  ])('refuses %j as a whole', (content, message) => expect(load(content)).rejects.toThrow(message));

  it('gives the same rows and lines however the bytes are split', async () => {
    const cell = fc
      .string({ unit: fc.constantFrom('a', 'é', '🌿', '"', ',', '\n') })
      .map((text) => `x${text}x`);
    await fc.assert(
      fc.asyncProperty(
        fc.array(cell, { maxLength: 5 }),
        fc.integer({ min: 1, max: 9 }),
        async (names, size) => {
          const text = `email,name\r\n${names.map((name) => `a,"${name.replaceAll('"', '""')}"\r\n`).join('')}`;
          const rows = (await rowsIn(text, size)).map(({ line, record }) => [line, record.name]);
          expect(rows).toEqual(
            names.map((name, i) => [2 + i + names.slice(0, i).join('').split('\n').length - 1, name]),
          );
        },
      ),
      { numRuns: 40 },
    );
  });
});

it('names each bad row without its secret, imports the rest, and can be run again', async () => {
  const file = join(newFolder(), 'users.csv');
  const rows = [
    'id,email,password,is_active,team,reset_token',
    `1,ada@example.com,${HASH},1,"blue\nish",t0k3n`,
    '2,clear@example.com,hunter2hunter2,,,',
    `3,ADA@example.com,${HASH},,,`,
    `1,twin@example.com,${HASH},,,`,
    `1.23457E+11,rounded@example.com,${HASH},,,`,
    `4,zoë@example.com,${HASH},,,`,
    `5,flag@example.com,${HASH},maybe,,`,
    '6,commas@example.com,$argon2id$v=19$m=512,t=2,p=8$c2FsdA$aGFzaA,1,red,x',
    `7,off@example.com,${HASH},0,,`,
    '8,"open@example.com',
    '9,"after@example.com",,,,',
    `10,short@example.com,${HASH}`,
    '11,cut@exam',
  ];
  writeFileSync(file, rows.join('\n'), 'latin1');
  const run = () => admin(['--data-dir', issuer.folder, 'users', 'import', file]);
  const { status, stdout, stderr } = await run();
  expect([status, stdout]).toEqual([1, 'Imported 3, already there 0, failed 10.\n']);
  expect(stderr.trim().split('\n')).toEqual(
    [
      /^line 4: .*no password in clear/,
      /^line 5: .*belongs to user "1"/,
      /^line 6: .*as line 2/,
      /^line 7: .*rounded by a spreadsheet/,
      /^line 8: .*--encoding/,
      /^line 9: "is_active" must be true or false/,
      /^line 10: .*more cells than the header/,
      /^line 12: .*never closed/,
      /^line 14: .*fewer cells.*3 of 6/,
      /^line 15: .*cut off/,
      /^Not stored.*"reset_token"/,
    ].map((line) => expect.stringMatching(line)),
  );
  expect(stderr).not.toContain('hunter2');
  expect(await users()).toEqual([
    { id: '1', identifier: 'ada@example.com', team: 'blue\nish' },
    { id: '7', identifier: 'off@example.com', disabled: true },
    { id: '9', identifier: 'after@example.com' },
  ]);

  await issuer.service.updateUser({ id: '1' }, { password: 'changed since' });
  expect((await run()).stdout).toBe('Imported 0, already there 3, failed 10.\n');
  expect(await issuer.login('ada@example.com', 'changed since')).toHaveProperty('accessToken');
});

it('names the bad lines of JSON Lines, and knows a user with no id again', async () => {
  const lines = [
    '// exported today',
    '{"email":"a"}',
    '{"email":',
    '7',
    '{"email":"b","id":12345678901234567890}',
    '{"email":"c","x":"\\u0000y"}',
    '{"email":"d","pwd":"x"}',
  ];
  expect((await load(lines.join('\n'))).problems.map(({ line }) => line)).toEqual([3, 4, 5, 6, 7]);
  expect(await load(lines.join('\r\n'))).toMatchObject({ imported: 0, skipped: 1, failed: 5 });
});

it.each([
  ['deleted_at', '2024-02-02 10:00:00', { disabled: true }],
  ['Deleted At', '02/02/2024', { disabled: true }],
  ['deletedAt', { $date: '2024-02-02T10:00:00Z' }, { disabled: true }],
  ['suspended_at', new Date(1e12), { disabled: true }],
  ['deleted_at', '0000-00-00 00:00:00', {}],
  ['deleted_at', null, {}],
  ['is_deleted', 1, { disabled: true }],
  ['is_banned', 'no', {}],
  ['banned_until', '2999-01-01 00:00:00+00', { disabled: true }],
  ['banned_until', 'infinity', { disabled: true }],
  ['banned_until', '2020-01-01T00:00:00Z', {}],
  ['email_verified_at', '2024-01-01 10:00:00', { emailVerified: true }],
  ['email_confirmed_at', '', {}],
  ['email_confirmed_at', '0001-01-01T00:00:00Z', { emailVerified: false }],
  ['EmailConfirmed', 'True', { emailVerified: true }],
])('reads %s of %j as %j', async (name, value, fields) => {
  await issuer.service.importUsers([{ id: 1, email: 'ada@example.com', [name]: value, active: true }]);
  expect(await users()).toEqual([{ id: '1', identifier: 'ada@example.com', ...fields }]);
});

it.each([
  ['banned_until', '01/02/2030'],
  ['email_verified_at', 'never'],
])('does not guess what %s of %j means', async (name, value) => {
  const { problems } = await load(`email,${name}\nada,${value}`);
  expect(problems).toEqual([{ line: 2, message: expect.stringContaining(`"${name}" must be a date`) }]);
});

it('counts an identifier as verified only if it is the address that was', async () => {
  await load(
    'id,identifier,email,email_verified\n1,ada@example.com,Ada@example.com,1\n2,boss@example.com,eve@example.com,1\n3,cy@example.com,,1',
  );
  expect((await users()).map(({ emailVerified }) => emailVerified)).toEqual([true, false, false]);
});

it('says how to import users who have a name and no address', async () => {
  const file = 'id,username,email\n1,ada,';
  expect((await load(file)).problems[0].message).toBe(
    'its "email" is empty. If users log in by "username", rename that "identifier"',
  );
  await load(file.replace('username', 'identifier'));
  expect(await users()).toEqual([{ id: '1', identifier: 'ada' }]);
});

it('leaves out a field that has a secret inside it', async () => {
  const record = { id: 1, email: 'ada', apps: [{ apiToken: 't0k3n' }], plan: { seats: 2 } };
  expect((await load(JSON.stringify(record))).leftOut).toEqual(['apps']);
  expect(await users()).toEqual([{ id: '1', identifier: 'ada', plan: { seats: 2 } }]);
});

it('warns of a file that may have been cut off before its last cell', async () => {
  const { warnings } = await load('email,disabled\nada,');
  expect(warnings).toEqual([{ message: expect.stringContaining('cut off'), rows: 1 }]);
});

describe('JSON documents', () => {
  const record = fc.record(
    { email: fc.string(), users: fc.array(fc.jsonValue({ maxDepth: 2 }), { maxLength: 2 }) },
    { noNullPrototype: true },
  );
  const wrappers = [
    (list) => list,
    (list) => ({ users: list }),
    (list) => ({ total: 1, page: { users: [1] }, tags: [[]], data: list, next: [{ email: 'nobody' }] }),
    (list) => ({ items: [], users: list }),
  ];
  const document = fc
    .tuple(
      fc.array(record, { maxLength: 4 }),
      fc.constantFrom(...wrappers),
      fc.constantFrom(0, 2),
      fc.constantFrom('\n', '\r\n'),
    )
    .map(([list, wrap, indent, end]) => ({
      list: JSON.parse(JSON.stringify(list)),
      text: JSON.stringify(wrap(list), null, indent).replaceAll('\n', end),
    }));

  it('gives the users of any list', () =>
    fc.assert(
      fc.asyncProperty(document, async ({ list, text }) => {
        expect((await rowsIn(text)).map((row) => row.record)).toEqual(list);
      }),
      { numRuns: 100 },
    ));

  it('gives only whole users and one problem, wherever the file is cut off', () =>
    fc.assert(
      fc.asyncProperty(document, fc.nat(), async ({ list, text }, cut) => {
        const rows = await rowsIn(text.slice(0, 1 + (cut % (text.length - 1))));
        expect(rows.pop().problem).toMatch(/ends in the middle/);
        expect(rows.map((row) => row.record)).toEqual(list.slice(0, rows.length));
      }),
      { numRuns: 100 },
    ));

  it('counts lines and keeps characters whole across chunks', async () => {
    const list = Array.from({ length: 3000 }, (_, i) => ({ email: `🌿é${i}` }));
    const rows = await rowsIn(JSON.stringify(list, null, 1).replaceAll('\n', '\r\n'), 7);
    expect(rows).toEqual(list.map((one, i) => ({ line: 2 + 3 * i, record: one })));
  });

  it.each([
    [
      'a bad entry on one line',
      '[{"email":"a"},7,{"email":"b"}]',
      2,
      1,
      /^entry 2 of the list: it is not an object/,
    ],
    [
      'an entry that is too long',
      `[{"email":"a","x":"${'x'.repeat(70_000)}"},\n{"email":"b"}]`,
      1,
      1,
      /over 65536/,
    ],
    [
      'a syntax error',
      `[\n{"email":"a"},\n{"email":"b" "${HASH}"},\n{"email":"c"}]`,
      1,
      3,
      /^the JSON is not valid here. Nothing/,
    ],
    ['endless nesting', `[{"email":"a"},\n${'['.repeat(200)}`, 1, 2, /over 100 levels/],
    ['an endless value', `[{"email":"a"},\n"${'x'.repeat(5 * 2 ** 20)}`, 1, 2, /a value of over/],
    ['objects that follow each other', '{\n"email":"a"\n}\n{\n"name":"b"\n}', 1, 4, /it has no "identifier"/],
  ])('names the place of %s', async (_, text, imported, line, message) => {
    expect(await load(text)).toMatchObject({
      imported,
      problems: [{ line, message: expect.stringMatching(message) }],
    });
  });
});

it('remembers the first line of each key as a Map would', () => {
  const [lines, expected] = [new FirstLines(), new Map()];
  const keys = fc.sample(fc.nat(4000).map(String), { numRuns: 6000 });
  const answers = keys.map((key, i) => expected.get(key) ?? void expected.set(key, i + 1));
  expect(keys.map((key, i) => lines.claim(key, i + 1))).toEqual(answers);
});
