import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ApolloDriver } from '@nestjs/apollo';
import { GraphQLModule } from '@nestjs/graphql';
import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from 'jose';
import { createIssuer, IssuerModule } from 'nestjs-gatehouse/issuer';
import { Upkeep } from '../../libs/issuer/src/kernel/upkeep.js';
import { ADAPTERS, httpAdapter, startApp } from '../support/app.js';
import { send } from '../support/http.js';
import { admin, atEnd, clientOf, KEY_SECRET, movableClock, newFolder, startIssuer } from './issuer.js';

const MINUTE = 60_000;
const pemPair = (type = 'ec', options = { namedCurve: 'P-256' }) =>
  generateKeyPairSync(type, {
    ...options,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
const mint = async (issuer) => (await issuer.service.mint('someone')).accessToken;
const signingKid = async (issuer) => decodeProtectedHeader(await mint(issuer)).kid;
const publishedKids = async (issuer) => (await issuer.keySet()).keys.map(({ kid }) => kid);
const modeOf = (...path) => statSync(join(...path)).mode & 0o777;

describe('key options', () => {
  it('makes an RS256 key on the first start, keeps it private, and uses it again', async () => {
    const jwt = { algorithm: undefined, basePath: join(newFolder(), 'new') };
    const first = await startIssuer({ jwt });
    const token = await mint(first);
    const kid = readFileSync(join(jwt.basePath, 'public.pem.id'), 'utf8').trim();
    expect((await first.keySet()).keys).toEqual([
      { kty: 'RSA', alg: 'RS256', use: 'sig', kid, e: 'AQAB', n: expect.any(String) },
    ]);
    await jwtVerify(token, createPublicKey(readFileSync(join(jwt.basePath, 'public.pem'))));
    expect([modeOf(jwt.basePath, 'private.pem'), modeOf(jwt.basePath, 'issuer.db')]).toEqual([0o600, 0o600]);
    await first.close();
    expect(await signingKid(await startIssuer({ jwt }))).toBe(kid);
  });

  it('reads named files as people save them, and warns of one that others can read', async () => {
    const [folder, { privateKey, publicKey }] = [newFolder(), pemPair()];
    writeFileSync(join(folder, 'a.key'), `\ufeff${privateKey.replaceAll('\n', '\r\n')}`, {
      encoding: 'utf16le',
      mode: 0o640,
    });
    writeFileSync(join(folder, 'a.pub'), publicKey);
    writeFileSync(join(folder, 'a.id'), '\ufeffmy key\r\n');
    const issuer = await startIssuer({
      jwt: { basePath: [folder, '.'], privateKey: 'a.key', publicKey: './a.pub', jwtKeyId: 'a.id' },
    });
    expect((await jwtVerify(await mint(issuer), createPublicKey(publicKey))).protectedHeader.kid).toBe(
      'my key',
    );
    expect(issuer.logs.join()).toContain('chmod 600');
  });

  it('takes the key as content, with an issuer, audiences and a lifetime', async () => {
    const { privateKey, publicKey } = pemPair('ed25519', {});
    const jwt = { algorithm: 'EdDSA', issuer: 'us', audience: ['a', 'b'], expiresIn: '2 hours' };
    const content = {
      privateKeyContent: privateKey.replaceAll('\n', '\\n'),
      publicKeyContent: publicKey,
      jwtKeyIdContent: 'k1',
    };
    const issuer = await startIssuer({ jwt: { ...jwt, ...content }, database: ':memory:' });
    const { payload, protectedHeader } = await jwtVerify(
      await mint(issuer),
      createLocalJWKSet(await issuer.keySet()),
    );
    expect(protectedHeader).toMatchObject({ alg: 'EdDSA', kid: 'k1' });
    expect(payload).toMatchObject({ iss: 'us', aud: ['a', 'b'], exp: payload.iat + 7200 });
    expect(readdirSync(issuer.folder)).toEqual([]);
  });

  it.each([
    [{ jwt: { algorithm: 'HS256' } }, /`algorithm` must be one of.*every API could forge tokens/],
    [{ jwt: { expiresIn: '900' } }, /`expiresIn` must be a number of seconds or a duration/],
    [{ jwt: { expiresin: '1h' } }, /Did you mean `expiresIn`/],
    [{ jwt: { privateKey: 'absent.pem' } }, /`jwt.privateKey` .*absent.pem.*no such file/],
    [{ jwt: { privateKeyContent: pemPair().publicKey } }, /the private key is needed/],
    [
      { jwt: { privateKeyContent: pemPair().privateKey, publicKeyContent: pemPair().publicKey } },
      /not the public half/,
    ],
    [{ jwt: { algorithm: 'RS256', privateKeyContent: pemPair().privateKey } }, /RS256 needs rsa/],
    [
      { jwt: { algorithm: 'RS256', privateKeyContent: pemPair('rsa', { modulusLength: 1024 }).privateKey } },
      /at least 2048/,
    ],
    [{ database: 'mysql://localhost/users' }, /`database` must be a postgres/],
    [{ keySecret: 'short' }, /`keySecret` must be a random string of at least 32/],
  ])('fails at boot on bad options %#', async (options, message) => {
    await expect(startIssuer(options)).rejects.toThrow(message);
  });
});

describe.each([
  ['files', undefined],
  ['the database', KEY_SECRET],
])('rotating keys kept in %s', (_, keySecret) => {
  const clock = movableClock();
  let one, two, options;
  const onBoth = async (ask) => {
    const answer = await ask(one);
    expect(await ask(two)).toEqual(answer);
    return answer;
  };
  beforeAll(async () => {
    options = { jwt: { basePath: newFolder(), expiresIn: '1h' }, keySecret };
    [one, two] = await Promise.all([1, 2].map(() => startIssuer(options, { gatehouse: { clock } })));
  });
  // An instance reads the list of keys in the background once it is a second old.
  const pass = async (ms) => {
    clock.advance(ms);
    for (const issuer of [one, two]) await issuer.app.get(Upkeep).sweep();
  };

  it('publishes a key before it signs, and keeps the old one until its last token expires', async () => {
    const old = await onBoth(signingKid);
    const { kid } = await one.service.rotateKeys();
    await pass(14 * MINUTE);
    expect(await onBoth(publishedKids)).toEqual([kid, old]);
    expect(await onBoth(signingKid)).toBe(old);
    const last = await mint(two);
    if (keySecret)
      expect(readdirSync(one.folder).filter((name) => !name.startsWith('issuer.db'))).toEqual(['.gitignore']);
    else expect(modeOf(one.folder, 'keys', `${kid}.pem`)).toBe(0o600);

    await pass(MINUTE);
    expect(await onBoth(signingKid)).toBe(kid);
    await pass(58 * MINUTE);
    await jwtVerify(last, createLocalJWKSet(await one.keySet()), { currentDate: new Date(clock.now()) });
    await pass(10 * MINUTE);
    expect(await onBoth(publishedKids)).toEqual([kid]);

    const restarted = await startIssuer(options, { gatehouse: { clock } });
    expect([await signingKid(restarted), await publishedKids(restarted)]).toEqual([kid, [kid]]);
    await restarted.close();
  });

  it('changes the algorithm, and destroys a key that is done with', async () => {
    const old = await signingKid(one);
    await two.service.rotateKeys({ algorithm: 'Ed25519', publishFor: 0 });
    await pass(70 * MINUTE);
    expect(await onBoth(async (issuer) => decodeProtectedHeader(await mint(issuer)).alg)).toBe('Ed25519');
    const store = one.kernel.keyStore;
    expect(await store.open((await store.list()).find(({ kid }) => kid === old))).toBeUndefined();
  });
});

describe('the admin command and the keys', () => {
  const rotate = (args, env) => admin([...args, 'keys', 'rotate', '--withdraw-others'], { env });
  const OTHER = `${KEY_SECRET}, but another`;

  it.each([
    ['no KEY_SECRET', KEY_SECRET, {}, /KEY_SECRET is not set/],
    [
      'a new secret before the old',
      KEY_SECRET,
      { KEY_SECRET: `x${'y'.repeat(32)},${'k'.repeat(32)}` },
      /not one that the issuer has/,
    ],
    ['a secret that the issuer lacks', undefined, { KEY_SECRET: 'k'.repeat(32) }, /without a key secret/],
    ['the wrong folder', undefined, { DATA_DIR: newFolder() }, /not the issuer's folder/],
  ])('refuses to rotate with %s', async (_, hasSecret, env, message) => {
    const issuer = await startIssuer({ keySecret: hasSecret && 'k'.repeat(32) });
    const before = await issuer.kernel.keyStore.list();
    const { status, stderr } = await rotate(['--database', join(issuer.folder, 'issuer.db')], {
      DATA_DIR: issuer.folder,
      ...env,
    });
    expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
    expect((await issuer.kernel.keyStore.list()).map(({ kid }) => kid)).toEqual([before[0].kid]);
    await issuer.service.checkHealth();
  });

  it('recovers from a lost secret as the boot error says, and is unhealthy while it cannot sign', async () => {
    const [jwt, next] = [{ basePath: newFolder() }, OTHER.replace(',', '')];
    const old = await startIssuer({ jwt, keySecret: KEY_SECRET });
    const { message } = await startIssuer({ jwt, keySecret: next }).catch((error) => error);
    const [, advice] = /"gatehouse-issuer ([^"]+)"/.exec(message);
    expect(
      (await admin(advice.split(' '), { env: { DATA_DIR: jwt.basePath, KEY_SECRET: next } })).status,
    ).toBe(0);
    await expect(old.service.checkHealth()).rejects.toMatchObject({ code: 'keys_unavailable' });
    await (await startIssuer({ jwt, keySecret: next })).service.checkHealth();
  });

  it.each([
    ['RS256', 'ES256'],
    ['RS256', 'PS256'],
    ['ES256', 'EdDSA'],
  ])('boots after the documented change from %s to %s', async (from, algorithm) => {
    const [basePath, clock] = [newFolder(), movableClock()];
    const first = await startIssuer({ jwt: { basePath, algorithm: from } });
    const { accessToken } = await first.register('ada');
    await first.service.rotateKeys({ algorithm });
    for (const expected of [from, algorithm]) {
      const next = await startIssuer({ jwt: { basePath, algorithm } }, { gatehouse: { clock } });
      expect([decodeProtectedHeader(await mint(next)).alg, next.logs]).toEqual([expected, []]);
      expect(await next.me(accessToken)).toMatchObject({ identifier: 'ada' });
      clock.advance(16 * MINUTE);
    }
  });

  it('signs tokens that last two years', async () => {
    expect((await (await startIssuer({ jwt: { expiresIn: '2y' } })).register()).expiresIn).toBe(63_115_200);
  });
});

describe('the key secret', () => {
  it('must open the keys in the database, and can be replaced', async () => {
    const jwt = { basePath: newFolder() };
    const next = `${KEY_SECRET}, the second`;
    await (await startIssuer({ jwt, keySecret: KEY_SECRET })).close();
    for (const keySecret of [undefined, next]) {
      await expect(startIssuer({ jwt, keySecret })).rejects.toThrow(
        /`keySecret` is missing or does not open them/,
      );
    }
    const both = await startIssuer({ jwt, keySecret: [next, KEY_SECRET] });
    const { kid } = await both.service.rotateKeys({ publishFor: 0 });
    expect(await signingKid(await startIssuer({ jwt, keySecret: next }))).toBe(kid);
  });

  it("is not needed for instances with folders of their own to accept each other's tokens", async () => {
    const database = join(newFolder(), 'issuer.db');
    const clock = movableClock();
    const one = await startIssuer({ database }, { gatehouse: { clock } });
    const two = await startIssuer({ database }, { gatehouse: { clock } });
    await one.app.get(Upkeep).sweep();
    expect(await one.me((await two.register('a')).accessToken)).toMatchObject({ identifier: 'a' });
    expect(await two.me((await one.register('b')).accessToken)).toMatchObject({ identifier: 'b' });
    expect(two.logs.join()).toContain('one key secret or one key folder');
  });
});

describe.each(ADAPTERS)('setting the issuer up on %s', (adapter) => {
  const quick = () => ({ jwt: { algorithm: 'ES256', basePath: newFolder() } });
  const playground = (url) => send(`${url}/graphql`, { headers: { accept: 'text/html' } });

  it('starts from createIssuer, with a playground', async () => {
    const options = quick();
    const app = await createIssuer(options, { adapter: httpAdapter(adapter), logger: false });
    atEnd(() => app.close());
    await app.listen(0, '127.0.0.1');
    const url = await app.getUrl();
    expect(await clientOf(url).register()).toHaveProperty('accessToken');
    expect(existsSync(join(options.jwt.basePath, 'issuer.db'))).toBe(true);
    expect((await playground(url)).body).toMatch(/graphiql/i);
  });

  it('has no playground and no introspection in production', async () => {
    const environment = jest.replaceProperty(process, 'env', { ...process.env, NODE_ENV: 'production' });
    const issuer = await startIssuer({ registration: false }, { adapter }).finally(() =>
      environment.restore(),
    );
    expect(JSON.stringify((await playground(issuer.url)).body)).not.toMatch(/graphiql|<html/i);
    expect(await issuer.graphql('{ __schema { types { name } } }')).toMatchObject({ status: 400 });
    expect(await issuer.register()).toMatchObject({ code: 'FORBIDDEN', reason: 'registration_closed' });
  });

  it('takes options from a factory, Apollo options and a global prefix', async () => {
    const apollo = {
      path: '/gql',
      useGlobalPrefix: true,
      formatError: ({ message }) => ({ message: `Oh. ${message}` }),
    };
    const running = await startApp(
      adapter,
      { imports: [IssuerModule.forRootAsync({ useFactory: async () => ({ ...quick(), apollo }) })] },
      { configure: (app) => app.setGlobalPrefix('auth') },
    );
    atEnd(running.close);
    const { body } = await running.send('/auth/gql', { json: { query: '{ me { id } }' } });
    expect(body.errors).toEqual([{ message: 'Oh. This route needs an access token.' }]);
    const metadata = await running.send('/auth/.well-known/openid-configuration');
    expect(metadata.body.token_endpoint).toBe(`${running.url}/auth/oauth/token`);
  });

  it("joins the application's own GraphQL server", async () => {
    const running = await startApp(adapter, {
      imports: [
        GraphQLModule.forRoot({ driver: ApolloDriver, autoSchemaFile: true }),
        IssuerModule.forRoot({ ...quick(), graphqlServer: false }),
      ],
    });
    atEnd(running.close);
    const client = clientOf(running.url);
    expect(await client.me((await client.register('ada')).accessToken)).toMatchObject({ identifier: 'ada' });
  });
});
