import { gzipSync } from 'node:zlib';
import { Injectable, Module, Scope, UnauthorizedException, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { ThrottlerModule } from '@nestjs/throttler';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { WsAdapter } from '@nestjs/platform-ws';
import {
  AnyOf,
  createPrincipal,
  GatehouseModule,
  GuardFor,
  HmacAuthModule,
  HmacGuard,
  JwtAuthModule,
  JwtGuard,
  memoryStore,
  Refusal,
  RequireRole,
  RequireScope,
  routeReport,
  VeriTokenGuard,
  VeriTokenModule,
} from 'nestjs-gatehouse';
import { addGatehouseSecurity } from 'nestjs-gatehouse/openapi';
import { GatehouseThrottlerGuard } from 'nestjs-gatehouse/throttler';
import { WebSocket } from 'ws';
import { readRawBody } from '../../libs/core/src/views/raw-body.js';
import { bootError, logged, outcome, passed, routeWith, start } from './advice.js';

const secret = 'a secret that is long enough for HS256';
const jwt = (options = {}) => JwtAuthModule.forRoot({ secret, issuer: null, audience: null, ...options });
const sign = (claims = {}) => new JwtService().sign({ sub: 'ann', ...claims }, { secret, expiresIn: 60 });
const guarded = (options = {}, ...decorators) =>
  start({ imports: [jwt(options)], controllers: [routeWith(UseGuards(JwtGuard), ...decorators)] });

@Injectable()
class OtherGuard {
  canActivate() {
    return true;
  }
}

describe('options', () => {
  it.each([
    [{ storeTimeoutMs: '500' }, 'got a string. Convert it with Number().', { storeTimeoutMs: 500 }],
    [
      { trustedProxies: ['loopback', 'proxy.internal'] },
      'got a list, and its item [1] is not that.',
      { trustedProxies: ['loopback'] },
    ],
    [
      { publicUrl: Promise.resolve('https://a.example') },
      'got a promise.',
      { publicUrl: 'https://a.example' },
    ],
    [{ store: { evalsha() {} } }, 'For an ioredis client, give redisStore(client)', { store: memoryStore() }],
    [{ useFactory: () => ({}) }, '`useFactory` belongs to forRootAsync', {}],
    [{ defaultGuard: OtherGuard }, 'Register any other guard as APP_GUARD', { defaultGuard: JwtGuard }],
  ])('refuses %j', async (wrong, text, right) => {
    expect(await bootError({ imports: [GatehouseModule.forRoot(wrong), jwt()] })).toContain(text);
    expect(await bootError({ imports: [GatehouseModule.forRoot(right), jwt()] })).toBe('it started');
  });

  it('says how to read a flag from the environment', async () => {
    expect(await bootError({ imports: [VeriTokenModule.forRoot({ active: 'false' })] })).toContain(
      "Compare it with 'true'.",
    );
  });
});

describe('modules', () => {
  it.each([[GatehouseModule], [JwtAuthModule]])(
    'asks for the forRoot of %p, also where a second module imports it',
    async (module) => {
      @Module({ imports: [module] })
      class Feature {}
      const advice = `Import ${module.name}.forRoot(...) once`;
      expect(await bootError({ imports: [module] })).toContain(advice);
      expect(await bootError({ imports: [GatehouseModule.forRoot(), jwt(), Feature] })).toContain(advice);
    },
  );

  it.each([
    [GatehouseModule, { defaultGuard: JwtGuard }, []],
    [HmacAuthModule, { accountStore: new Map() }, [UseGuards(HmacGuard)]],
    [VeriTokenModule, {}, [UseGuards(VeriTokenGuard)]],
  ])('names a request-scoped dependency of %p', async (module, options, decorators) => {
    const application = (scope) => {
      @Injectable({ scope })
      class Tenant {}
      @Module({ providers: [Tenant], exports: [Tenant] })
      class Tenants {}
      const setUp = module.forRootAsync({ imports: [Tenants], inject: [Tenant], useFactory: () => options });
      return { imports: [setUp, jwt()], controllers: [routeWith(...decorators)] };
    };
    expect(await bootError(application(Scope.REQUEST))).toContain('injects Tenant, which is request-scoped');
    expect(await bootError(application(Scope.DEFAULT))).toBe('it started');
  });

  it('recommends APP_GUARD for a request-scoped default guard, which then guards', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class ScopedGuard extends JwtGuard {}
    const rest = { controllers: [routeWith()] };
    const imports = [jwt(), GatehouseModule.forRoot({ defaultGuard: ScopedGuard })];
    expect(await bootError({ ...rest, imports, providers: [ScopedGuard] })).toContain(
      'Register it as APP_GUARD',
    );
    const app = await start({
      ...rest,
      imports: [jwt()],
      providers: [{ provide: APP_GUARD, useClass: ScopedGuard }],
    });
    expect([(await outcome(app)).status, await outcome(app, { token: sign() })]).toEqual([401, passed()]);
  });

  const ADD_MODULE = "Add GatehouseModule.forRoot() to the root module's imports.";

  it.each([
    ['routeReport', (app) => routeReport(app)],
    [
      'addGatehouseSecurity',
      (app) => addGatehouseSecurity(app, SwaggerModule.createDocument(app, new DocumentBuilder().build())),
    ],
  ])('%s asks for a Gatehouse module', async (_name, describe) => {
    const [without, withIt] = [await start({}), await start({ imports: [GatehouseModule.forRoot()] })];
    expect(() => describe(without.app)).toThrow(ADD_MODULE);
    expect(describe(withIt.app)).toBeDefined();
  });

  it('addGatehouseSecurity asks for the document, and not its factory', async () => {
    const { app } = await start({ imports: [jwt()] });
    expect(() => addGatehouseSecurity(app, () => ({}))).toThrow(
      'the document that SwaggerModule.createDocument',
    );
  });

  it('the throttler asks for a Gatehouse module', async () => {
    const application = (...imports) => ({
      imports: [ThrottlerModule.forRoot([{ limit: 1, ttl: 60_000 }]), ...imports],
      controllers: [routeWith()],
      providers: [{ provide: APP_GUARD, useClass: GatehouseThrottlerGuard }],
    });
    expect(await bootError(application())).toContain(ADD_MODULE);
    const app = await start(application(GatehouseModule.forRoot()));
    expect([(await outcome(app)).status, (await outcome(app)).status]).toEqual([200, 429]);
  });
});

describe('decorators', () => {
  it("says that another library's guard does not enforce a requirement", async () => {
    const application = (guard) => ({
      imports: [jwt()],
      controllers: [routeWith(UseGuards(guard), RequireRole('admin'))],
    });
    expect(await bootError(application(OtherGuard))).toContain(
      "A guard from elsewhere, such as Passport's, does not.",
    );
    expect(await bootError(application(JwtGuard))).toBe('it started');
  });

  it.each([
    ['@RequireRole', () => routeWith(RequireRole(undefined))],
    ['AnyOf', () => AnyOf(JwtGuard, undefined)],
  ])('%s suspects a circular import of what is undefined', (_name, declare) => {
    expect(declare).toThrow(/undefined.*circular import/);
  });
});

describe('a request with no credential that counts', () => {
  it.each([
    ['Token', (token) => `Token ${token}`, 'Its Authorization header has the scheme Token.'],
    ['no scheme', (token) => token, 'Its Authorization header has no scheme.'],
  ])('says what the Authorization header has: %s', async (_what, header, text) => {
    const token = sign();
    const refused = await outcome(await guarded(), { headers: { authorization: header(token) } });
    expect(refused).toEqual(logged(401, `It is looked for in "Authorization: Bearer ...". ${text}`));
    expect(refused.log).not.toContain(token);
  });

  it("says that a handshake's cookies were not read, and how to allow its page", async () => {
    @WebSocketGateway()
    @UseGuards(JwtGuard)
    class Chat {
      @SubscribeMessage('say')
      say() {}
    }
    const connect = async (shared) => {
      const imports = [GatehouseModule.forRoot(shared), jwt({ cookie: 'session' })];
      const configure = (app) => app.useWebSocketAdapter(new WsAdapter(app));
      const { url, logs } = await start({ imports, providers: [Chat] }, { configure });
      const socket = new WebSocket(url, {
        origin: 'https://app.example',
        headers: { cookie: `session=${sign()}` },
      });
      const isOpen = await new Promise((resolve) =>
        socket.on('open', () => resolve(true)).on('error', () => resolve(false)),
      );
      socket.terminate();
      return { isOpen, log: logs.join() };
    };
    expect(await connect({})).toEqual({
      isOpen: false,
      log: expect.stringContaining(
        'the page "https://app.example". If that page is yours, add it to `socketOrigins`',
      ),
    });
    expect(await connect({ socketOrigins: ['https://app.example'] })).toEqual({ isOpen: true, log: '' });
  });
});

it.each([
  ['`roleClaim`', RequireRole('admin'), { role: 'admin' }, { roleClaim: 'role' }],
  ['`scopeClaim`', RequireScope('read'), { permissions: ['read'] }, { scopeClaim: 'permissions' }],
])('points at %s when a token grants nothing', async (option, requirement, claims, options) => {
  const request = { token: sign(claims) };
  expect(await outcome(await guarded({}, requirement), request)).toEqual(logged(403, option));
  expect(await outcome(await guarded(options, requirement), request)).toEqual(passed());
});

describe('a verifier of your own', () => {
  const answering = async (verify) =>
    outcome(
      await start({
        imports: [GatehouseModule.forRoot({ verifierTimeoutMs: 20 })],
        providers: [{ provide: 'badge', useValue: { scheme: 'badge', verify } }],
        controllers: [routeWith(UseGuards(GuardFor('badge')))],
      }),
    );

  it('is named when it is late, with the option that limits it', async () => {
    expect(await answering(() => new Promise(() => undefined))).toEqual(
      logged(
        503,
        'the badge verifier failed instead of answering: no answer in 20 ms, which `verifierTimeoutMs` sets',
      ),
    );
  });

  it('is told how to refuse', async () => {
    expect(await answering(() => Promise.reject(new UnauthorizedException()))).toEqual(
      logged(503, 'To refuse a caller, throw a Refusal.'),
    );
    expect((await answering(() => Promise.reject(new Refusal('bad_badge')))).status).toBe(401);
  });

  it('is told how to admit', async () => {
    expect(await answering(() => ({ id: 1 }))).toEqual(logged(503, 'createPrincipal()'));
    expect(await answering(() => createPrincipal({ sub: 1, scheme: 'badge' }))).toEqual(passed());
  });
});

describe('the store', () => {
  const twoTokens = async (shared) => {
    const app = await start({
      imports: [GatehouseModule.forRoot(shared), VeriTokenModule.forRoot()],
      controllers: [routeWith(UseGuards(VeriTokenGuard))],
    });
    await outcome(app, { method: 'POST', token: 'a' });
    return outcome(app, { method: 'POST', token: 'b' });
  };

  it('says where maxEntries is set', async () => {
    expect(await twoTokens({ store: memoryStore({ maxEntries: 1 }) })).toEqual(
      logged(503, '`store: memoryStore({ maxEntries })`'),
    );
    expect(await twoTokens({ store: memoryStore({ maxEntries: 2 }) })).toEqual(passed(201));
  });

  it('names the option that limits the wait', async () => {
    const never = () => new Promise(() => undefined);
    const app = await start({
      imports: [
        GatehouseModule.forRoot({
          store: { claim: never, raise: never, read: never, bind: never },
          storeTimeoutMs: 20,
        }),
        VeriTokenModule.forRoot(),
      ],
      controllers: [routeWith(UseGuards(VeriTokenGuard))],
    });
    expect(await outcome(app, { method: 'POST', token: 'a' })).toEqual(
      logged(503, 'no answer in 20 ms, the `storeTimeoutMs`'),
    );
  });
});

it('does not recommend req.rawBody for a compressed body, where that would not help', async () => {
  const consumed = (headers) => ({ readableDidRead: true, headers, rawBody: gzipSync('{}') });
  await expect(
    readRawBody(consumed({ 'content-encoding': 'gzip' }), { maxBodyBytes: 100 }),
  ).rejects.toMatchObject({
    detail: expect.stringContaining('or have the client send it uncompressed'),
  });
  expect(readRawBody(consumed({}), { maxBodyBytes: 100 })).toBeInstanceOf(Buffer);
});
