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

async function startWith(adapter) {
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
    options: { defaultGuard: JwtGuard },
    jwt: { loadUser },
    imports: [
      ClsModule.forRoot({ global: true, guard: { mount: true, generateId: true, idGenerator, setup } }),
      GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs: 'type Query { who: String }' }),
    ],
    controllers: [Orders],
    providers: [Who, { provide: APP_GUARD, useValue: roles }],
  });
  const ask = async (path, id, sub, json?) =>
    world.send(path, { json, headers: { 'x-id': id }, token: sub && (await world.mint({ sub })) });
  return { ask, setup };
}

describe.each(ADAPTERS)(
  'nestjs-cls as a guard, under defaultGuard with an async loadUser, on %s',
  (adapter) => {
    it('keeps one context for loadUser, its own setup and the handler of each request', async () => {
      const { ask, setup } = await startWith(adapter);
      const names = ['ann', 'cy', 'di', 'ed'];
      const replies = await Promise.all(names.map((name, id) => ask('/', `r${id}`, name)));
      expect(replies.map(({ body }) => body)).toEqual(
        names.map((name, id) => `r${id} ${name}@r${id} ${name}`),
      );
      expect(setup).toHaveBeenCalledTimes(4);
      expect((await ask('/graphql', 'g', 'ann', { query: '{ who }' })).body.data.who).toBe('g ann@g ann');
    });

    it('gives a roles guard the user, and a public route and a refusal their context', async () => {
      const { ask } = await startWith(adapter);
      expect((await ask('/', 'r', 'bob')).status).toBe(403);
      expect((await ask('/open', 'p')).body).toBe('p');
      expect((await ask('/', 'refused')).body).toEqual({ id: 'refused' });
    });
  },
);
