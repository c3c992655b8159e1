import { Injectable, Module, Scope, UseGuards } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import {
  CurrentUser,
  JwtAuthModule,
  JwtGuard,
  OptionalAuth,
  Public,
  RequireRole,
  RequireScope,
  routeReport,
  VeriTokenGuard,
} from 'nestjs-gatehouse';
import { createTestIssuer } from 'nestjs-gatehouse/testing';
import { bindTo, newKey, prove } from '../jwt/fixtures.js';
import { ADAPTERS } from '../support/app.js';
import { freePort, until } from '../support/processes.js';
import { connectIo, LIBRARIES } from './socket-clients.js';
import { LAPSES, NEVER_IDLE, startWorld } from './world.js';

const guard = UseGuards(JwtGuard);
const MISSING = { statusCode: 401, code: 'missing_token', message: 'This route needs an access token.' };

function gateway({ onClass = [guard], onMessage = [], port = 0, options = {} } = {}) {
  @WebSocketGateway(port, options)
  class Chat {
    static greeted = [];
    static heard = 0;
    static left = 0;

    handleConnection(client) {
      Chat.greeted.push(client.user?.sub);
    }

    handleDisconnect() {
      Chat.left++;
    }

    @SubscribeMessage('who')
    who(@CurrentUser('sub') sub) {
      Chat.heard++;
      return { event: 'reply', data: sub ?? 'anonymous' };
    }
  }
  for (const decorate of onClass) decorate(Chat);
  for (const decorate of onMessage)
    decorate(Chat.prototype, 'who', Object.getOwnPropertyDescriptor(Chat.prototype, 'who'));
  return Chat;
}

async function startGateways(
  library,
  gateways,
  { providers = [], Adapter = LIBRARIES[library].Adapter, ...setup } = {},
) {
  const world = await startWorld({
    providers: [...gateways, ...providers],
    configure: (app) => app.useWebSocketAdapter(new Adapter(app.getHttpServer())),
    ...setup,
  });
  return { ...world, connect: (options, path = '') => LIBRARIES[library].connect(world.url + path, options) };
}

const libraries = Object.keys(LIBRARIES);

describe.each(libraries.flatMap((library) => ADAPTERS.map((adapter) => [library, adapter])))(
  '%s on %s',
  (library, adapter) => {
    const { closing } = LIBRARIES[library];

    it('admits a token, and knows the user from the connection on', async () => {
      const Chat = gateway();
      const { connect, mint } = await startGateways(library, [Chat], { adapter });
      const ann = await connect({ token: await mint() });
      const bob = await connect({ headers: { Authorization: `bearer ${await mint({ sub: 'bob' })}` } });
      expect([await ann.ask('who'), await bob.ask('who')]).toEqual(['ann', 'bob']);
      expect(Chat.greeted).toEqual(['ann', 'bob']);
    });

    it('admits a key-bound token once for each proof made for this socket', async () => {
      const world = await startGateways(library, [gateway()], { adapter });
      const key = newKey();
      const token = await world.mint(await bindTo(key));
      const path = library === 'ws' ? '/' : '/socket.io/';
      const proofFor = (url) => prove(key, url, token, {}, {}, world.clock.now());
      const connect = (dpop) =>
        world.connect({ headers: { host: 'news.example', authorization: `DPoP ${token}`, dpop } });
      const proof = await proofFor(`ws://news.example${path}`);
      for (const good of [proof, await proofFor(`http://news.example${path}`)])
        expect(await (await connect(good)).ask('who')).toBe('ann');
      for (const refused of [proof, await proofFor('ws://news.example/other')])
        expect((await connect(refused)).refused.code).toBe('invalid_dpop_proof');
    });

    it('refuses the handshake before the gateway hears of it', async () => {
      const Chat = gateway({ onClass: [guard, RequireScope('chat')] });
      const { connect, mint, breakStore } = await startGateways(library, [Chat], { adapter });
      const code = async (token) => (await connect({ token })).refused.code;
      expect((await connect()).refused).toEqual(MISSING);
      expect(await code(await mint({}, { forged: true }))).toBe('invalid_signature');
      expect(await code(await mint())).toBe('insufficient_scope');
      breakStore();
      expect(await code(await mint({ scope: 'chat' }))).toBe('store_unavailable');
      expect(Chat.greeted).toEqual([]);
    });

    it.each(LAPSES)('closes an idle socket whose token %s', async (_name, status, code, bringAbout) => {
      const world = await startGateways(library, [gateway()], { adapter });
      const token = await world.mint();
      const client = await world.connect({ token });
      await client.ask('who');
      await bringAbout(world, token);
      expect(await client.closed).toBe(closing(status, code));
      expect(client.inbox).toEqual([`${status} ${code}`]);
      expect(world.events.map((event) => `${event.route} ${event.code ?? event.outcome}`)).toEqual([
        'WS / allowed',
        'WS / who allowed',
        `WS / ${code}`,
      ]);
    });
  },
);

describe.each(libraries)('a %s gateway', (library) => {
  const { closing, apart } = LIBRARIES[library];

  it('refuses one message and stays open', async () => {
    const { connect, mint } = await startGateways(library, [gateway({ onMessage: [RequireRole('admin')] })]);
    const client = await connect({ token: await mint() });
    expect([await client.ask('who'), await client.ask('who')]).toEqual(
      Array(2).fill('403 insufficient_role'),
    );
    expect(await (await connect({ token: await mint({ roles: ['admin'] }) })).ask('who')).toBe('ann');
  });

  it.each(LAPSES.slice(1))(
    'refuses the next message when the token %s',
    async (_name, status, code, bringAbout) => {
      const Chat = gateway();
      const world = await startGateways(library, [Chat], { options: NEVER_IDLE });
      const token = await world.mint();
      const client = await world.connect({ token });
      await bringAbout(world, token);
      expect(await client.ask('who')).toBe(`${status} ${code}`);
      expect(Chat.heard).toBe(0);
    },
  );

  it('decides each message once, and counts the connection as one hit', async () => {
    const Chat = gateway({ onClass: [UseGuards(JwtGuard, VeriTokenGuard)], onMessage: [guard] });
    const { connect, mint, events, store } = await startGateways(library, [Chat], { options: NEVER_IDLE });
    const client = await connect({ token: await mint() });
    expect([await client.ask('who'), await client.ask('who')]).toEqual(['ann', 'ann']);
    expect(events.map(({ route }) => route)).toEqual(['WS /', 'WS / who', 'WS / who']);
    expect(store.bind).toHaveBeenCalledTimes(1);
  });

  it('with a guard on a message alone, lets anyone connect but still ends what the token opened', async () => {
    const { connect, mint, revoke } = await startGateways(library, [
      gateway({ onClass: [], onMessage: [guard] }),
    ]);
    expect(await (await connect()).ask('who')).toBe('401 missing_token');
    const token = await mint();
    const client = await connect({ token });
    expect([await client.ask('who'), await client.ask('who')]).toEqual(['ann', 'ann']);
    await revoke(token);
    expect(await client.closed).toBe(closing(401, 'token_revoked'));
    expect(client.inbox).toEqual(['401 token_revoked']);
  });

  it("runs other people's guards on messages only, and reports so", async () => {
    class Mute {
      canActivate() {
        return false;
      }
    }
    const Chat = gateway({ onClass: [UseGuards(JwtGuard, Mute)] });
    const { connect, mint, app } = await startGateways(library, [Chat]);
    await connect({ token: await mint() });
    expect(Chat.greeted).toEqual(['ann']);
    expect(routeReport(app).map(({ otherGuards }) => otherGuards)).toEqual([[], ['Mute']]);
  });

  it('with @OptionalAuth admits no token, never a bad one', async () => {
    const { connect, mint } = await startGateways(library, [gateway({ onClass: [guard, OptionalAuth()] })]);
    expect(await (await connect()).ask('who')).toBe('anonymous');
    expect((await connect({ token: await mint({}, { expiresIn: -3600 }) })).refused.code).toBe(
      'token_expired',
    );
  });

  it.each([
    ['defaultGuard', { options: { defaultGuard: JwtGuard } }],
    ['APP_GUARD', { providers: [{ provide: APP_GUARD, useClass: JwtGuard }] }],
  ])('is covered by %s unless it is public', async (_name, setup) => {
    const gateways = [
      gateway({ onClass: [], onMessage: [RequireScope('chat')], options: apart('closed') }),
      gateway({ onClass: [Public()], options: apart('open') }),
    ];
    const { connect, mint, app } = await startGateways(library, gateways, setup);
    expect((await connect({}, '/closed')).refused).toEqual(MISSING);
    expect(await (await connect({ token: await mint() }, '/closed')).ask('who')).toBe(
      '403 insufficient_scope',
    );
    expect(await (await connect({}, '/open')).ask('who')).toBe('anonymous');
    expect(routeReport(app).map(({ kind, route, access }) => `${kind} ${route} ${access}`)).toEqual([
      'handshake WS /closed protected',
      'message WS /closed who protected',
      'handshake WS /open public',
      'message WS /open who public',
    ]);
  });

  it('shares its handshake guards with the others on its server', async () => {
    const Open = gateway({ onClass: [] });
    const gateways = [
      Open,
      gateway({ onClass: [guard, RequireScope('a')] }),
      gateway({ onClass: [guard, RequireScope('b')] }),
    ];
    const { connect, mint } = await startGateways(library, gateways);
    expect((await connect()).refused).toEqual(MISSING);
    for (const scope of ['a', 'b'])
      expect((await connect({ token: await mint({ scope }) })).refused.code).toBe('insufficient_scope');
    await connect({ token: await mint({ scope: 'a b' }) });
    expect(Open.greeted).toEqual(['ann']);
  });

  it('is guarded on a port of its own, and when request-scoped', async () => {
    const port = await freePort();
    const Chat = gateway({ port, onClass: [guard, Injectable({ scope: Scope.REQUEST })] });
    const { mint } = await startGateways(library, [Chat]);
    const connect = (options) => LIBRARIES[library].connect(`http://127.0.0.1:${port}`, options);
    expect((await connect()).refused).toEqual(MISSING);
    expect(await (await connect({ token: await mint() })).ask('who')).toBe('ann');
  });

  it('takes a cookie only from a known page', async () => {
    const { connect, mint, url } = await startGateways(library, [gateway()], {
      jwt: { cookie: 'session' },
      options: { socketOrigins: ['https://app.example/'] },
    });
    const cookie = `session=${await mint()}`;
    for (const headers of [{ origin: url }, { origin: 'https://app.example' }, {}]) {
      expect(await (await connect({ headers: { cookie, ...headers } })).ask('who')).toBe('ann');
    }
    for (const origin of ['https://app.example.other.example', 'null', '']) {
      expect((await connect({ headers: { cookie, origin, referer: url } })).refused).toEqual(MISSING);
    }
  });

  it('closes at the expiry with no recheck due', async () => {
    const world = await startGateways(library, [gateway()], {
      options: NEVER_IDLE,
      jwt: { revocation: false },
    });
    const token = await world.mint({}, { expiresIn: 1 });
    world.clock.time += 990;
    const client = await world.connect({ token });
    world.clock.time += 10;
    expect(await client.closed).toBe(closing(401, 'token_expired'));
  });

  it('stops rechecking a client that has left', async () => {
    const Chat = gateway();
    const { connect, mint, revoke, events } = await startGateways(library, [Chat]);
    const token = await mint();
    const [leaving, staying] = [await connect({ token }), await connect({ token })];
    leaving.socket.close();
    await until(() => Chat.left === 1);
    await revoke(token);
    await staying.closed;
    expect(events.filter(({ code }) => code === 'token_revoked')).toHaveLength(1);
  });
});

describe('ws', () => {
  it('refuses the upgrade as HTTP would, and agrees to the subprotocol without echoing the token', async () => {
    const { connect, mint } = await startGateways('ws', [gateway()]);
    expect(await connect()).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': expect.stringMatching(/^Bearer /) },
    });
    expect((await connect({ token: await mint() })).socket.protocol).toBe('bearer');
  });

  it('hears nothing more from a client that ignores the close frame', async () => {
    const Chat = gateway({ onMessage: [Public()] });
    const { connect, mint, revoke, events } = await startGateways('ws', [Chat]);
    const token = await mint();
    const { socket, closed } = await connect({ token });
    socket.pause();
    await revoke(token);
    await until(() => events.some(({ code }) => code === 'token_revoked'));
    socket.send('{"event":"who"}');
    socket.resume();
    await closed;
    expect(Chat.heard).toBe(0);
  });
});

describe('socket.io', () => {
  it.each([
    ['the default namespace', {}, ''],
    ['a namespace', { namespace: 'chat' }, '/chat'],
    ['a pattern of namespaces', { namespace: /^\/room-\d$/ }, '/room-1'],
  ])(
    "authenticates before the middleware that a gateway's afterInit adds to %s",
    async (_name, options, path) => {
      const seen = [];
      @WebSocketGateway(options)
      class Open {
        afterInit(server) {
          server.use((socket, next) => (seen.push(socket.user?.sub), next()));
        }
      }
      // On Nest 10, only the first of two gateways with one pattern gets any client.
      const Guarded = gateway({ options });
      const isPattern = options.namespace instanceof RegExp;
      if (isPattern) Guarded.prototype.afterInit = Open.prototype.afterInit;
      const { connect, mint } = await startGateways('socket.io', isPattern ? [Guarded] : [Open, Guarded]);
      expect((await connect({}, path)).refused).toEqual(MISSING);
      expect(await (await connect({ token: await mint() }, path)).ask('who')).toBe('ann');
      expect(seen).toEqual(['ann']);
    },
  );

  it("authenticates after an adapter's middleware, which may supply the token", async () => {
    class Adapter extends IoAdapter {
      createIOServer(...args) {
        return super
          .createIOServer(...args)
          .use(({ handshake }, next) => ((handshake.auth.token = handshake.query.t), next()));
      }
    }
    const { connect, mint } = await startGateways('socket.io', [gateway()], { Adapter });
    expect(await (await connect({ query: { t: await mint() } })).ask('who')).toBe('ann');
  });

  it('reads auth.token with or without Bearer, and auth.authorization', async () => {
    const { connect, mint } = await startGateways('socket.io', [gateway()]);
    const bearer = `Bearer ${await mint()}`;
    for (const auth of [{ token: bearer }, { Authorization: bearer }]) {
      expect(await (await connect({ auth, transports: ['polling'] })).ask('who')).toBe('ann');
    }
    expect((await connect({ auth: { token: { length: 1 } } })).refused).toEqual(MISSING);
  });

  it('takes a cookie on polling, which may have no Origin, only from a known page', async () => {
    const { connect, mint, url } = await startGateways('socket.io', [gateway()], {
      jwt: { cookie: 'session' },
    });
    const cookie = `session=${await mint()}`;
    const poll = (headers) => connect({ transports: ['polling'], headers: { cookie, ...headers } });
    for (const headers of [{ 'sec-fetch-site': 'same-origin' }, { referer: `${url}/page` }]) {
      expect(await (await poll(headers)).ask('who')).toBe('ann');
    }
    for (const headers of [{}, { 'sec-fetch-site': 'cross-site' }, { referer: 'https://other.example/' }]) {
      expect((await poll(headers)).refused).toEqual(MISSING);
    }
  });

  it('guards a namespace that was made from its pattern before the boot', async () => {
    const Teams = gateway({ options: { namespace: /^\/team-.+$/ } });
    Teams.prototype.afterInit = (parent) => void parent.server.of('/team-early');
    const Lobby = gateway({ onClass: [], options: { namespace: 'team-lobby' } });
    const { connect, mint } = await startGateways('socket.io', [Teams, Lobby]);
    for (const path of ['/team-early', '/team-lobby']) {
      expect((await connect({}, path)).refused).toEqual(MISSING);
      expect((await connect({ token: await mint() }, path)).refused).toBeUndefined();
    }
  });

  it('guards namespaces that are made on demand', async () => {
    const { url, mint, revoke } = await startGateways('socket.io', [
      gateway({ options: { namespace: /^\/room-\d+$/ } }),
    ]);
    expect((await connectIo(`${url}/room-1`)).refused).toEqual(MISSING);
    const token = await mint();
    const client = await connectIo(`${url}/room-2`, { token });
    expect(await client.ask('who')).toBe('ann');
    await revoke(token);
    expect(await client.closed).toBe('io server disconnect');
  });
});

describe.each(libraries)('the messages of a %s gateway', (library) => {
  class NoBob extends JwtGuard {
    async canActivate(context) {
      return (await super.canActivate(context)) && context.switchToWs().getClient().user.sub !== 'bob';
    }
  }

  it.each([
    ['defaultGuard', { options: { defaultGuard: NoBob } }],
    ['APP_GUARD', { providers: [{ provide: APP_GUARD, useClass: NoBob }] }],
  ])("pass a subclass's own check as %s", async (_name, setup) => {
    const Chat = gateway({ onClass: [] });
    const { connect, mint } = await startGateways(library, [Chat], setup);
    const bob = await connect({ token: await mint({ sub: 'bob' }) });
    if (library === 'ws') bob.socket.send('{"event":"who"}');
    else bob.socket.emit('who');
    expect(await (await connect({ token: await mint() })).ask('who')).toBe('ann');
    expect(Chat.heard).toBe(1);
  });
});

describe('boot', () => {
  it('fails where connection state recovery would skip the handshake', async () => {
    const recovering = (connectionStateRecovery) =>
      startGateways('socket.io', [gateway({ options: { connectionStateRecovery } })]);
    await expect(recovering({})).rejects.toThrow(
      'cannot guard the handshake of Chat. Set `skipMiddlewares: false`',
    );
    expect((await (await recovering({ skipMiddlewares: false })).connect()).refused).toEqual(MISSING);
  });

  it('fails on an adapter that it does not know', async () => {
    class Unknown extends IoAdapter {
      create() {
        return { on() {}, close: (done) => done?.() };
      }
    }
    await expect(startGateways('socket.io', [gateway()], { Adapter: Unknown })).rejects.toThrow(
      "cannot guard the handshake of Chat. Use Nest's socket.io or ws adapter.",
    );
  });

  it('fails on a guard on handleConnection, which Nest never runs', async () => {
    @WebSocketGateway()
    class Hooked {
      @UseGuards(JwtGuard)
      handleConnection() {}
    }
    await expect(startGateways('ws', [Hooked])).rejects.toThrow(
      'Hooked.handleConnection: Nest runs no guard on this hook. Move',
    );
  });

  it('succeeds for a script, which opens no sockets', async () => {
    const Chat = gateway();
    @Module({
      imports: [JwtAuthModule.forRoot((await createTestIssuer({ algorithm: 'ES256' })).options)],
      providers: [Chat],
    })
    class Script {}
    const context = await NestFactory.createApplicationContext(Script, {
      logger: false,
      abortOnError: false,
    });
    expect(context.get(Chat)).toBeInstanceOf(Chat);
    await context.close();
  });
});
