import { ApolloDriver } from '@nestjs/apollo';
import { Catch, Injectable, Module, Scope, UseGuards } from '@nestjs/common';
import { SerializedGraph } from '@nestjs/core';
import {
  Field,
  GraphQLModule,
  ObjectType,
  Query,
  ResolveField,
  Resolver,
  ResolveReference,
} from '@nestjs/graphql';
import { createClient } from 'graphql-ws';
import { GraphqlRefusal, JwtGuard, Public, routeReport } from 'nestjs-gatehouse';
import { WebSocket } from 'ws';
import { startGraphql } from './schema.js';
import { afterTest, startWorld } from './world.js';

const APOLLO = 'Apollo on Express';
const reasons = ({ body }) => body.errors?.map(({ extensions }) => extensions.reason);
const accessOf = ({ app }, label) => routeReport(app).find(({ route }) => route === label).access;

describe('two endpoints', () => {
  function startTwo(onShop, onOffice) {
    @Resolver('Item')
    class Costs {
      @Query()
      item() {
        return {};
      }
      @ResolveField()
      @UseGuards(JwtGuard)
      cost() {
        return 5;
      }
    }
    @Resolver('Query')
    class Greetings {
      @Query()
      hello() {
        return 'hello';
      }
    }
    @Module({ providers: [Costs] })
    class Accounts {}
    @Module({ imports: [Accounts] })
    class Office {}
    @Module({ providers: [Greetings] })
    class Shop {}
    const endpoint = (path, module, typeDefs, fieldResolverEnhancers) =>
      GraphQLModule.forRoot({
        driver: ApolloDriver,
        path,
        include: [module],
        typeDefs,
        fieldResolverEnhancers,
      });
    return startWorld({
      imports: [
        Office,
        Shop,
        endpoint('/shop', Shop, 'type Query { hello: String }', onShop),
        endpoint('/office', Office, 'type Item { cost: Int } type Query { item: Item }', onOffice),
      ],
    });
  }

  it('start when only the one with guarded fields runs guards on fields', async () => {
    const world = await startTwo(undefined, ['guards']);
    expect(reasons(await world.send('/office', { json: { query: '{ item { cost } }' } }))).toEqual([
      'missing_token',
    ]);
    expect(accessOf(world, 'Item.cost')).toBe('protected');
  });

  it('do not when only the other does', () =>
    expect(startTwo(['guards'], undefined)).rejects.toThrow('Costs.cost (Item.cost): Nest would not run'));
});

it("stops the boot where an interface's guarded field is bare on a type that implements it", async () => {
  @Resolver('Account')
  class Accounts {
    @ResolveField()
    @UseGuards(JwtGuard)
    secret() {}
  }
  const typeDefs =
    'interface Account { secret: Int } type User implements Account { secret: Int } type Query { user: User }';
  const startWith = (inheritResolversFromInterfaces) =>
    startGraphql(APOLLO, {
      providers: [Accounts],
      graphql: { autoSchemaFile: false, typeDefs, inheritResolversFromInterfaces },
    });
  await expect(startWith(false)).rejects.toThrow('User.secret has no resolver');
  expect(accessOf(await startWith(true), 'Account.secret')).toBe('protected');
});

it('stops the boot on a guarded object type', async () => {
  @ObjectType()
  @UseGuards(JwtGuard)
  class Payslip {
    @Field(() => String) amount;
  }
  @Resolver()
  class Payslips {
    @Query(() => Payslip)
    payslip() {}
  }
  await expect(startGraphql(APOLLO, { providers: [Payslips] })).rejects.toThrow(
    'Payslip: Nest runs no guard on an object type',
  );
});

it('stops the boot on a guarded method of an object type', async () => {
  @ObjectType()
  class Contract {
    @Field(() => String)
    @UseGuards(JwtGuard)
    salary() {}
  }
  @Resolver()
  class Contracts {
    @Query(() => Contract)
    contract() {}
  }
  await expect(startGraphql(APOLLO, { providers: [Contracts] })).rejects.toThrow(
    'Contract.salary: Nest runs no guard on a method',
  );
});

it('stops the boot on a resolver that Nest serves and Gatehouse has not found', async () => {
  const entrypoint = { type: 'graphql-entrypoint', className: 'Hidden', methodName: 'secrets' };
  const configure = (app) => app.get(SerializedGraph).insertEntrypoint(entrypoint, 'id');
  await expect(startGraphql(APOLLO, { configure })).rejects.toThrow(
    'Hidden.secrets: Nest serves this resolver',
  );
});

it("does not take another class's method of the same name for such a resolver", async () => {
  @Resolver()
  class Known {
    @Query(() => String)
    secrets() {}
  }
  const entrypoint = { type: 'graphql-entrypoint', className: 'Hidden', methodName: 'secrets' };
  const configure = (app) => app.get(SerializedGraph).insertEntrypoint(entrypoint, 'id');
  await expect(startGraphql(APOLLO, { configure, providers: [Known] })).rejects.toThrow(
    'Hidden.secrets: Nest serves this resolver',
  );
});

it.each([
  ['an alias', Scope.DEFAULT, (useExisting) => [{ provide: 'alias', useExisting }]],
  ['the scope TRANSIENT', Scope.TRANSIENT, () => []],
])('finds a resolver that has %s', async (_name, scope, moreProviders) => {
  @Resolver()
  @Injectable({ scope })
  class Reports {
    @Query(() => String)
    @UseGuards(JwtGuard)
    report() {}
  }
  const started = await startGraphql(APOLLO, { providers: [Reports, ...moreProviders(Reports)] });
  expect(accessOf(started, 'Query.report')).toBe('protected');
});

it('counts a reference resolver as a way in', async () => {
  const startWith = (options, ...marks) => {
    @Resolver('Item')
    class Items {
      @ResolveReference()
      find() {}
    }
    for (const mark of marks) mark(Items);
    const typeDefs = 'type Item { id: ID } type Query { item: Item }';
    const resolverValidationOptions = { requireResolversToMatchSchema: 'ignore' };
    return startGraphql(APOLLO, {
      options,
      providers: [Items],
      graphql: { autoSchemaFile: false, typeDefs, fieldResolverEnhancers: [], resolverValidationOptions },
    });
  };
  await expect(startWith({ defaultGuard: JwtGuard })).rejects.toThrow("through federation's _entities");
  expect(accessOf(await startWith({ defaultGuard: JwtGuard }, Public()), 'Item.find')).toBe('public');
  expect(accessOf(await startWith({}), 'Item.find')).toBe('unprotected');
});

it.each([
  ['the handshake as req', ({ req, extra }) => ({ req: req ?? extra.request })],
  ['extra as req', ({ req, extra }) => ({ req: req ?? extra })],
])("finds a subscriber's token when the context has only %s", async (_name, context) => {
  const onConnect = jest.fn(() => ({ greeting: 'hi' }));
  const { wsUrl, mint } = await startGraphql(APOLLO, {
    graphql: { context, subscriptions: { 'graphql-ws': { onConnect } } },
  });
  const first = async (connectionParams) => {
    const client = createClient({ url: `${wsUrl}/graphql`, webSocketImpl: WebSocket, connectionParams });
    afterTest(() => client.dispose());
    return (await client.iterate({ query: 'subscription { added { id } }' }).next()).value;
  };
  expect(await first({ authorization: `Bearer ${await mint()}` })).toEqual({ data: { added: { id: 1 } } });
  expect(reasons({ body: await first({}) })).toEqual(['missing_token']);
  expect(onConnect).toHaveBeenCalledTimes(2);
});

it('lets a catch-all filter tell a refusal from a failure', async () => {
  @Catch()
  class Masking {
    catch(error) {
      return error instanceof GraphqlRefusal ? error : new Error('masked');
    }
  }
  const world = await startGraphql(APOLLO, {
    configure: (app) => app.useGlobalFilters(new Masking()),
  });
  expect(reasons(await world.ask('{ me }'))).toEqual(['missing_token']);
});

// Older versions of @nestjs/graphql take such a type's resolvers for subscriptions.
const tellsTypesApart = (() => {
  class Probe {}
  Resolver(() => Probe)(Probe);
  return Reflect.hasMetadata('graphql:resolver_type_reference', Probe);
})();

(tellsTypesApart ? it : it.skip)('guards the fields of an object type named Subscription', async () => {
  @ObjectType()
  class Subscription {
    @Field(() => String) plan;
  }
  @Resolver(() => Subscription)
  class Billing {
    @Query(() => Subscription)
    subscription() {
      return { plan: 'paid' };
    }
    @ResolveField(() => String, { nullable: true })
    @UseGuards(JwtGuard)
    card() {
      return 'visa';
    }
    helper() {}
  }
  @Module({ providers: [Billing] })
  class Only {}
  const world = await startWorld({
    imports: [Only, GraphQLModule.forRoot({ driver: ApolloDriver, autoSchemaFile: true, include: [Only] })],
  });
  const ask = (token) => world.send('/graphql', { json: { query: '{ subscription { card } }' }, token });
  expect((await ask(await world.mint())).body).toEqual({ data: { subscription: { card: 'visa' } } });
  expect(reasons(await ask())).toEqual(['missing_token']);
  expect(routeReport(world.app).map(({ kind, route }) => `${kind} ${route}`)).toEqual([
    'query Query.subscription',
    'field Subscription.card',
  ]);
});
