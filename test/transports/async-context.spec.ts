import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { ApolloDriver } from '@nestjs/apollo';
import { Catch, Controller, Get, UseFilters, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { CurrentUser, JwtGuard } from 'nestjs-gatehouse';
import { ADAPTERS } from '../support/app.js';
import { connectIo } from './socket-clients.js';
import { startWorld } from './world.js';

const storage = new AsyncLocalStorage();
const userIn = (context) =>
  (context.getType() === 'graphql' ? context.getArgByIndex(2).req : context.getArgByIndex(0)).user;

/** Keeps the user's name in the async context, as a guard of the application's own might. */
const entering = { canActivate: (context) => (storage.enterWith(userIn(context).name), true) };
const noBob = { canActivate: async (context) => userIn(context).name !== 'bob' };

@Catch(RangeError)
class ContextFilter {
  catch(_error, host) {
    host.switchToHttp().getResponse().status(418).send({ inFilter: storage.getStore() });
  }
}

const answer = async (name) => (await sleep(2), `${name} ${storage.getStore()}`);

@Controller()
class Orders {
  @Get()
  list(@CurrentUser('name') name) {
    return answer(name);
  }
  @Get('own')
  @UseGuards(JwtGuard)
  own(@CurrentUser('name') name) {
    return answer(name);
  }
  @Get('failing')
  @UseFilters(ContextFilter)
  failing() {
    throw new RangeError();
  }
}

@Resolver('Query')
class Who {
  @Query()
  who(@CurrentUser('name') name) {
    return answer(name);
  }
}

@WebSocketGateway()
class Chat {
  @SubscribeMessage('who')
  @UseGuards(entering)
  async who(@CurrentUser('name') name) {
    return { event: 'reply', data: await answer(name) };
  }
}

const startWith = (metadata, guards = [entering, noBob]) =>
  startWorld({
    options: { defaultGuard: JwtGuard },
    jwt: { loadUser: async ({ sub }) => (await sleep(2), { name: sub }) },
    ...metadata,
    providers: [
      ...guards.map((useValue) => ({ provide: APP_GUARD, useValue })),
      ...(metadata.providers ?? []),
    ],
  });

describe('under defaultGuard with an async loadUser, the async context that a guard enters', () => {
  it.each(ADAPTERS)(
    'reaches the handler and its filters on %s, and every guard finds the user',
    async (adapter) => {
      const { send, mint, events } = await startWith({ adapter, controllers: [Orders] });
      const ask = async (path, sub) => send(path, { token: sub && (await mint({ sub })) });
      const names = ['ann', 'cy', 'di', 'ed'];
      for (const path of ['/', '/own']) {
        const replies = await Promise.all(names.map((name) => ask(path, name)));
        expect(replies.map(({ body }) => body)).toEqual(names.map((name) => `${name} ${name}`));
      }
      expect(events).toHaveLength(8);
      expect((await ask('/failing', 'ann')).body).toEqual({ inFilter: 'ann' });
      expect([(await ask('/', 'bob')).status, (await ask('/')).body.code]).toEqual([403, 'missing_token']);
    },
  );

  it('reaches a resolver', async () => {
    const imports = [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs: 'type Query { who: String }' })];
    const { send, mint } = await startWith({ imports, providers: [Who] });
    const ask = async (token) => (await send('/graphql', { json: { query: '{ who }' }, token })).body;
    expect((await ask(await mint())).data).toEqual({ who: 'ann ann' });
    expect((await ask()).errors[0].extensions.reason).toBe('missing_token');
  });

  it("reaches a gateway's handler", async () => {
    const { url, mint } = await startWith({ providers: [Chat] }, []);
    expect(await (await connectIo(url, { token: await mint() })).ask('who')).toBe('ann ann');
  });
});

it("leaves a route's first guard in the first place, which alone passes its context on in Nest 10", async () => {
  const first = { canActivate: () => (storage.enterWith('entered'), true) };
  const { send, mint } = await startWorld({
    jwt: { loadUser: async ({ sub }) => ({ name: sub }) },
    controllers: [Orders],
    providers: [{ provide: APP_GUARD, useValue: first }],
  });
  expect((await send('/own', { token: await mint() })).body).toBe('ann entered');
});
