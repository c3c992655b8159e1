import { setTimeout as sleep } from 'node:timers/promises';
import { ApolloDriver } from '@nestjs/apollo';
import { Catch, Controller, Get, Inject, UnauthorizedException, UseFilters } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { ClsModule, ClsService, ClsServiceManager } from 'nestjs-cls';
import { JwtGuard, Public } from 'nestjs-gatehouse';
import { ADAPTERS } from '../support/app.js';
import { startWorld } from '../transports/world.js';

const cls = ClsServiceManager.getClsService();
const requestOf = (context) =>
  context.getType() === 'graphql' ? context.getArgByIndex(2).req : context.getArgByIndex(0);
const seen = async () => (
  await sleep(2),
  [cls.getId(), cls.get('fromLoadUser'), cls.get('fromSetup')].join(' ')
);

@Catch(UnauthorizedException)
class WithRequestId {
  catch(_error, host) {
    host.switchToHttp().getResponse().status(401).send({ id: cls.getId() });
  }
}

@Controller()
@UseFilters(WithRequestId)
class Orders {
  constructor(@Inject(ClsService) readonly injected) {}
  @Get()
  list() {
    return seen();
  }
  @Get('open')
  @Public()
  open() {
    return this.injected.getId();
  }
}

@Resolver('Query')
class Who {
  @Query()
  who() {
    return seen();
  }
}

async function startWith(adapter, guardedBy) {
  const setup = jest.fn((store, context) => store.set('fromSetup', requestOf(context).user?.name));
  const idGenerator = (context) => requestOf(context).headers['x-id'];
  const roles = { canActivate: (context) => requestOf(context).user?.name !== 'bob' };
  const loadUser = async ({ sub }) => {
    await sleep(2);
    cls.set('fromLoadUser', `${sub}@${cls.getId()}`);
    return { name: sub };
  };
  const world = await startWorld({
    adapter,
    options: guardedBy === 'defaultGuard' ? { defaultGuard: JwtGuard } : {},
    jwt: { loadUser },
    imports: [
      ClsModule.forRoot({ global: true, guard: { mount: true, generateId: true, idGenerator, setup } }),
      GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs: 'type Query { who: String }' }),
    ],
    controllers: [Orders],
    providers: [
      Who,
      ...(guardedBy === 'APP_GUARD' ? [{ provide: APP_GUARD, useClass: JwtGuard }] : []),
      { provide: APP_GUARD, useValue: roles },
    ],
  });
  const ask = async (path, id, sub, json?) =>
    world.send(path, { json, headers: { 'x-id': id }, token: sub && (await world.mint({ sub })) });
  return { ask, setup };
}

describe.each(
  ADAPTERS.flatMap((adapter) => [
    [adapter, 'defaultGuard'],
    [adapter, 'APP_GUARD'],
  ]),
)('nestjs-cls as a guard, with an async loadUser, on %s under %s', (adapter, guardedBy) => {
  it('keeps one context for loadUser, its own setup and the handler of each request', async () => {
    const { ask, setup } = await startWith(adapter, guardedBy);
    const names = ['ann', 'cy', 'di', 'ed'];
    const replies = await Promise.all(names.map((name, id) => ask('/', `r${id}`, name)));
    expect(replies.map(({ body }) => body)).toEqual(names.map((name, id) => `r${id} ${name}@r${id} ${name}`));
    expect(setup).toHaveBeenCalledTimes(4);
    expect((await ask('/graphql', 'g', 'ann', { query: '{ who }' })).body.data.who).toBe('g ann@g ann');
  });

  it("does not carry one request's context into the next", async () => {
    const { ask } = await startWith(adapter, guardedBy);
    for (const name of ['ann', 'cy', 'di'])
      expect((await ask('/', name, name)).body).toBe(`${name} ${name}@${name} ${name}`);
  });

  it('gives a roles guard the user, and a public route and a refusal their context', async () => {
    const { ask } = await startWith(adapter, guardedBy);
    expect((await ask('/', 'r', 'bob')).status).toBe(403);
    expect((await ask('/open', 'p')).body).toBe('p');
    expect((await ask('/', 'refused')).body).toEqual({ id: 'refused' });
  });
});
