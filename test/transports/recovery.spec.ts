import { UseGuards } from '@nestjs/common';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { JwtGuard, OptionalAuth, RequireScope } from 'nestjs-gatehouse';
import { until } from '../support/processes.js';
import { connectIo } from './socket-clients.js';
import { decorate } from './wirings.js';
import { startWorld } from './world.js';

const guard = UseGuards(JwtGuard);

/** Ann joins a room and loses her connection; a broadcast follows. `comeBack` tries her session with some token. */
async function afterDropping({ onClass = [], onJoin = [], skipMiddlewares = false, namespace }) {
  const clients = [];
  @WebSocketGateway({ namespace, connectionStateRecovery: { skipMiddlewares } })
  class News {
    handleConnection(client) {
      clients.push(client);
    }

    @SubscribeMessage('join')
    join(client) {
      client.join('staff');
      client.data = { desk: 7 };
      client.nsp.to('staff').emit('news', 'welcome');
    }
  }
  for (const mark of onClass) mark(News);
  decorate(News.prototype, 'join', onJoin);
  const world = await startWorld({ providers: [News] });
  const url = world.url + (namespace ? '/team-1' : '');
  const ann = await connectIo(url, { token: await world.mint({ scope: 'staff' }) });
  expect(await ann.ask('join')).toBe('welcome');
  const [{ nsp }] = clients;
  ann.socket.io.engine.close();
  await until(() => !clients[0].connected);
  nsp.to('staff').emit('news', 'secret');

  async function comeBack(token) {
    const { _pid: pid, _lastOffset: offset } = ann.socket;
    const frames = [];
    // The client library hides what comes before a refusal, so the server's own writes are watched.
    nsp.server.engine.once('connection', (raw) => raw.on('packetCreate', ({ data }) => frames.push(data)));
    const session = await connectIo(url, { auth: { token, pid, offset } });
    nsp.to('staff').emit('news', 'secret, too');
    return {
      refused: session.refused?.code,
      secrets: frames.filter((frame) => /secret/.test(frame)).length,
      data: clients[1]?.data,
    };
  }
  return { ...world, comeBack, nsp };
}

describe.each([
  ['a guarded handshake', { onClass: [guard, RequireScope('staff')] }, true],
  ['a namespace made on demand', { onClass: [guard, RequireScope('staff')], namespace: /^\/team-\d$/ }, true],
  ['an optional handshake', { onClass: [guard, OptionalAuth()], onJoin: [RequireScope('staff')] }],
  ['a guarded message', { onJoin: [guard, RequireScope('staff')] }],
  [
    'a guarded message and skipMiddlewares',
    { onJoin: [guard, RequireScope('staff')], skipMiddlewares: true },
  ],
])('connection state recovery with %s', (_name, setup, isClosed = false) => {
  it('gives the session back to its owner', async () => {
    const { comeBack, mint } = await afterDropping(setup);
    const token = await mint({ scope: 'staff' });
    expect(await comeBack(token)).toEqual({ secrets: 2, data: { desk: 7 } });
  });

  it.each([
    ['no token', () => undefined, 'missing_token'],
    ['a token that has lost the scope', (mint) => mint(), 'insufficient_scope'],
    ["someone else's token", (mint) => mint({ sub: 'bob', scope: 'staff' })],
  ])('gives nothing of it to a client with %s', async (_what, token, code = undefined) => {
    const { comeBack, mint } = await afterDropping(setup);
    const refused = isClosed ? code : undefined;
    expect(await comeBack(await token(mint))).toEqual({
      refused,
      secrets: 0,
      data: refused ? undefined : {},
    });
  });
});

it('restores no session that has passed a route which the application does not have', async () => {
  const { comeBack, mint, nsp } = await afterDropping({ onJoin: [guard] });
  const [{ data }] = nsp.adapter.sessions.values();
  data.__gatehouse = { 'WS / renamed 0': Object.values(data.__gatehouse)[0] };
  expect(await comeBack(await mint({ sub: 'bob' }))).toEqual({ secrets: 0, data: {} });
});
