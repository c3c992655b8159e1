import { Controller, Get, Inject, Injectable, Module, Req, UseGuards } from '@nestjs/common';
import { AnyOf, Authenticator, CurrentUser, JwtGuard, Public, Refusal } from 'nestjs-gatehouse';
import { Server as SocketServer } from 'socket.io';
import { ADAPTERS } from '../support/app.js';
import { forTest } from '../support/cleanup.js';
import { send, serve } from '../support/http.js';
import { startWorld } from '../transports/world.js';
import { BadgeGuard, CheckGuard, controller, headerVerifier, KeyGuard, start } from './schemes.js';

const dashboard = (request, response) => {
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify({ user: request.user }));
};
const mounting = (options) => (app) => {
  app.use('/board', app.get(Authenticator).middleware(options));
  app.use('/board', dashboard);
};

describe.each(ADAPTERS)('Authenticator on %s', (adapter) => {
  it('protects a middleware with JwtGuard by default, and gives it the loaded user', async () => {
    const { send, mint, events } = await startWorld({
      adapter,
      jwt: { loadUser: async ({ sub }) => ({ name: sub }) },
      configure: mounting({ scopes: ['a', 'b'], roles: ['admin', 7] }),
    });
    const ask = async (claims) => send('/board/jobs', { token: claims && (await mint(claims)) });
    expect(await ask()).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': expect.stringMatching(/^Bearer/) },
      body: { statusCode: 401, code: 'missing_token' },
    });
    expect((await ask({ scope: 'a', roles: ['admin'] })).body).toMatchObject({
      statusCode: 403,
      code: 'insufficient_scope',
    });
    expect((await ask({ scope: 'a b' })).body.code).toBe('insufficient_role');
    expect((await ask({ scope: 'a b', roles: ['7'] })).body).toEqual({ user: { name: 'ann' } });
    expect(events.map(({ outcome, route }) => `${outcome} ${route}`)).toEqual(
      ['refused', 'refused', 'refused', 'allowed'].map((outcome) => `${outcome} Authenticator.middleware`),
    );
  });

  it('verifies a request once for a middleware, a guard and a handler', async () => {
    @Controller()
    class Orders {
      constructor(@Inject(Authenticator) readonly authenticator) {}
      @Get()
      @UseGuards(BadgeGuard)
      async list(@Req() request, @CurrentUser() user) {
        const again = await this.authenticator.authenticate(request.raw ?? request, BadgeGuard);
        return { user, isSame: again.principal === user && again.user === request.user };
      }
    }
    const badge = headerVerifier('badge');
    const configure = (app) => app.use(app.get(Authenticator).middleware({ guard: BadgeGuard }));
    const { get } = await start({ adapter, parts: { badge }, controllers: [Orders], configure });
    expect((await get({ badge: 'ann' })).body).toMatchObject({ user: { sub: 'ann' }, isSame: true });
    expect(badge.verify).toHaveBeenCalledTimes(1);
  });

  it("does not let a middleware's caller pass a route's other guard", async () => {
    const configure = (app) => app.use(app.get(Authenticator).middleware({ guard: BadgeGuard }));
    const { who } = await start({ adapter, onMethod: [UseGuards(KeyGuard)], configure });
    expect([await who({ badge: 'ann' }), await who({ badge: 'ann', key: 'kim' })]).toEqual([
      '401 missing_token',
      'kim',
    ]);
  });

  it('rejects with a Refusal, which Nest answers with its status and code', async () => {
    const caught = [];
    @Controller()
    class Open {
      constructor(@Inject(Authenticator) readonly authenticator) {}
      @Get()
      @Public()
      list(@Req() request) {
        const asking = this.authenticator.authenticate(request, AnyOf(BadgeGuard, KeyGuard));
        return asking.catch((error) => Promise.reject(caught.push(error) && error));
      }
    }
    const { get, logs } = await start({ adapter, controllers: [Open] });
    expect((await get({ key: 'kim' })).body).toMatchObject({
      principal: { sub: 'kim' },
      user: { sub: 'kim' },
    });
    expect([await get(), await get({ key: 'bad' })]).toMatchObject([
      { status: 401, body: { statusCode: 401, code: 'missing_token' } },
      { status: 401, body: { statusCode: 401, code: 'bad_key' } },
    ]);
    expect(caught[1]).toMatchObject({ status: 401, headers: { 'WWW-Authenticate': 'key' } });
    expect(logs.join()).not.toContain('Refusal');
    expect(caught.map((error) => error instanceof Refusal && error.code)).toEqual([
      'missing_token',
      'bad_key',
    ]);
  });

  it('decides a request once for a list of guards that is written twice', async () => {
    @Controller()
    class Open {
      constructor(@Inject(Authenticator) readonly authenticator) {}
      @Get()
      async list(@Req() request) {
        await this.authenticator.authenticate(request, [BadgeGuard, CheckGuard]);
        await this.authenticator.authenticate(request, [BadgeGuard, CheckGuard]);
        return this.authenticator.authenticate(request, [BadgeGuard, KeyGuard]);
      }
    }
    const { who, events } = await start({ adapter, controllers: [Open] });
    expect(await who({ badge: 'ann' })).toBe('401 missing_token');
    expect(events.map(({ outcome }) => outcome)).toEqual(['allowed', 'refused']);
  });

  it('runs a check beside the guard, and sends the headers that a verifier sets', async () => {
    const check = {
      check(request, _caller, findings) {
        findings.headers = { 'x-checked': 'yes' };
        if (request.header('x-stolen')) throw new Refusal('token_misuse');
      },
    };
    const { get } = await start({
      adapter,
      parts: { check },
      configure: mounting({ guard: [BadgeGuard, CheckGuard] }),
    });
    expect((await get({ badge: 'ann' }, '/board')).headers['x-checked']).toBe('yes');
    expect((await get({ badge: 'ann', stolen: '1' }, '/board')).body.code).toBe('token_misuse');
  });

  it("works in a module's configure", async () => {
    @Module({})
    class Mounting {
      constructor(@Inject(Authenticator) readonly authenticator) {}
      configure(consumer) {
        consumer
          .apply(this.authenticator.middleware({ guard: BadgeGuard, roles: ['admin'] }))
          .forRoutes('orders');
      }
    }
    const { who } = await start({
      adapter,
      imports: [Mounting],
      controllers: [controller({ path: 'orders' })],
    });
    expect([await who({}, '/orders'), await who({ badge: 'ann' }, '/orders')]).toEqual([
      '401 missing_token',
      '403 insufficient_role',
    ]);
    expect(await who({ badge: 'ann;;admin' }, '/orders')).toBe('ann');
  });

  it('protects a path that was mounted earlier, with and without a later global prefix', async () => {
    const configure = (app) => {
      for (const path of ['/board/jobs', '/api/board/jobs', '/board-json', '/boards'])
        app
          .getHttpAdapter()
          .get(path, (request, reply) => dashboard(request.raw ?? request, reply.raw ?? reply));
      app.get(Authenticator).protect('/board', { guard: BadgeGuard, roles: ['admin'] });
      app.get(Authenticator).protect('/board/jobs', { guard: BadgeGuard, scopes: ['jobs'] });
      app.setGlobalPrefix('api');
    };
    const { who, events } = await start({ adapter, configure });
    for (const path of ['/board/jobs', '/api/board/jobs']) {
      const callers = [
        undefined,
        { badge: 'ann;jobs' },
        { badge: 'ann;a;admin' },
        { badge: 'ann;jobs;admin' },
      ];
      const answers = [];
      for (const caller of callers) answers.push(await who(caller, path));
      expect(answers).toEqual([
        '401 missing_token',
        '403 insufficient_role',
        '403 insufficient_scope',
        'ann',
      ]);
    }
    expect(events).toHaveLength(12);
    expect([await who({}, '/board-json'), await who({}, '/boards'), await who({}, '/api')]).toEqual([
      '401 missing_token',
      'anonymous',
      'anonymous',
    ]);
  });

  it('answers an outage with 503', async () => {
    const badge = headerVerifier('badge', { verify: () => Promise.reject(new Error('down')) });
    const { get } = await start({ adapter, parts: { badge }, configure: mounting({ guard: BadgeGuard }) });
    expect(await get({}, '/board')).toMatchObject({ status: 503, headers: { 'retry-after': '5' } });
  });
});

it('works as a Fastify hook', async () => {
  const configure = (app) => {
    const onRequest = app.get(Authenticator).middleware({ guard: BadgeGuard });
    app
      .getHttpAdapter()
      .getInstance()
      .get('/plain', { onRequest }, ({ user }) => ({ user }));
  };
  const { who } = await start({ adapter: 'fastify', configure });
  expect([await who({}, '/plain'), await who({ badge: 'ann' }, '/plain')]).toEqual([
    '401 missing_token',
    'ann',
  ]);
});

it('admits nobody on a path that a verifier ignores', async () => {
  const badge = headerVerifier('badge', { ignores: () => true });
  const { who } = await start({ parts: { badge }, configure: mounting({ guard: BadgeGuard }) });
  expect([await who({}, '/board'), await who({ badge: 'ann' }, '/board')]).toEqual([
    '401 missing_token',
    'ann',
  ]);
});

it("reads a WebSocket upgrade's cookies only if it comes from a known page", async () => {
  const { app, mint } = await startWorld({ jwt: { tokenFrom: [{ cookie: 'jwt' }] } });
  const { server, url } = await forTest(serve(() => undefined));
  server.on('upgrade', async (request, socket) => {
    const answer = await app
      .get(Authenticator)
      .authenticate(request)
      .then(
        ({ principal }) => principal.sub,
        ({ code }) => code,
      );
    socket.end(`HTTP/1.1 200 OK\r\nContent-Length: ${answer.length}\r\n\r\n${answer}`);
  });
  const cookie = `jwt=${await mint()}`;
  const from = async (origin) =>
    (await send(url, { headers: { connection: 'upgrade', upgrade: 'websocket', cookie, origin } })).body;
  expect([await from(url), await from('https://other.example')]).toEqual(['ann', 'missing_token']);
});

it("reads the cookies of socket.io's polling only if it comes from a known page", async () => {
  const { app, mint } = await startWorld({ jwt: { tokenFrom: [{ cookie: 'jwt' }] } });
  const { server, url } = await forTest(serve(() => undefined));
  const io = new SocketServer(server);
  io.engine.use(app.get(Authenticator).middleware());
  const cookie = `jwt=${await mint()}`;
  const from = async (origin) =>
    (await send(`${url}/socket.io/?EIO=4&transport=polling`, { headers: { cookie, origin } })).status;
  expect([await from(url), await from('https://other.example')]).toEqual([200, 401]);
  io.engine.close();
});

describe('a mistake', () => {
  @Injectable()
  class WithField extends BadgeGuard {
    canActivate = () => false;
    constructor(@Inject('key') readonly key) {
      super();
    }
  }
  class WithMethod extends BadgeGuard {
    canActivate() {
      return false;
    }
  }

  it.each([
    [{}, 'Authenticator.middleware: JwtGuard is not set up'],
    [{ guard: JwtGuard }, 'Authenticator.middleware: JwtGuard is not set up'],
    [{ guard: WithField }, 'would skip the canActivate of WithField'],
    [{ guard: WithMethod }, 'would skip the canActivate of WithMethod'],
    [{ guard: CheckGuard }, '`guard` must be an authenticating Gatehouse guard'],
    [{ guard: new BadgeGuard() }, '`guard` must be an authenticating Gatehouse guard'],
    [{ guard: BadgeGuard, role: ['admin'] }, 'there is no option `role`'],
    [{ guard: BadgeGuard, roles: [] }, '`roles` must be a non-empty list'],
    [{ guard: BadgeGuard, roles: undefined }, '`roles` must be a non-empty list'],
    [{ guard: BadgeGuard, roles: 'admin' }, '`roles` must be a non-empty list'],
    [{ guard: BadgeGuard, scopes: ['a b'] }, '`scopes` must be a non-empty list'],
  ])('in the options %j stops the boot', (options, message) =>
    expect(start({ configure: mounting(options) })).rejects.toThrow(message),
  );

  it('in the request is a TypeError', async () => {
    const { app } = await start();
    await expect(app.get(Authenticator).authenticate({}, BadgeGuard)).rejects.toThrow(
      'takes an Express, Fastify or Node request',
    );
  });
});
