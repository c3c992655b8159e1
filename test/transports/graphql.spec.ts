import { createHash, randomUUID } from 'node:crypto';
import { Injectable, Scope, UseGuards } from '@nestjs/common';
import { Query, ResolveField, Resolver } from '@nestjs/graphql';
import { calculateJwkThumbprint, exportJWK, generateKeyPair, SignJWT } from 'jose';
import {
  Authenticator,
  createPrincipal,
  CurrentUser,
  GuardFor,
  JwtGuard,
  OptionalAuth,
  Public,
  RequireScope,
  routeReport,
  VeriTokenGuard,
} from 'nestjs-gatehouse';
import { SERVERS, startGraphql } from './schema.js';

async function dpopClient({ mint, clock, url }) {
  const { privateKey, publicKey } = await generateKeyPair('ES256');
  const jwk = await exportJWK(publicKey);
  const token = await mint({ roles: ['buyer'], cnf: { jkt: await calculateJwkThumbprint(jwk) } });
  const ath = createHash('sha256').update(token).digest('base64url');
  return async (nonce) => ({
    authorization: `DPoP ${token}`,
    dpop: await new SignJWT({
      htm: 'POST',
      htu: `${url}/graphql`,
      ath,
      nonce,
      jti: randomUUID(),
      iat: clock.now() / 1000,
    })
      .setProtectedHeader({ typ: 'dpop+jwt', alg: 'ES256', jwk })
      .sign(privateKey),
  });
}

const reasons = ({ body }) => [...new Set(body.errors?.map(({ extensions }) => extensions.reason))];

describe.each(Object.keys(SERVERS))('GraphQL with %s', (server) => {
  it('gives resolvers the caller', async () => {
    const { ask, mint } = await startGraphql(server);
    const token = await mint({ scope: 'write' });
    expect((await ask('{ me greeting }', { token })).body).toEqual({
      data: { me: 'ann', greeting: 'Hello, ann' },
    });
    expect((await ask('mutation { rename }', { token })).body).toEqual({ data: { rename: 'renamed' } });
    expect((await ask('{ greeting }')).body).toEqual({ data: { greeting: 'Hello, stranger' } });
    expect(reasons(await ask('{ greeting }', { token: await mint({}, { forged: true }) }))).toEqual([
      'invalid_signature',
    ]);
  });

  it('refuses in the one form, and logs no stack', async () => {
    const { ask, mint, breakStore, logs } = await startGraphql(server);
    const token = await mint();
    const replies = [await ask('mutation { rename }'), await ask('mutation { rename }', { token })];
    breakStore();
    replies.push(await ask('mutation { rename }', { token }));
    expect(replies.map(({ status, body }) => [status, body])).toEqual(
      [
        ['UNAUTHENTICATED', 'missing_token', 'This route needs an access token.'],
        ['FORBIDDEN', 'insufficient_scope', 'This route needs the scopes: write.'],
        [
          'SERVICE_UNAVAILABLE',
          'store_unavailable',
          'The credential could not be checked. Try again shortly.',
        ],
      ].map(([code, reason, message]) => [
        200,
        {
          data: { rename: null },
          errors: [
            { message, path: ['rename'], locations: [{ line: 1, column: 12 }], extensions: { code, reason } },
          ],
        },
      ]),
    );
    expect(logs.map((line) => line.split(':')[0])).toEqual(
      ['missing_token', 'insufficient_scope', 'store_unavailable'].map(
        (code) => `${code} on Mutation.rename`,
      ),
    );
  });

  it('refuses a guarded field and answers the rest', async () => {
    const { ask, mint } = await startGraphql(server);
    const reply = await ask('{ items { id owner cost } }', { token: await mint() });
    expect(reply.body.data.items[7]).toEqual({ id: 7, owner: 'ann', cost: null });
    expect(reasons(reply)).toEqual(['insufficient_role']);
    expect((await ask('{ items { id owner } }')).body.data.items[7]).toEqual({ id: 7, owner: null });
  });

  it('verifies once for 200 guarded fields, counting one hit and using one proof', async () => {
    const world = await startGraphql(server, {
      veriToken: { validatorsDef: [{ type: 'maxHits', value: 2 }] },
    });
    const sign = await dpopClient(world);
    const query = '{ me items { owner cost } }';
    const headers = await sign();
    const reply = await world.ask(query, { headers });
    expect(reply.body).toEqual({
      data: { me: 'ann', items: Array(100).fill({ owner: 'ann', cost: 'high' }) },
    });
    expect(['claim', 'read', 'bind'].map((name) => world.store[name].mock.calls.length)).toEqual([1, 1, 1]);
    expect(world.events.map(({ route }) => route).sort()).toEqual(['Item.cost', 'Item.owner', 'Query.me']);
    expect(reasons(await world.ask(query, { headers }))).toEqual(['invalid_dpop_proof']);
    expect(reasons(await world.ask(query, { headers: await sign() }))).toEqual([]);
    expect(reasons(await world.ask(query, { headers: await sign() }))).toEqual(['token_misuse']);
  });

  it("hands over a refusal's headers, such as a DPoP nonce", async () => {
    const world = await startGraphql(server, { jwt: { dpop: { nonces: true } } });
    const sign = await dpopClient(world);
    const { extensions } = (await world.ask('{ me }', { headers: await sign() })).body.errors[0];
    expect(extensions).toEqual({
      code: 'UNAUTHENTICATED',
      reason: 'use_dpop_nonce',
      headers: { 'DPoP-Nonce': expect.any(String), 'Cache-Control': 'no-store' },
    });
    expect(
      (await world.ask('{ me }', { headers: await sign(extensions.headers['DPoP-Nonce']) })).body,
    ).toEqual({ data: { me: 'ann' } });
  });

  it('does not resolve a subscription that is sent as a query', async () => {
    const reply = await (await startGraphql(server)).ask('subscription { headlines }');
    expect(reply.body.data ?? null).toBeNull();
    expect(reply.body.errors).toHaveLength(1);
  });

  it('works with a context of your own', async () => {
    const { ask, mint } = await startGraphql(server, { graphql: { context: () => ({ loaders: {} }) } });
    expect((await ask('{ me }', { token: await mint() })).body).toEqual({ data: { me: 'ann' } });
    expect(reasons(await ask('{ me }'))).toEqual(['missing_token']);
  });

  it("answers with a refusal's status where the context function asks Authenticator", async () => {
    const context = (given) => world.app.get(Authenticator).authenticate(given.req ?? given);
    const world = await startGraphql(server, { graphql: { context } });
    const { status, body } = await world.ask('{ __typename }', { token: 'x' });
    expect([status, body.errors?.[0].extensions.reason ?? body.code]).toEqual([401, 'malformed_token']);
    expect((await world.ask('{ __typename }', { token: await world.mint() })).status).toBe(200);
  });

  it.each([
    ['a method', () => undefined],
    ['bound twice', (resolver, name) => (resolver[name] = resolver[name].bind(resolver).bind(resolver))],
    [
      'wrapped',
      (resolver, name) => {
        const method = resolver[name];
        resolver[name] = (...args) => method.apply(resolver, args);
      },
    ],
  ])('gives each resolver of one request, if %s, the caller of its own guard', async (_name, replace) => {
    const verify = (request) =>
      request.header('x-robot') ? createPrincipal({ sub: 'robot', scheme: 'robot' }) : undefined;
    @Resolver()
    @Injectable({ scope: Scope.REQUEST })
    class Callers {
      constructor() {
        for (const name of ['person', 'robot']) replace(this, name);
      }
      @Query(() => String)
      person(@CurrentUser('sub') sub) {
        return sub;
      }
      @Query(() => String, { nullable: true })
      @UseGuards(GuardFor('robot'))
      @OptionalAuth()
      robot(@CurrentUser('sub') sub) {
        return sub;
      }
    }
    const { ask, mint } = await startGraphql(server, {
      options: { defaultGuard: JwtGuard },
      jwt: { revocation: false },
      providers: [Callers, { provide: 'robot', useValue: { scheme: 'robot', verify } }],
    });
    const token = await mint();
    expect((await ask('{ person robot }', { token })).body).toEqual({ data: { person: 'ann', robot: null } });
    for (const query of ['{ person robot }', '{ robot person }']) {
      expect((await ask(query, { token, headers: { 'x-robot': '1' } })).body).toEqual({
        data: { person: 'ann', robot: 'robot' },
      });
    }
    expect(reasons(await ask('{ person }'))).toEqual(['missing_token']);
  });
});

describe('field resolvers', () => {
  function startWith({ onClass = [], onField = [], enhancers, options }) {
    @Resolver('Item')
    class Prices {
      @Query()
      item() {
        return {};
      }
      @ResolveField()
      price() {
        return 5;
      }
    }
    for (const decorate of onClass) decorate(Prices);
    for (const decorate of onField)
      decorate(Prices.prototype, 'price', Object.getOwnPropertyDescriptor(Prices.prototype, 'price'));
    const typeDefs = 'type Item { price: Int } type Query { item: Item }';
    return startGraphql('Apollo on Express', {
      options,
      providers: [Prices],
      graphql: { autoSchemaFile: false, typeDefs, fieldResolverEnhancers: enhancers },
    });
  }
  const options = { defaultGuard: JwtGuard };
  const accessOfField = ({ app }) => routeReport(app).find(({ kind }) => kind === 'field');

  it.each([
    ['a guard', { onField: [UseGuards(JwtGuard)] }],
    ["its class's guard", { onClass: [UseGuards(JwtGuard)], enhancers: ['interceptors'] }],
    ['a check', { onField: [UseGuards(VeriTokenGuard)] }],
    ['a requirement', { onField: [RequireScope('a')], options }],
  ])('stop the boot when Nest would skip %s', async (_name, setup) => {
    await expect(startWith(setup)).rejects.toThrow(
      "Prices.price (Item.price): Nest would not run this field resolver's guards. Set `fieldResolverEnhancers: ['guards']`",
    );
  });

  it('are told of the other guards that the option would run for each field', async () => {
    class Throttling {
      canActivate = () => true;
    }
    await expect(
      startWith({ options, onClass: [UseGuards(Throttling)], onField: [UseGuards(JwtGuard)] }),
    ).rejects.toThrow('That includes Throttling, and a throttler would count every field');
  });

  it.each([
    [{ onField: [UseGuards(JwtGuard)] }, true],
    [{ onField: [RequireScope('a')], options }, true],
    [{ onField: [OptionalAuth()], onClass: [UseGuards(JwtGuard)] }, true],
    [{ onField: [], onClass: [UseGuards(JwtGuard)] }, false],
  ])('start once the advice on @Public() is followed', async (setup, mustRemove) => {
    const { message } = await startWith(setup).catch((error) => error);
    expect(message.includes("remove the method's own Gatehouse guards and decorators")).toBe(mustRemove);
    expect(message).toMatch(/mark the field @Public\(\)\.$/);
    expect(accessOfField(await startWith({ ...setup, onField: [Public()] })).access).toBe('public');
  });

  it.each([
    ['inherited', [], { options }],
    ['public', [], { onClass: [UseGuards(JwtGuard)], onField: [Public()] }],
    ['protected', ['JwtGuard'], { options, enhancers: ['guards'] }],
  ])('are reported as %s', async (access, guards, setup) => {
    const world = await startWith(setup);
    expect(accessOfField(world)).toMatchObject({ route: 'Item.price', access, guards });
    expect(reasons(await world.ask('{ item { price } }'))).toEqual(['missing_token']);
    expect((await world.ask('{ item { price } }', { token: await world.mint() })).body).toEqual({
      data: { item: { price: 5 } },
    });
  });
});

it('reports every kind of resolver', async () => {
  const report = routeReport((await startGraphql('Mercurius')).app);
  expect(report.map(({ kind, route, access }) => `${kind} ${route} ${access}`)).toEqual([
    'query Query.items public',
    'query Query.me protected',
    'query Query.greeting optional',
    'mutation Mutation.rename protected',
    'field Item.owner protected',
    'field Item.cost protected',
    'subscription Subscription.headlines protected',
    'subscription Subscription.filtered protected',
    'subscription Subscription.broken protected',
    'subscription Subscription.added protected',
    'subscription Subscription.countdown public',
  ]);
});
