import { randomUUID } from 'node:crypto';
import { Controller, Get, Post, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Redis } from 'ioredis';
import { calculateJwkThumbprint, decodeJwt, exportJWK, generateKeyPair, SignJWT } from 'jose';
import {
  CurrentUser,
  GatehouseModule,
  JwtAuthModule,
  JwtGuard,
  memoryStore,
  RequireDpop,
  TokenRevocation,
  VeriTokenGuard,
  VeriTokenModule,
} from 'nestjs-gatehouse';
import { redisStore } from 'nestjs-gatehouse/redis';
import * as oauth from 'oauth4webapi';
import { sha256 } from '../../libs/core/src/kit.js';
import { ADAPTERS, startApp } from '../support/app.js';
import { send } from '../support/http.js';
import { freePort, startBuiltApp, until } from '../support/processes.js';
import { describeWithRedis } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import {
  admin,
  atEnd,
  clientOf,
  moduleOf,
  movableClock,
  newFolder,
  PASSWORD,
  startDiscoverable,
  startIssuer,
} from './issuer.js';

@Controller()
class ApiController {
  @Get('ping')
  @UseGuards(JwtGuard)
  ping(@CurrentUser('sub') sub) {
    return { sub };
  }

  @Get('dpop')
  @UseGuards(JwtGuard)
  @RequireDpop()
  dpop(@CurrentUser('sub') sub) {
    return { sub };
  }

  @Post('bound')
  @UseGuards(JwtGuard, VeriTokenGuard)
  bound(@CurrentUser('sub') sub) {
    return { sub };
  }
}

/** An API that shares nothing with the issuer but a store. `codeFor` gives a refusal's code, or "ok". */
async function startApi(adapter, store, jwt) {
  const api = await startApp(adapter, {
    imports: [
      GatehouseModule.forRoot({ store }),
      JwtAuthModule.forRoot({ audience: 'api', revocation: true, ...jwt }),
      VeriTokenModule.forRoot(),
    ],
    controllers: [ApiController],
  });
  atEnd(api.close);
  const codeFor = async (token, path = '/ping', request = {}) =>
    (await api.send(path, { token, ...request })).body.code ?? 'ok';
  return { ...api, codeFor };
}

async function keyHolder() {
  const { privateKey, publicKey } = await generateKeyPair('ES256');
  const jwk = await exportJWK(publicKey);
  return {
    jkt: await calculateJwkThumbprint(jwk),
    /** The options of a POST to `htu` with a new proof, and with `token` if there is one. */
    async proving(htu, { token, nonce } = {}) {
      const dpop = await new SignJWT({
        htm: 'POST',
        htu,
        jti: randomUUID(),
        ath: token && sha256(token),
        nonce,
      })
        .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk })
        .setIssuedAt()
        .sign(privateKey);
      return { headers: { dpop, ...(token && { authorization: `DPoP ${token}` }) } };
    },
  };
}

const from = (agent) => ({ method: 'POST', headers: { 'user-agent': agent } });

describe.each(ADAPTERS)('an issuer and an API that share a store, on %s', (adapter) => {
  const clock = movableClock();
  const store = memoryStore();
  let issuer, api, graphql, owner, thief;
  beforeAll(async () => {
    issuer = await startDiscoverable(
      { jwt: { algorithm: 'RS256' }, bindAtIssue: true },
      { adapter, gatehouse: { store, clock }, imports: [VeriTokenModule.forRoot()] },
    );
    api = await startApi(adapter, store, { issuer: issuer.url });
    graphql = `${issuer.url}/graphql`;
    [owner, thief] = [await keyHolder(), await keyHolder()];
  });

  it('ends a cached token at logout, a password change and RFC 7009 revocation', async () => {
    const here = await issuer.register();
    const others = await Promise.all([1, 2, 3].map(() => issuer.login(here.user.identifier)));
    const codes = () => Promise.all([here, ...others].map(({ accessToken }) => api.codeFor(accessToken)));
    expect(await codes()).toEqual(['ok', 'ok', 'ok', 'ok']);
    await issuer.logout(others[0].refreshToken);
    expect(await codes()).toEqual(['ok', 'token_revoked', 'ok', 'ok']);
    await issuer.oauth('revoke', { token: others[1].accessToken });
    expect(await codes()).toEqual(['ok', 'token_revoked', 'token_revoked', 'ok']);
    await issuer.changePassword(here.accessToken, PASSWORD, 'a new password');
    expect(await codes()).toEqual(['ok', 'token_revoked', 'token_revoked', 'token_revoked']);
    expect(await api.codeFor((await issuer.login(here.user.identifier, 'a new password')).accessToken)).toBe(
      'ok',
    );
  });

  it('honours a revocation that the API made', async () => {
    const { accessToken } = await issuer.register();
    await api.app.get(TokenRevocation).revokeToken(accessToken);
    expect(await issuer.me(accessToken)).toMatchObject({ reason: 'token_revoked' });
  });

  it('reports a logout that did not reach the store, and delivers it later', async () => {
    const { accessToken, refreshToken } = await issuer.register();
    const outage = jest.spyOn(store, 'raise').mockRejectedValue(new Error('down'));
    expect(await issuer.logout(refreshToken)).toMatchObject({ status: 503, reason: 'store_unavailable' });
    expect(await issuer.refresh(refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
    outage.mockRestore();
    await issuer.kernel.status.announceEnded();
    expect(await api.codeFor(accessToken)).toBe('token_revoked');
  });

  it('binds at issue, so that a thief cannot be first', async () => {
    const registered = await issuer.register(undefined, PASSWORD, from('owner'));
    const refreshed = await issuer.refresh(registered.refreshToken, from('owner'));
    for (const { accessToken } of [registered, refreshed]) {
      expect(await api.codeFor(accessToken, '/bound', from('thief'))).toBe('token_misuse');
      expect(await api.codeFor(accessToken, '/bound', from('owner'))).toBe('ok');
    }
  });

  it('binds the access token of a login with a proof, at the API and at the issuer', async () => {
    const { user, accessToken: plain } = await issuer.register();
    const { accessToken: token, tokenType } = await issuer.login(
      user.identifier,
      PASSWORD,
      await owner.proving(graphql),
    );
    expect([tokenType, decodeJwt(token).cnf]).toEqual(['DPoP', { jkt: owner.jkt }]);
    expect(await api.codeFor(token)).toBe('invalid_dpop_proof');

    const request = await owner.proving(graphql, { token });
    expect(await issuer.me(undefined, request)).toMatchObject({ id: user.id });
    for (const misuse of [
      request,
      { token },
      { headers: { authorization: `DPoP ${token}` } },
      await thief.proving(graphql, { token }),
      await owner.proving(graphql, { token: plain }),
    ]) {
      expect(await issuer.me(undefined, misuse)).toMatchObject({ reason: 'invalid_dpop_proof' });
    }
  });

  it('refuses a login with a used proof, or one for another address', async () => {
    const request = await owner.proving(graphql);
    const { user } = await issuer.register(undefined, PASSWORD, request);
    for (const bad of [request, await owner.proving(`${api.url}/graphql`), { headers: { dpop: 'x' } }]) {
      expect(await issuer.login(user.identifier, PASSWORD, bad)).toMatchObject({
        reason: 'invalid_dpop_proof',
      });
    }
  });

  it('makes a bound refresh token useless without its key, even for ending the session by reuse', async () => {
    const first = await issuer.register(undefined, PASSWORD, await owner.proving(graphql));
    const second = await issuer.refresh(first.refreshToken, await owner.proving(graphql));
    clock.advance(10_001);
    for (const { refreshToken } of [first, second]) {
      expect(await issuer.refresh(refreshToken)).toMatchObject({ reason: 'invalid_dpop_proof' });
      expect(await issuer.refresh(refreshToken, await thief.proving(graphql))).toMatchObject({
        reason: 'invalid_refresh_token',
      });
    }
    const third = await issuer.refresh(second.refreshToken, await owner.proving(graphql));
    expect(decodeJwt(third.accessToken).cnf).toEqual({ jkt: owner.jkt });
  });

  it.each([{}, { required: true, nonces: true }])(
    'gives oauth4webapi a DPoP token for the API, with %j',
    async (dpop) => {
      const issuer = await startDiscoverable({ dpop }, { adapter });
      const api = await startApi(adapter, undefined, { issuer: issuer.url, enforceAlg: ['ES256'] });
      const secret = await issuer.service.addClient('robot');
      const client = { client_id: 'robot' };
      const options = {
        [oauth.allowInsecureRequests]: true,
        DPoP: oauth.DPoP(client, await oauth.generateKeyPair('ES256')),
      };
      const url = new URL(issuer.url);
      const server = await oauth.processDiscoveryResponse(url, await oauth.discoveryRequest(url, options));
      expect(server.dpop_signing_alg_values_supported).toContain('ES256');
      const ask = async () =>
        oauth.processClientCredentialsResponse(
          server,
          client,
          await oauth.clientCredentialsGrantRequest(
            server,
            client,
            oauth.ClientSecretBasic(secret),
            {},
            options,
          ),
        );
      if (dpop.nonces) expect(oauth.isDPoPNonceError(await ask().catch((error) => error))).toBe(true);
      const { access_token: token, token_type } = await ask();
      const reply = await oauth.protectedResourceRequest(
        token,
        'GET',
        new URL(`${api.url}/dpop`),
        undefined,
        null,
        options,
      );
      expect([token_type, await reply.json()]).toEqual(['dpop', { sub: 'robot' }]);

      const credentials = { ...client, client_secret: secret };
      expect((await issuer.oauth('introspect', { token, ...credentials })).body).toMatchObject({
        token_type: 'DPoP',
        cnf: { jkt: await options.DPoP.calculateThumbprint() },
      });
      const plain = await issuer.oauth('token', { grant_type: 'client_credentials', ...credentials });
      expect(plain.body.error).toBe(dpop.required ? 'invalid_dpop_proof' : undefined);
    },
  );

  it('checks proofs against its public URL, and hands out nonces over GraphQL', async () => {
    const proxied = await startIssuer(
      { publicUrl: 'https://auth.example/id', dpop: { nonces: true } },
      { adapter },
    );
    const register = async (htu, nonce) =>
      proxied.register(undefined, PASSWORD, await owner.proving(htu, { nonce }));
    const { reason, headers } = await register('https://auth.example/id/graphql');
    expect(reason).toBe('use_dpop_nonce');
    expect(await register(`${proxied.url}/graphql`, headers['dpop-nonce'])).toMatchObject({
      reason: 'invalid_dpop_proof',
    });
    expect(await register('https://auth.example/id/graphql', headers['dpop-nonce'])).toMatchObject({
      tokenType: 'DPoP',
    });
  });
});

it.each(['defaultGuard', 'APP_GUARD'])(
  'works inside an application that JwtGuard protects as %s',
  async (way) => {
    const port = await freePort();
    const url = `http://127.0.0.1:${port}`;
    const claims = { issuer: url, audience: 'api' };
    const issuer = await startIssuer(
      { jwt: claims },
      {
        port,
        gatehouse: way === 'defaultGuard' ? { defaultGuard: JwtGuard } : {},
        imports: [
          JwtAuthModule.forRoot({ ...claims, enforceAlg: ['ES256'], revocation: true }),
          VeriTokenModule.forRoot(),
          moduleOf(...(way === 'APP_GUARD' ? [{ provide: APP_GUARD, useClass: JwtGuard }] : [])),
        ],
        controllers: [ApiController],
      },
    );
    const { accessToken: token, refreshToken, user } = await issuer.register();
    expect((await issuer.send('/ping', { token })).body).toEqual({ sub: user.id });
    await issuer.logout(refreshToken);
    expect((await issuer.send('/ping', { token })).body.code).toBe('token_revoked');

    const owner = await keyHolder();
    const { accessToken } = await issuer.login(
      user.identifier,
      PASSWORD,
      await owner.proving(`${url}/graphql`),
    );
    const request = await owner.proving(`${url}/graphql`, { token: accessToken });
    expect(await issuer.me(undefined, request)).toMatchObject({ id: user.id });
  },
);

it('fails at boot, with the fix, when bindAtIssue has no VeriTokenModule', async () => {
  await expect(startIssuer({ bindAtIssue: true })).rejects.toThrow(
    /`bindAtIssue` needs VeriTokenModule.forRoot\(\)/,
  );
});

describeWithRedis('the issuer app with Redis', () => {
  it("binds tokens, and carries logouts, the admin command's included, to an API", async () => {
    const server = await startRedis();
    const redis = new Redis(server.url);
    atEnd(() => server.stop());
    atEnd(() => redis.disconnect());
    const env = { DATA_DIR: newFolder(), REDIS_URL: server.url, OAUTH_AUDIENCE: 'api' };
    const app = await startBuiltApp('issuer', { ...env, BIND_TOKENS: 'true', DEMO_MODE: 'true' });
    atEnd(() => app.stop());
    const issuer = clientOf(app.url);
    const api = await startApi('express', redisStore(redis), { issuer: app.url });

    const first = await issuer.register('ada', PASSWORD, from('owner'));
    const minted = await send(`${app.url}/mint`, { json: { sub: 'alice' }, ...from('owner') });
    for (const token of [first.accessToken, minted.body.access_token]) {
      expect(await api.codeFor(token, '/bound', from('thief'))).toBe('token_misuse');
      expect(await api.codeFor(token, '/bound', from('owner'))).toBe('ok');
    }
    const second = await issuer.login('ada');
    await issuer.logout(first.refreshToken);
    expect([await api.codeFor(first.accessToken), await api.codeFor(second.accessToken)]).toEqual([
      'token_revoked',
      'ok',
    ]);
    await admin(['users', 'logout', 'ada'], { env });
    await until(async () => (await api.codeFor(second.accessToken)) === 'token_revoked');
  });
});
