import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Get, Module, UseGuards, ValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  Field,
  GraphQLModule,
  GraphQLSchemaHost,
  ObjectType,
  Parent,
  Query,
  ResolveField,
  Resolver,
} from '@nestjs/graphql';
import { isPublicRoute, JwtAuthModule, JwtGuard } from 'nestjs-gatehouse';
import { IssuerModule, IssuerService, UserType } from 'nestjs-gatehouse/issuer';
import * as oauth from 'oauth4webapi';
import { map } from 'rxjs';
import { ADAPTERS, startApp } from '../support/app.js';
import { runExample } from '../support/docs.js';
import { freePort } from '../support/processes.js';
import { atEnd, movableClock, newFolder, PASSWORD, startIssuer } from './issuer.js';

const quick = () => ({
  jwt: { algorithm: 'ES256', basePath: newFolder() },
  passwords: { memoryCost: 1024, timeCost: 1 },
});
const register = (name, fields) =>
  `mutation { ${name}(input: { identifier: "ada", password: "${PASSWORD}" }) { ${fields} } }`;
const ALL = { mail: { send() {} }, totp: true, selfService: true };

describe.each(ADAPTERS)("beside the application's own GraphQL on %s", (adapter) => {
  @ObjectType('User')
  class OwnUser {
    @Field(() => String)
    nickname;
  }
  @Resolver()
  class OwnResolver {
    @Query(() => OwnUser)
    me() {
      return { nickname: 'own' };
    }
  }
  @Resolver()
  class OtherResolver {
    @Query(() => OwnUser)
    viewer() {}
  }
  @Resolver(() => UserType)
  class TeamResolver {
    @ResolveField(() => String)
    team(@Parent() user) {
      return `${user.identifier}'s`;
    }
  }
  const typeDefs = 'type User { nickname: String! } type Query { me: User! }';
  const start = (graphql, options, providers = [OwnResolver]) =>
    startIssuer(
      { graphqlServer: false, ...options },
      { adapter, providers, imports: [GraphQLModule.forRoot({ driver: ApolloDriver, ...graphql })] },
    );

  it.each([
    ['code-first', { autoSchemaFile: true }],
    ['schema-first', { typeDefs: `${typeDefs} extend type AuthUser { team: String }` }],
  ])('joins a %s schema that has User and me, under a prefix', async (_, graphql) => {
    const { graphql: ask } = await start(graphql, { graphqlPrefix: 'auth', ...ALL }, [
      OwnResolver,
      TeamResolver,
    ]);
    const { accessToken: token } = await ask(register('authRegister', 'accessToken'));
    expect(await ask('{ me { __typename nickname } }')).toEqual({ __typename: 'User', nickname: 'own' });
    expect(
      await ask('mutation { authUpdateMe(input: { profile: { a: [1] } }) { profile } }', {}, { token }),
    ).toEqual({ profile: { a: [1] } });
    expect(await ask('{ authMe { __typename team emailVerified } }', {}, { token })).toEqual({
      __typename: 'AuthUser',
      team: "ada's",
      emailVerified: false,
    });
    expect(await ask('{ authSessions { current } }')).toMatchObject({ reason: 'missing_token' });
  });

  it.each([
    [{ autoSchemaFile: true }, [OwnResolver], 'Query.me'],
    [{ autoSchemaFile: true }, [OtherResolver], 'User'],
    [{ typeDefs }, [], 'User, Query.me'],
  ])('names a clash, and the prefix that mends it (%#)', async (graphql, providers, names) => {
    await expect(start(graphql, {}, providers)).rejects.toThrow(
      new RegExp(`has ${names} already.*graphqlPrefix: 'auth'`),
    );
  });
});

it('has each group of operations only with its option, whatever ran before in the process', async () => {
  let extra;
  const module = IssuerModule.forRootAsync({ useFactory: () => ({ ...quick(), ...extra }) });
  const counts = [];
  for (extra of [{}, ALL, { totp: true }, {}]) {
    const { app, close, send } = await startApp('express', { imports: [module] });
    const { schema } = app.get(GraphQLSchemaHost);
    counts.push(
      ['Query', 'Mutation', 'LoginInput'].map((name) => Object.keys(schema.getType(name).getFields()).length),
    );
    expect('emailVerified' in schema.getType('User').getFields()).toBe(extra === ALL);
    expect(
      (await send('/graphql', { json: { query: register('register', 'tokenType') } })).body.data,
    ).toEqual({ register: { tokenType: 'Bearer' } });
    await close();
  }
  expect(counts).toEqual([
    [1, 6, 2],
    [2, 16, 3],
    [1, 10, 3],
    [1, 6, 2],
  ]);
});

it('says so when it is imported without its options', async () => {
  await expect(startApp('express', { imports: [IssuerModule] })).rejects.toThrow('IssuerModule.forRoot(...)');
});

it('says how to join a schema-first application that its own server cannot stand beside', async () => {
  @Resolver()
  class Hello {
    @Query('hello')
    hello() {}
  }
  const imports = [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs: 'type Query { hello: String }' })];
  await expect(startIssuer({}, { imports, providers: [Hello] })).rejects.toThrow(
    'Set `graphqlServer: false`',
  );
  expect(
    await (await startIssuer({ graphqlServer: false }, { imports, providers: [Hello] })).register(),
  ).toHaveProperty('accessToken');
});

it('starts in a script, which has no HTTP server', async () => {
  @Module({ imports: [IssuerModule.forRoot(quick())] })
  class Script {}
  const app = await NestFactory.createApplicationContext(Script, { logger: false, abortOnError: false });
  atEnd(() => app.close());
  expect(await app.get(IssuerService).register({ identifier: 'ada', password: PASSWORD })).toHaveProperty(
    'refreshToken',
  );
});

describe.each(ADAPTERS)('in a REST application on %s', (adapter) => {
  const { AuthController } = runExample('docs/issuer-embedding.md', 'class AuthController');
  const guard = () => JwtAuthModule.forRoot({ issuer: '@skimia/issuer', audience: '@skimia' });
  const start = (options, gatehouse) =>
    startIssuer(
      { graphql: false, ...options },
      { adapter, gatehouse, controllers: [AuthController], imports: [guard()] },
    );
  const ada = { identifier: 'ada', password: PASSWORD };

  it("serves the manual's controller, with the same checks and limits", async () => {
    const { send } = await start({ throttle: { perAccount: 2 } });
    expect((await send('/graphql', { json: { query: '{ me { id } }' } })).status).toBe(404);
    const { body } = await send('/auth/register', { json: { ...ada, id: 'root', roles: ['admin'] } });
    expect(body.user).toEqual({ id: expect.not.stringMatching('root'), identifier: 'ada' });
    const { accessToken: token, refreshToken } = (await send('/auth/refresh', { json: body })).body;
    expect((await send('/auth/sessions', { token })).body).toMatchObject([{ current: true }]);
    await send('/auth/logout', { json: { refreshToken } });
    expect(await send('/auth/sessions', { token })).toMatchObject({
      status: 401,
      body: { code: 'token_revoked' },
    });

    for (const json of [
      {},
      [],
      { identifier: { $ne: '' }, password: 'x' },
      { identifier: 'ada', password: 5 },
    ]) {
      expect(await send('/auth/login', { json })).toMatchObject({
        status: 400,
        body: { code: 'invalid_input' },
      });
      expect((await send('/auth/refresh', { json: { refreshToken: json } })).status).toBe(401);
    }
    for (let i = 0; i < 2; i++)
      expect((await send('/auth/login', { json: { ...ada, password: 'guess' } })).status).toBe(401);
    expect(await send('/auth/login', { json: ada })).toMatchObject({
      status: 429,
      headers: { 'retry-after': expect.any(String) },
    });
  });

  it('sets and reads the refresh cookie', async () => {
    const { send } = await start({ refreshCookie: true });
    const { body, headers } = await send('/auth/register', { json: ada });
    expect(body).not.toHaveProperty('refreshToken');
    const cookie = headers['set-cookie'][0].split(';')[0];
    expect((await send('/auth/refresh', { method: 'POST', headers: { cookie } })).body).toHaveProperty(
      'accessToken',
    );
  });

  it("gives JwtGuard the keys in process, and follows a key's withdrawal", async () => {
    const clock = movableClock();
    const { send, service, kernel } = await start({}, { clock });
    const { accessToken: token, user } = await service.register(ada);
    expect((await send('/auth/sessions', { token })).status).toBe(200);
    await kernel.keyStore.rotate({ publishForMs: 0, withdrawOthers: true });
    clock.advance(1000);
    expect((await send('/auth/sessions', { token })).body.code).toBe('invalid_signature');
    expect(
      (await send('/auth/sessions', { token: (await service.startSession(user.id)).accessToken })).status,
    ).toBe(200);
  });

  it.each([
    ['', undefined],
    ['/api', undefined],
    ['', { exclude: ['.well-known/jwks.json', 'oauth/token'] }],
  ])(
    'is found at the issuer "%s" under a prefix, a wrapping interceptor, a pipe and a guard (%j)',
    async (path, prefixOptions) => {
      @Controller('orders')
      class Orders {
        @Get()
        @UseGuards(JwtGuard)
        list() {}
      }
      const port = await freePort();
      const url = new URL(`http://127.0.0.1:${port}${path}`);
      const configure = (app) =>
        app
          .setGlobalPrefix('api', prefixOptions)
          .useGlobalInterceptors({ intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))) })
          .useGlobalPipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true }))
          .useGlobalGuards({ canActivate: isPublicRoute });
      const jwt = { issuer: url.origin + path, audience: 'api' };
      const issuer = await startIssuer(
        { jwt },
        { adapter, port, configure, imports: [JwtAuthModule.forRoot(jwt)], controllers: [Orders] },
      );
      const [client, secret] = [
        { client_id: 'c' },
        oauth.ClientSecretBasic(await issuer.service.addClient('c')),
      ];
      const insecure = { [oauth.allowInsecureRequests]: true };
      for (const algorithm of ['oidc', 'oauth2']) {
        const server = await oauth.processDiscoveryResponse(
          url,
          await oauth.discoveryRequest(url, { algorithm, ...insecure }),
        );
        const granted = await oauth.clientCredentialsGrantRequest(server, client, secret, {}, insecure);
        const { access_token: token } = await oauth.processClientCredentialsResponse(server, client, granted);
        expect(
          await (await oauth.introspectionRequest(server, client, secret, token, insecure)).json(),
        ).toMatchObject({ active: true });
        expect(await (await oauth.revocationRequest(server, client, secret, token, insecure)).text()).toBe(
          '',
        );
        expect((await (await fetch(server.jwks_uri)).json()).keys).toHaveLength(1);
      }
      const { accessToken } = await issuer.register('ada');
      expect(await issuer.me(accessToken)).toMatchObject({ identifier: 'ada' });
      expect((await issuer.send('/api/orders', { token: accessToken })).status).toBe(403);
    },
  );
});
