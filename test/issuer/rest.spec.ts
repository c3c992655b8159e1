import { ValidationPipe } from '@nestjs/common';
import { GraphQLSchemaHost } from '@nestjs/graphql';
import { isPublicRoute, routeReport } from 'nestjs-gatehouse';
import { IssuerModule } from 'nestjs-gatehouse/issuer';
import { map } from 'rxjs';
import { ADAPTERS, startApp } from '../support/app.js';
import { codeAt, newFolder, newIdentifier, PASSWORD, startIssuer, startMailing } from './issuer.js';

const ALL = { rest: true, totp: true, selfService: true, mail: { confirmAddresses: true } };
const NEW = 'a new password';

describe.each(ADAPTERS)('the REST routes on %s', (adapter) => {
  let issuer;
  beforeAll(async () => {
    const configure = (app) =>
      app
        .useGlobalInterceptors({ intercept: (_, next) => next.handle().pipe(map((data) => ({ data }))) })
        .useGlobalPipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true }))
        .useGlobalGuards({ canActivate: isPublicRoute });
    issuer = await startMailing(
      { ...ALL, throttle: { perAccount: 3, perAddress: 1000 } },
      { adapter, configure },
    );
  });
  const ok = async (...request) => {
    const { status, body, headers } = await issuer.rest(...request);
    expect([status, headers['cache-control'], body.code]).toEqual([200, 'no-store', undefined]);
    return body;
  };
  const register = () => ok('register', { identifier: newIdentifier(), password: PASSWORD });

  it('take a user through every operation', async () => {
    const first = await register();
    const { identifier } = first.user;
    const { accessToken: token, refreshToken } = await ok('refresh', { refreshToken: first.refreshToken });
    await ok('request-email-verification', {}, token);
    expect(await ok('verify-email', { token: (await issuer.sent('verify'))[0].token }, token)).toBe(true);
    expect(await ok('update-me', { name: 'Ada' }, token)).toMatchObject({ name: 'Ada', emailVerified: true });
    const { secret } = await ok('start-totp', { currentPassword: PASSWORD }, token);
    const [code] = await ok('confirm-totp', { code: codeAt(secret, Date.now()) }, token);
    const codes = await ok('renew-recovery-codes', { currentPassword: PASSWORD, code }, token);
    expect(await ok('me', undefined, token)).toMatchObject({ totpEnabled: true, recoveryCodesLeft: 10 });
    await ok('login', { identifier, password: PASSWORD, code: codes[0] });
    const other = (await ok('sessions', undefined, token)).find(({ current }) => !current);
    expect([await ok('end-session', other, token), await ok('end-session', { id: 'x' }, token)]).toEqual([
      true,
      false,
    ]);
    await ok('disable-totp', { currentPassword: PASSWORD, code: codes[1] }, token);
    await ok('change-password', { currentPassword: PASSWORD, newPassword: NEW }, token);
    await ok('logout', { refreshToken });
    expect(await issuer.rest('me', undefined, token)).toMatchObject({
      status: 401,
      body: { code: 'token_revoked' },
    });
    await ok('request-password-reset', { identifier });
    await ok('reset-password', { token: (await issuer.sent('reset'))[0].token, newPassword: PASSWORD });
    const last = await ok('login', { identifier, password: PASSWORD });
    await ok('delete-me', { currentPassword: PASSWORD }, last.accessToken);
    expect(await issuer.service.findUser({ identifier })).toBeUndefined();
  });

  it('take and give only the declared fields', async () => {
    const { user, accessToken } = await ok('register', {
      identifier: 'greedy',
      password: PASSWORD,
      id: 'root',
      roles: ['admin'],
    });
    await issuer.service.updateUser({ id: user.id }, { staffNote: 'watch this one' });
    expect(
      await ok('update-me', { scopes: ['admin'], emailVerified: true, password: 'x' }, accessToken),
    ).toEqual({
      id: expect.not.stringMatching('root'),
      identifier: 'greedy',
      scopes: [],
      roles: [],
      emailVerified: false,
      totpEnabled: false,
      recoveryCodesLeft: 0,
    });
  });

  it('have one route for each GraphQL operation, which answers any input with a coded 4xx or a 200', async () => {
    const { schema } = issuer.app.get(GraphQLSchemaHost);
    const fields = [
      'identifier',
      'password',
      'currentPassword',
      'newPassword',
      'code',
      'token',
      'refreshToken',
      'id',
      'name',
      'profile',
    ];
    const values = [null, 7, true, [], ['a'], { $ne: '' }, '', '\0', '\ud800', 'x'.repeat(3000)];
    const bodies = [
      {},
      [],
      ...values.map((value) => Object.fromEntries(fields.map((field) => [field, value]))),
    ];
    for (const name of Object.keys(schema.getMutationType().getFields())) {
      const path = name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
      const { accessToken } = await register();
      for (const json of bodies) {
        const { status, body } = await issuer.rest(path, json, accessToken);
        if (status === 200) continue;
        expect([name, status < 500 && status !== 404, body]).toEqual([
          name,
          true,
          { statusCode: status, code: expect.any(String), message: expect.any(String) },
        ]);
      }
    }
  });

  it('answer a failure with its status, and say when to try again', async () => {
    const guess = { identifier: newIdentifier(), password: 'guess' };
    for (let i = 0; i < 3; i++) expect((await issuer.rest('login', guess)).status).toBe(401);
    expect(await issuer.rest('login', guess)).toMatchObject({
      status: 429,
      headers: { 'retry-after': expect.any(String) },
      body: { code: 'too_many_attempts' },
    });
    for (const [path, json] of [['me'], ['delete-me', {}]])
      expect(await issuer.rest(path, json)).toMatchObject({
        status: 401,
        headers: { 'www-authenticate': 'Bearer' },
        body: { code: 'missing_token' },
      });
  });

  it('use the refresh cookie, under another path and a global prefix', async () => {
    const { send } = await startIssuer(
      { graphql: false, rest: { path: '/account/' }, refreshCookie: true },
      { adapter, configure: (app) => app.setGlobalPrefix('api') },
    );
    const json = { identifier: 'ada', password: PASSWORD };
    const { body, headers } = await send('/api/account/register', { json });
    expect(body).not.toHaveProperty('refreshToken');
    const cookie = headers['set-cookie'][0].split(';')[0];
    expect((await send('/api/account/refresh', { method: 'POST', headers: { cookie } })).body).toHaveProperty(
      'accessToken',
    );
    expect(
      (await send('/api/account/login', { json, headers: { origin: 'https://other.example' } })).body.code,
    ).toBe('origin_not_allowed');
  });
});

it('has REST routes only for the options that are on, wherever forRootAsync gets them', async () => {
  let extra;
  const useFactory = () => ({ jwt: { algorithm: 'ES256', basePath: newFolder() }, ...extra });
  const [inFactory, beside] = [{}, { rest: true }].map((more) =>
    IssuerModule.forRootAsync({ graphql: false, useFactory, ...more }),
  );
  const counts = [];
  for (const [module, options] of [
    [inFactory, { rest: true, totp: true }],
    [inFactory, {}],
    [inFactory, { rest: true }],
    [beside, { selfService: true }],
  ]) {
    extra = options;
    const { app, close } = await startApp('express', { imports: [module] });
    counts.push(routeReport(app).filter(({ route }) => route.includes('/auth/')).length);
    await close();
  }
  expect(counts).toEqual([11, 0, 7, 10]);
});
