// Jest fails a test in which a rejection goes unhandled or a timer throws, either of which would end a real process.
import { setTimeout as sleep } from 'node:timers/promises';
import { Controller, Get, Req, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { ThrottlerModule } from '@nestjs/throttler';
import {
  GatehouseModule,
  HmacAuthModule,
  HmacGuard,
  JwtAuthModule,
  JwtGuard,
  SignatureAuthModule,
  SignatureGuard,
  TokenBindings,
  VeriTokenGuard,
  VeriTokenModule,
} from 'nestjs-gatehouse';
import { addGatehouseSecurity } from 'nestjs-gatehouse/openapi';
import { redisStore } from 'nestjs-gatehouse/redis';
import { downloadAndVerify, signSkill, verifySkill } from 'nestjs-gatehouse/skills';
import { GatehouseThrottlerGuard, perTenant, perUser } from 'nestjs-gatehouse/throttler';
import { KeyRing } from '../../libs/issuer/src/kernel/keys/key-ring.js';
import { Upkeep } from '../../libs/issuer/src/kernel/upkeep.js';
import { publicLookup } from '../../libs/skills/src/net/public-address.js';
import { BadgeGuard, controller, headerVerifier, schemeProviders } from '../core/schemes.js';
import { startIssuer } from '../issuer/issuer.js';
import { AUDIENCE, ISSUER, local, RSA, sign, startJwtApp, startKeyServer } from '../jwt/fixtures.js';
import { call, CREDENTIALS, deliver, echo, signed, verdict } from '../signatures/fixtures.js';
import { ALICE, BUNDLE, signedBundle, useLocalWeb } from '../skills/fixtures.js';
import { ADAPTERS, startApp } from '../support/app.js';
import { forTest } from '../support/cleanup.js';
import { manualClock } from '../support/clock.js';
import { serve } from '../support/http.js';
import { until } from '../support/processes.js';

const throws = () => {
  throw new Error('broken');
};
const rejects = async () => throws();
/** The least that `await` accepts: it answers from a timer, and its `then` returns nothing. */
const bareThenable = (value) => ({ then: (resolve) => void setTimeout(() => resolve(value)) });
/** Lets a timer throw, or a rejection be noticed, while the test still runs. */
const settled = () => sleep(20);

const start = (metadata, adapter = 'express') => forTest(startApp(adapter, metadata));

describe('JwtAuthModule', () => {
  it.each([
    [{ name: 'Alice' }, 'ok'],
    [{ sub: '' }, 'missing_claim'],
    [undefined, 'unknown_user'],
  ])('waits for an extractClaims whose thenable gives %j', async (claims, expected) => {
    const app = await startJwtApp(local({ extractClaims: () => bareThenable(claims) }));
    const token = await sign(RSA);
    expect([await app.outcome(token), await app.outcome(token, '/optional')]).toEqual([expected, expected]);
    await settled();
  });

  it('refuses a claim mapping that gives a thenable', async () => {
    const app = await startJwtApp(local({ roleClaim: () => bareThenable(['admin']) }));
    expect(await app.outcome(sign(RSA), '/admin')).toBe('verifier_unavailable');
    await settled();
  });

  it.each(['clock', 'logger'])('goes on renewing keys after the %s threw in a renewal', async (part) => {
    const keys = await forTest(startKeyServer(RSA));
    const time = manualClock();
    let isBroken = false;
    const once = () => isBroken && ((isBroken = false), throws());
    const app = await startJwtApp(
      { issuer: ISSUER, audience: AUDIENCE, jwksUri: keys.url, jwksCacheMs: 1000 },
      { clock: { now: () => (part === 'clock' && once()) || time.now() } },
    );
    if (part === 'logger') app.app.useLogger({ log() {}, error() {}, warn: once });
    const token = await sign(RSA);
    expect(await app.outcome(token)).toBe('ok');

    const { answer } = keys;
    let held;
    keys.answer = (_request, response) => (held = response);
    time.advance(2000);
    expect(await app.outcome(token)).toBe('ok');
    await until(() => held);
    isBroken = true;
    held.writeHead(500).end();
    await until(() => !isBroken);
    await settled();

    keys.answer = answer;
    time.advance(20_000);
    expect(await app.outcome(token)).toBe('ok');
    await until(() => keys.paths.length === 3, 'another renewal', 5000);
  });
});

describe('HmacAuthModule', () => {
  const { secretKey } = CREDENTIALS.whoAreYou;
  const startWith = (get) =>
    start({
      imports: [HmacAuthModule.forRoot({ accountStore: { get } })],
      controllers: [echo('api', HmacGuard)],
    });

  it('outlives an account whose toJSON rejects', async () => {
    const app = await startWith((key) => ({ key, secretKey, toJSON: rejects }));
    const { status, body } = await call(CREDENTIALS.whoAreYou, { url: `${app.url}/api/x` });
    expect([status, body.currentAccount]).toEqual([200, {}]);
    await settled();
  });

  it.each([
    [
      'an error that cannot be read',
      (_key, done) => void setTimeout(done, 0, new Proxy({}, { get: throws })),
    ],
    ['a rejection with an empty reason', () => Promise.reject('')],
  ])('answers 503 to %s', async (_name, get) => {
    const app = await startWith(get);
    expect((await call(CREDENTIALS.whoAreYou, { url: `${app.url}/api/x` })).status).toBe(503);
  });

  it('answers 503 when the accounts of two signatures fail, one later and one at once', async () => {
    const account = Object.defineProperty({}, 'secretKey', { get: throws });
    const app = await startWith((key) => (key === 'slow' ? Promise.resolve(account) : account));
    const url = `${app.url}/api/x`;
    const [first, second] = await Promise.all(
      ['slow', 'quick'].map(
        async (keyId) => (await signed({ ...CREDENTIALS.hmac9421, keyId }, { url })).headers,
      ),
    );
    const both = (name) => [name, `${first[name]}, other${second[name]}`];
    const headers = Object.fromEntries(['signature', 'signature-input'].map(both));
    expect(verdict(await deliver({ url, headers }))).toBe('503 verifier_unavailable');
    await settled();
  });
});

describe('SignatureAuthModule', () => {
  it.each([
    ['rejects', rejects, '503 keys_unavailable', []],
    ['is async', async (id) => ({ id }), '200', ['?id=ada']],
  ])('waits for a genParam that %s', async (_name, genParam, expected, queries) => {
    const seen = [];
    const service = await forTest(
      serve((request, response) => {
        seen.push(new URL(request.url, service.url).search);
        response.end(JSON.stringify({ code: 'SUCCESS', data: CREDENTIALS.userAuth }));
      }),
    );
    const userAuth = { accessSecretGetter: 'service-client', signatureConfig: { genParam } };
    const app = await start({
      imports: [SignatureAuthModule.forRoot({ systemEndpoint: service.url, systemToken: 'token', userAuth })],
      controllers: [echo('api', SignatureGuard)],
    });
    const reply = await call(CREDENTIALS.userAuth, { url: `${app.url}/api/x` });
    expect([verdict(reply), seen]).toEqual([expected, queries]);
  });
});

describe('VeriTokenModule', () => {
  it.each([
    ['throws', throws],
    ['rejects', rejects],
  ])('answers 503, at login and at use, when a read %s', async (_name, read) => {
    @Controller()
    class Sessions {
      constructor(private readonly bindings: TokenBindings) {}

      @Get('login')
      login(@Req() request) {
        return this.bindings.bind('session', request);
      }

      @Get('use')
      @UseGuards(VeriTokenGuard)
      use() {}
    }
    const app = await start({
      imports: [
        VeriTokenModule.forRoot({ validatorsDef: [{ type: 'device', read }], ignoreHttpMethods: [] }),
      ],
      controllers: [Sessions],
    });
    for (const path of ['/login', '/use']) {
      expect(verdict(await app.send(path, { token: 'session' }))).toBe('503 verifier_unavailable');
    }
    expect(app.logs.filter((line) => /broken|device/.test(line))).toHaveLength(2);
    await settled();
  });
});

describe.each([
  ['perUser', perUser],
  ['perTenant', perTenant],
])('%s', (_name, throttler) => {
  it.each([
    ['throws', throws],
    ['rejects', rejects],
  ])('counts the request when skipIf %s', async (_how, skipIf) => {
    const app = await start({
      imports: [
        JwtAuthModule.forRoot(local()),
        ThrottlerModule.forRoot([throttler({ limit: 1, ttl: 60_000, skipIf })]),
      ],
      providers: [{ provide: APP_GUARD, useClass: GatehouseThrottlerGuard }],
      controllers: [controller({ onClass: [UseGuards(JwtGuard)] })],
    });
    const token = await sign(RSA, { org_id: 'acme' });
    expect([(await app.send('/', { token })).status, (await app.send('/', { token })).status]).toEqual([
      200, 429,
    ]);
    expect(app.logs.filter((line) => /skipIf.*broken/.test(line))).toHaveLength(1);
  });
});

describe('addGatehouseSecurity', () => {
  it('refuses an async securitySchemes', async () => {
    const { app } = await start({
      imports: [GatehouseModule.forRoot({})],
      providers: schemeProviders({ badge: headerVerifier('badge', { securitySchemes: rejects }) }),
      controllers: [controller({ onClass: [UseGuards(BadgeGuard)] })],
    });
    const document = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    expect(() => addGatehouseSecurity(app, document)).toThrow(/securitySchemes.*badge.*async/);
    await settled();
  });
});

describe('redisStore', () => {
  it('outlives a wrapped client whose info throws', async () => {
    const listeners = [];
    const on = (_event, listener) => listeners.push(listener);
    const store = redisStore({ status: 'wait', on, info: throws, eval: rejects, evalsha: async () => ['1'] });
    for (const listener of listeners) listener();
    expect(await store.claim('key', 1000)).toBe(true);
  });
});

describe('skills', () => {
  const web = useLocalWeb();

  it('signs, verifies and downloads though onProgress rejects', async () => {
    const { zipPath, text } = await signedBundle();
    web.pages = { 'https://skills.example/a.zip': BUNDLE, 'https://skills.example/a.clawid-sig.json': text };
    const onProgress = jest.fn(rejects);
    await signSkill(zipPath, { identity: ALICE, onProgress: (progress) => onProgress(progress) });
    const results = [
      await verifySkill(zipPath, undefined, { onProgress }),
      await downloadAndVerify('https://skills.example/a.zip', undefined, { fetch: web.fetch, onProgress }),
    ];
    expect(results.map(({ valid }) => valid)).toEqual([true, true]);
    expect(onProgress.mock.calls.map(([{ phase }]) => phase)).toEqual(['hash', 'hash', 'download', 'hash']);
    await settled();
  });

  it.each([
    ['throws', throws],
    ['rejects', rejects],
    ['calls back with nothing', (_name, _hints, done) => void setTimeout(done, 0, null)],
    ['calls back with a number', (_name, _hints, done) => void setTimeout(done, 0, null, 4)],
    ['calls back, then rejects', (_name, _hints, done) => (done(new Error('no')), rejects())],
  ])('takes a lookup that %s for one failure', async (_name, lookup) => {
    const done = jest.fn();
    publicLookup(lookup)('skills.example', {}, done);
    await until(() => done.mock.calls.length, 'the answer', 2000);
    await settled();
    expect(done.mock.calls).toEqual([[new Error('skills.example does not resolve to a public address'), []]]);
  });
});

describe.each(ADAPTERS)("the issuer's middlewares on %s", (adapter) => {
  const later = (_request, _response, next) => void setTimeout(next);

  it.each([
    ['rejects with no reason', () => Promise.reject(undefined)],
    ['rejects with a word that Express obeys', () => Promise.reject('route')],
    ['rejects with an Error', rejects],
    ['throws an Error', throws],
  ])('stop the request at one that %s', async (_name, middleware) => {
    const issuer = await forTest(startIssuer({ beforeMiddlewares: [later, middleware] }, { adapter }));
    const { status, body } = await issuer.send('/.well-known/jwks.json');
    // An Error is for the application's exception filters, of which there are none here.
    expect([status, body.code]).toEqual(/Error/.test(_name) ? [500, undefined] : [503, 'hook_failed']);
  });

  it('only log what one throws after it has called next()', async () => {
    const middleware = (_request, _response, next) => (next(), rejects());
    const issuer = await forTest(startIssuer({ beforeMiddlewares: [middleware] }, { adapter }));
    expect((await issuer.register()).accessToken).toEqual(expect.any(String));
    expect(issuer.logs).toContainEqual(expect.stringMatching(/after calling next\(\): broken/));
  });
});

describe("the issuer's background work", () => {
  it('goes on though the logger throws', async () => {
    const { app } = await forTest(startIssuer());
    const upkeep = app.get(Upkeep, { strict: false });
    const warn = jest.fn(throws);
    app.useLogger({ log() {}, error() {}, warn });
    jest.spyOn(upkeep, 'sweep').mockImplementation(rejects);
    await upkeep.tick();
    expect(warn).toHaveBeenCalledTimes(1);
  });

  it('reads the keys again after the clock threw in a reload', async () => {
    const time = manualClock();
    let isBroken = false;
    const list = jest.fn(async () => []).mockImplementationOnce(async () => ((isBroken = true), []));
    const ring = new KeyRing(
      { list },
      {},
      { now: () => (isBroken ? throws() : time.now()) },
      () => undefined,
    );
    await expect(ring.published()).rejects.toThrow('broken');
    isBroken = false;
    await ring.published();
    expect(list).toHaveBeenCalledTimes(2);
  });
});
