import { join } from 'node:path';
import { decodeProtectedHeader } from 'jose';
import { localStore } from 'nestjs-gatehouse/issuer';
import { newKeyPair } from '../support/keys.js';
import { startPostgres } from '../support/postgres.js';
import { describeWithPostgres } from '../support/programs.js';
import { atEnd, KEY_SECRET, newFolder, newIdentifier, outcomeOf, startIssuer } from './issuer.js';

const start = (options) => startIssuer({ graphql: false, ...options });
const warningsOf = async (options) => (await start(options)).logs;

afterEach(() => jest.restoreAllMocks());

describe.each([
  ['the database', () => []],
  ['a users file', () => [localStore(join(newFolder(), 'users.json'))]],
])("a user that the application's code gets wrong, for %s", (_, imports) => {
  let service;
  beforeAll(async () => ({ service } = await start({ imports: imports() })));
  const circular = {};
  circular.self = circular;

  it.each([
    ['a scope with a space', { scopes: ['a b'] }],
    ['scopes as text', { scopes: 'read' }],
    ['roles that are numbers', { roles: [1] }],
    ['an empty identifier', { identifier: ' ' }],
    ['a password that is a number', { password: 12345678 }],
    ['a bigint', { visits: 1n }],
    ['a field that contains itself', circular],
  ])('is invalid_input with %s', async (_, fields) => {
    const { id } = await service.createUser({ identifier: newIdentifier() });
    expect(await outcomeOf(service.createUser({ identifier: newIdentifier(), ...fields }))).toBe(
      'invalid_input',
    );
    expect(await outcomeOf(service.updateUser({ id }, fields))).toBe('invalid_input');
  });

  it('is invalid_input with a bad id, or where it is no object, as is a bad client', async () => {
    const calls = [
      service.createUser({ identifier: 'ada', id: 7 }),
      service.createUser({ identifier: 'ada', id: 'a b' }),
      service.createUser(null),
      service.updateUser({ id: 'x' }, null),
      service.addClient('c', 'read'),
      service.addClient(undefined),
      service.rotateClientSecret(true),
    ];
    expect(await Promise.all(calls.map(outcomeOf))).toEqual(Array(7).fill('invalid_input'));
    expect(await service.removeClient(true)).toBe(false);
  });
});

it.each(['pem', 'der'])('takes its key and the key id as Buffers, in %s', async (format) => {
  const { privateKey, publicKey } = newKeyPair('ed25519');
  const jwt = {
    algorithm: 'EdDSA',
    privateKeyContent: Buffer.from(privateKey.export({ type: 'pkcs8', format })),
    publicKeyContent: Buffer.from(publicKey.export({ type: 'spki', format })),
    jwtKeyIdContent: Buffer.from('mine\n'),
  };
  const { service } = await start({ jwt });
  expect(decodeProtectedHeader((await service.mint('ada')).accessToken).kid).toBe('mine');
});

describe('the warnings at boot', () => {
  it('say that production keeps its accounts on a local disk by default, until a database is named', async () => {
    expect(await warningsOf({ database: undefined })).toEqual([]);
    jest.replaceProperty(process, 'env', { ...process.env, NODE_ENV: 'production' });
    const { logs, folder } = await start({ database: undefined });
    const database = join(folder, 'issuer.db');
    expect(logs).toEqual([expect.stringContaining(`local file ${database}`)]);
    expect(await warningsOf({ database, jwt: { basePath: folder } })).toEqual([]);
    expect(await warningsOf({ database: ':memory:' })).toEqual([
      expect.stringContaining('every account is lost'),
    ]);
  });

  it('name confirmAddresses until it is set either way', async () => {
    const withMail = (confirmAddresses) => warningsOf({ mail: { send() {}, confirmAddresses } });
    expect(await withMail(undefined)).toEqual([expect.stringContaining('`mail.confirmAddresses`')]);
    expect([await withMail(true), await withMail(false)]).toEqual([[], []]);
  });
});

describeWithPostgres('the warnings at boot on PostgreSQL', () => {
  it('name the files that a new disk would lose, until there is a key secret', async () => {
    const postgres = await startPostgres();
    atEnd(() => postgres.stop());
    const options = { database: postgres.url, totp: true, jwt: { basePath: newFolder() } };
    expect(await warningsOf(options)).toEqual([
      expect.stringMatching(/without `keySecret`.*signing key is a file/),
      expect.stringMatching(/without `keySecret`.*totp\.key/),
    ]);
    expect(await warningsOf({ ...options, keySecret: KEY_SECRET })).toEqual([]);
  });
});
