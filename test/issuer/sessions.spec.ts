import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Controller, Get, UseGuards } from '@nestjs/common';
import { hashSync } from '@node-rs/bcrypt';
import { decodeJwt } from 'jose';
import { JwtAuthModule, JwtGuard } from 'nestjs-gatehouse';
import { localStore } from 'nestjs-gatehouse/issuer';
import * as oauth from 'oauth4webapi';
import { Upkeep } from '../../libs/issuer/src/kernel/upkeep.js';
import { ADAPTERS } from '../support/app.js';
import { until } from '../support/processes.js';
import {
  admin,
  movableClock,
  newFolder,
  newIdentifier,
  PASSWORD,
  startDiscoverable,
  startIssuer,
} from './issuer.js';

const DAY = 86_400_000;
const clock = movableClock();
const staff = join(newFolder(), 'staff.json');
let issuer;

@Controller('orders')
class Orders {
  @Get()
  @UseGuards(JwtGuard)
  list() {}
}

beforeAll(async () => {
  writeFileSync(staff, JSON.stringify([{ id: 'staff-1', identifier: 'staff' }]));
  const guard = JwtAuthModule.forRoot({ issuer: '@skimia/issuer', audience: '@skimia', revocation: true });
  issuer = await startIssuer(
    { selfService: true, imports: [localStore(staff, { readOnly: true })] },
    { gatehouse: { clock }, imports: [guard], controllers: [Orders] },
  );
});

const atApi = async (token) => (await issuer.send('/orders', { token })).body.code ?? 'ok';
const clientToken = async (client_id, client_secret) =>
  (await issuer.oauth('token', { grant_type: 'client_credentials', client_id, client_secret })).body
    .access_token;

describe('self-service', () => {
  it("lists and ends one's own sessions, and nobody else's", async () => {
    const here = await issuer.register();
    const phone = await issuer.login(here.user.identifier, PASSWORD, {
      headers: { 'user-agent': 'Phone/1' },
    });
    await issuer.service.mint(here.user.id);
    clock.advance(5000);
    await issuer.refresh(phone.refreshToken);
    const [other, own, ...more] = await issuer.sessions(here.accessToken);
    expect([other, own, more]).toMatchObject([
      { current: false, userAgent: 'Phone/1' },
      { current: true, userAgent: null },
      [],
    ]);
    expect(Date.parse(other.lastUsedAt) - Date.parse(other.createdAt)).toBeGreaterThanOrEqual(5000);

    const stranger = await issuer.register();
    for (const id of [other.id, 'none', '\0'])
      expect(await issuer.mutate('endSession', { id }, stranger.accessToken)).toBe(false);
    expect(await atApi(phone.accessToken)).toBe('ok');
    expect(await issuer.mutate('endSession', { id: other.id }, here.accessToken)).toBe(true);
    expect(await atApi(phone.accessToken)).toBe('token_revoked');
    expect(await issuer.sessions(here.accessToken)).toEqual([own]);
  });

  it('deletes oneself, given the password', async () => {
    const { user, accessToken, refreshToken } = await issuer.register();
    const deleteMe = (currentPassword) => issuer.mutate('deleteMe', { currentPassword }, accessToken);
    expect(await deleteMe('guess')).toMatchObject({ reason: 'invalid_credentials' });
    expect(await deleteMe(PASSWORD)).toBe(true);
    expect(await atApi(accessToken)).toBe('token_revoked');
    expect(await issuer.refresh(refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
    expect((await issuer.register(user.identifier)).user.id).not.toBe(user.id);
  });
});

describe("an operator's changes", () => {
  it('starts a session for a user with no password, until it is disabled', async () => {
    const { id, identifier } = await issuer.service.createUser({ identifier: newIdentifier() });
    const session = await issuer.service.startSession(id, undefined, { amr: ['hwk'] });
    expect(Object.keys(session)).toEqual(['accessToken', 'tokenType', 'expiresIn', 'refreshToken', 'user']);
    const { accessToken } = await issuer.refresh(session.refreshToken);
    expect(decodeJwt(accessToken)).toMatchObject({ sub: id, amr: ['hwk'] });
    expect(await issuer.service.setDisabled(id, true)).toBe(true);
    expect(await atApi(accessToken)).toBe('token_revoked');
    expect(await issuer.login(identifier, 'guess')).toMatchObject({ reason: 'invalid_credentials' });
    await expect(issuer.service.startSession(id)).rejects.toMatchObject({ code: 'account_disabled' });
    await issuer.service.setDisabled(id, false);
    expect([
      await atApi(accessToken),
      await atApi((await issuer.service.startSession(id)).accessToken),
    ]).toEqual(['token_revoked', 'ok']);
    await expect(issuer.service.startSession('nobody')).rejects.toMatchObject({ code: 'unknown_user' });
  });

  it('lifts the lockout with a new password, and takes no hash for one', async () => {
    const { id, identifier } = (await issuer.register()).user;
    for (let i = 0; i < 10; i++) await issuer.login(identifier, 'guess');
    await issuer.service.updateUser({ id }, { password: 'a new password' });
    expect(await issuer.login(identifier, 'a new password')).toHaveProperty('accessToken');
    for (const password of [
      hashSync(PASSWORD, 4),
      `$2b$31$${'a'.repeat(53)}`,
      (await issuer.service.findUser({ id })).password,
    ]) {
      await expect(issuer.service.createUser({ identifier: 'x', password })).rejects.toThrow(
        /is a hash.*importUsers/,
      );
      await expect(issuer.service.updateUser({ id }, { password })).rejects.toThrow(/is a hash/);
    }
  });

  it('lists the users of a file too, and leaves a read-only one alone', async () => {
    const { users } = await issuer.service.listUsers();
    expect(users).toContainEqual({ id: 'staff-1', identifier: 'staff' });
    expect(users.filter((user) => 'password' in user)).toEqual([]);
    await expect(issuer.service.deleteUser('staff-1')).rejects.toMatchObject({ code: 'read_only_user' });
    await expect(issuer.service.setDisabled('staff-1', true)).rejects.toMatchObject({
      code: 'read_only_user',
    });
  });
});

describe('mint', () => {
  it('honours aud, exp and nbf, and refuses the claims that it cannot', async () => {
    const exp = Math.floor(clock.now() / 1000) + 600;
    const { accessToken } = await issuer.service.mint('ada', { aud: 'invitation', exp, nbf: 5 });
    expect(decodeJwt(accessToken)).toMatchObject({ aud: 'invitation', exp, nbf: 5 });
    expect(await atApi(accessToken)).toBe('invalid_audience');
    for (const claims of [
      { exp: exp * 1000 },
      { exp: 600 },
      { exp: '1h' },
      { aud: [] },
      { iss: 'x' },
      { sub: 'x' },
      { sid: 'x' },
      { cnf: {} },
    ]) {
      await expect(issuer.service.mint('ada', claims)).rejects.toThrow(`\`${Object.keys(claims)}\``);
    }
  });

  it('takes the iss, sub and iat that a caller repeats', async () => {
    const { iss, sub, iat } = decodeJwt((await issuer.service.mint('ada')).accessToken);
    const again = decodeJwt((await issuer.service.mint('ada', { iss, sub, iat: iat + 9000 })).accessToken);
    expect(again).toMatchObject({ iss, sub });
    expect(again.iat).toBeLessThan(iat + 9000);
  });

  it('ends the tokens of a numeric id, and refuses what is no id', async () => {
    const { accessToken } = await issuer.service.mint('42');
    await issuer.service.endSessions(42);
    expect(await atApi(accessToken)).toBe('token_revoked');
    for (const method of ['endSessions', 'resetTotp'])
      for (const id of [undefined, { id: '42' }])
        await expect(issuer.service[method](id)).rejects.toThrow('`userId`');
  });

  it('makes tokens that end with the sessions, and spares later ones', async () => {
    const { accessToken } = await issuer.service.mint('bob');
    await issuer.service.endSessions('bob');
    const later = await issuer.service.mint('bob');
    expect([await atApi(accessToken), await atApi(later.accessToken)]).toEqual(['token_revoked', 'ok']);
    expect(await issuer.me(accessToken)).toMatchObject({ reason: 'token_revoked' });
  });
});

describe('clients', () => {
  it.each([
    ['the service', (id) => issuer.service.removeClient(id)],
    ['the command', (id) => admin(['--data-dir', issuer.folder, 'clients', 'remove', id])],
  ])('does not revive the tokens of a client that %s removed', async (way, remove) => {
    // The command goes by the real time.
    clock.advance(Date.now() - clock.now());
    const id = way.slice(4);
    const old = await clientToken(id, await issuer.service.addClient(id));
    await remove(id);
    const client = { client_id: id, client_secret: await issuer.service.addClient(id) };
    const fresh = await clientToken(id, client.client_secret);
    const isActive = async (token) => (await issuer.oauth('introspect', { token, ...client })).body.active;
    expect([await isActive(old), await isActive(fresh)]).toEqual([false, true]);
    await until(async () => (await atApi(old)) === 'token_revoked');
    expect(await atApi(fresh)).toBe('ok');
  });

  it('takes the old secret during the overlap only', async () => {
    const secrets = [
      await issuer.service.addClient('turning'),
      await issuer.service.rotateClientSecret('turning', { overlap: '1h' }),
    ];
    const working = () =>
      Promise.all(secrets.map(async (secret) => Boolean(await clientToken('turning', secret))));
    expect(await working()).toEqual([true, true]);
    clock.advance(3_600_001);
    expect(await working()).toEqual([false, true]);
    secrets.push(await issuer.service.rotateClientSecret('turning', { overlap: 0 }));
    expect(await working()).toEqual([false, false, true]);
  });

  it('shares no sub with a user, whichever comes first and wherever the user is kept', async () => {
    const taken = { code: 'identifier_taken' };
    await issuer.service.addClient('billing');
    await expect(issuer.service.createUser({ id: 'billing', identifier: 'b' })).rejects.toMatchObject(taken);
    for (const id of [(await issuer.register()).user.id, 'staff-1'])
      await expect(issuer.service.addClient(id)).rejects.toMatchObject(taken);
    const client = JSON.parse(
      (await admin(['--data-dir', issuer.folder, 'clients', 'add', 'staff-1'])).stdout,
    );
    expect((await issuer.oauth('token', { grant_type: 'client_credentials', ...client })).body.error).toBe(
      'unauthorized_client',
    );
  });
});

it('keeps a refresh token good until its successor has been used, if asked to', async () => {
  const patient = await startIssuer({ refreshTokens: { reuseGrace: 'untilUsed' } }, { gatehouse: { clock } });
  const first = await patient.register();
  const lost = await patient.refresh(first.refreshToken);
  for (const wait of [60_000, 3 * DAY]) {
    clock.advance(wait);
    await patient.app.get(Upkeep).sweep();
    expect((await patient.refresh(first.refreshToken)).refreshToken).toBe(lost.refreshToken);
  }
  const third = await patient.refresh(lost.refreshToken);
  expect(await patient.refresh(first.refreshToken)).toMatchObject({ reason: 'refresh_token_reused' });
  expect(await patient.refresh(third.refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
});

it('issues RFC 9068 tokens that oauth4webapi accepts, for a resource with or without its slash', async () => {
  const strict = await startDiscoverable({
    jwt: { tokenType: 'at+jwt' },
    resources: ['https://api.example', 'https://b.example/mcp/'],
  });
  const server = (await strict.send('/.well-known/openid-configuration')).body;
  const validate = (token, audience = 'api') =>
    oauth.validateJwtAccessToken(
      server,
      new Request(strict.url, { headers: { authorization: `Bearer ${token}` } }),
      audience,
      {
        [oauth.allowInsecureRequests]: true,
      },
    );
  const { accessToken, user } = await strict.register();
  expect(await validate(accessToken)).toMatchObject({ sub: user.id, client_id: 'issuer:login' });
  expect(await validate((await strict.service.mint('ada')).accessToken)).toMatchObject({ sub: 'ada' });
  expect(await strict.me(accessToken)).toMatchObject({ id: user.id });
  await strict.oauth('revoke', { token: accessToken });
  expect(await strict.me(accessToken)).toMatchObject({ reason: 'token_revoked' });

  const client = {
    grant_type: 'client_credentials',
    client_id: 'c',
    client_secret: await strict.service.addClient('c'),
  };
  const ask = async (resource) => (await strict.oauth('token', { ...client, resource })).body;
  await validate((await ask('https://api.example/')).access_token, 'https://api.example');
  await validate((await ask('https://b.example/mcp')).access_token, 'https://b.example/mcp/');
  expect((await ask('https://api.example/other')).error).toBe('invalid_target');
});

it('limits registrations from one address, if asked to', async () => {
  const limited = await startIssuer(
    { throttle: { registrations: 2 } },
    { gatehouse: { trustedProxies: ['loopback'] } },
  );
  const from = (address) =>
    limited.register(undefined, PASSWORD, { headers: { 'x-forwarded-for': address } });
  const answers = [
    await from('192.0.2.1'),
    await from('192.0.2.1'),
    await from('192.0.2.1'),
    await from('192.0.2.2'),
  ];
  expect(answers.map(({ reason }) => reason)).toEqual([undefined, undefined, 'too_many_attempts', undefined]);
});

it.each(ADAPTERS)('keeps the refresh token in a cookie on %s, for allowed origins only', async (adapter) => {
  const site = await startIssuer({ refreshCookie: { origins: ['https://app.example'] } }, { adapter });
  const post = (operation, headers) =>
    site.send('/graphql', { json: { query: `mutation { ${operation} }` }, headers });
  const enter = (name) => `${name}(input: { identifier: "ada", password: "${PASSWORD}" }) { refreshToken }`;
  const registered = await post(enter('register'), { origin: 'https://app.example' });
  expect(registered.body).toEqual({ data: { register: { refreshToken: null } } });
  const [cookie, ...attributes] = registered.headers['set-cookie'][0].split('; ');
  expect(cookie).toMatch(/^__Host-gatehouse-refresh=ghr1_/);
  expect(attributes.sort()).toEqual(['HttpOnly', 'Max-Age=2592000', 'Path=/', 'SameSite=Strict', 'Secure']);

  for (const foreign of [
    { origin: 'https://other.example' },
    { origin: 'null' },
    { 'sec-fetch-site': 'same-site' },
  ]) {
    for (const operation of ['refresh { accessToken }', 'logout', enter('login')]) {
      const { body, headers } = await post(operation, { cookie, ...foreign });
      expect([body.errors[0].extensions.reason, headers['set-cookie']]).toEqual([
        'origin_not_allowed',
        undefined,
      ]);
    }
  }
  const grant = { grant_type: 'refresh_token', refresh_token: cookie.split('=')[1] };
  expect((await site.oauth('token', grant)).body.error).toBe('unsupported_grant_type');
  const [next] = (await post('refresh { accessToken }', { cookie, origin: site.url })).headers[
    'set-cookie'
  ][0].split(';');
  expect((await post('logout', { cookie: next })).headers['set-cookie'][0]).toContain('Max-Age=0');
  expect((await post('refresh { accessToken }', { cookie: next })).body.errors[0].extensions.reason).toBe(
    'invalid_refresh_token',
  );
});
