import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashSync } from '@node-rs/bcrypt';
import { createRemoteJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from 'jose';
import { issuerErrorCodes } from '../../libs/issuer/src/kernel/errors/issuer.error.js';
import { UNREADABLE_BODIES } from '../apps/fixtures.js';
import { ADAPTERS } from '../support/app.js';
import { startPostgres } from '../support/postgres.js';
import { ROOT, until } from '../support/processes.js';
import { describeWithPostgres } from '../support/programs.js';
import { admin, atEnd, codeAt, KEY_SECRET, newFolder, PASSWORD, startService } from './issuer.js';
import { newKeyPair } from '../support/keys.js';

describe.each(ADAPTERS)('the issuer app on %s', (HTTP_ADAPTER) => {
  const env = { HTTP_ADAPTER, DATA_DIR: newFolder() };
  let minted;

  it('mints 15-minute tokens in demo mode, and stops when asked', async () => {
    const app = await startService({ ...env, DEMO_MODE: 'true' });
    expect(app.output()).toContain(`listening on ${app.url}`);
    expect(await app.send('/health')).toMatchObject({ status: 200, body: { status: 'ok' } });
    minted = (await app.send('/mint', { json: { sub: 'alice', scope: 'tool:write' } })).body.access_token;
    const { body: metadata } = await app.send('/.well-known/openid-configuration');
    const { payload } = await jwtVerify(minted, createRemoteJWKSet(new URL(metadata.jwks_uri)), {
      issuer: app.url,
      audience: 'gatehouse-sample',
    });
    expect(payload).toMatchObject({ sub: 'alice', scope: 'tool:write', exp: payload.iat + 900 });
    for (const json of [{}, { sub: 7 }, { sub: 'a', scope: {} }, []]) {
      expect(await app.send('/mint', { json })).toMatchObject({
        status: 400,
        body: { code: 'invalid_input' },
      });
    }
    await app.stop();
    expect(app.child.exitCode).toBe(0);
  });

  it('answers bad input with a code, and never repeats a password', async () => {
    const app = await startService(env);
    const message = expect.not.stringContaining('hunter2');
    const oversized = ['an oversized body', { json: 'x'.repeat(102_400) }, 413, 'body_too_large'];
    for (const [, request, statusCode, code] of [...UNREADABLE_BODIES, oversized]) {
      expect((await app.send('/graphql', request)).body).toEqual({ statusCode, code, message });
      expect((await app.send('/oauth/token', request)).body).toMatchObject({
        error: 'invalid_request',
        code,
      });
    }
    const login = async (input) =>
      (await app.graphql('mutation ($input: LoginInput!) { login(input: $input) { expiresIn } }', { input }))
        .message;
    expect(await login({ password: 'hunter2' })).toBe(
      'Variable "$input" is not valid. Field "identifier" of required type "String!" was not provided.',
    );
    expect(await login({ identifier: 'ada', password: 12345678 })).toBe(
      'Variable "$input" is not valid at "input.password". String cannot represent a non string value.',
    );
    await app.stop();
  });

  it('keeps its key across a restart, and follows its settings', async () => {
    const app = await startService({
      ...env,
      PUBLIC_URL: 'https://auth.example/id/',
      OAUTH_AUDIENCE: 'orders',
      REGISTRATION: 'false',
      CORS_ORIGINS: 'https://app.example/, https://admin.example',
    });
    await jwtVerify(minted, createRemoteJWKSet(new URL(`${app.url}/.well-known/jwks.json`)));
    expect((await app.send('/mint', { json: { sub: 'alice' } })).status).toBe(404);
    expect((await app.send('/.well-known/openid-configuration')).body).toMatchObject({
      issuer: 'https://auth.example/id',
      token_endpoint: 'https://auth.example/id/oauth/token',
    });
    const allowed = async (origin) =>
      (await app.register('a', PASSWORD, { headers: { origin } })).headers['access-control-allow-origin'];
    expect([await allowed('https://app.example'), await allowed('https://other.example')]).toEqual([
      'https://app.example',
      undefined,
    ]);
    expect(await app.register()).toMatchObject({ reason: 'registration_closed' });
    await app.stop();
  });
});

it.each([
  [{ DEMO_MODE: 'true', NODE_ENV: 'production' }, /refused when NODE_ENV=production/],
  [{ PUBLIC_URL: 'auth.example' }, /PUBLIC_URL must be an http or https URL/],
  [{ SMTP_URL: 'smtp://127.0.0.1:1' }, /SMTP_URL needs MAIL_FROM and RESET_URL and VERIFY_URL/],
  [{ CONFIRM_ADDRESSES: 'true' }, /CONFIRM_ADDRESSES=true needs SMTP_URL/],
  [{ DATABASE_URL: 'mysql://localhost/users' }, /cannot start.*must be a postgres/],
])('refuses to start with %j', async (env, message) => {
  await expect(startService(env)).rejects.toThrow(message);
});

function twoInstances(settings) {
  let env, instances;
  beforeAll(async () => {
    env = await settings();
    instances = await Promise.all(ADAPTERS.map((HTTP_ADAPTER) => startService({ ...env, HTTP_ADAPTER })));
  });

  it('makes one user of 50 simultaneous registrations', async () => {
    const results = await Promise.all(
      Array.from({ length: 50 }, (_, i) => instances[i % 2].register('contested', `password ${i}`)),
    );
    expect(results.filter(({ reason }) => reason === 'identifier_taken')).toHaveLength(49);
    const winner = results.findIndex(({ user }) => user);
    for (const instance of instances) {
      expect((await instance.login('contested', `password ${winner}`)).user).toEqual(results[winner].user);
    }
  });

  it('lets every acknowledged user log in after kill -9 under write load', async () => {
    const acknowledged = [];
    const write = async (_, writer) => {
      for (;;) {
        const result = await instances[writer % 2].register().catch(() => undefined);
        if (!result) return;
        if (result.user) acknowledged.push(result);
      }
    };
    const writers = Array.from({ length: 12 }, write);
    await until(() => acknowledged.length >= 40);
    await Promise.all(instances.map((instance) => instance.stop('SIGKILL')));
    await Promise.all(writers);

    const restarted = await startService(env);
    const logins = await Promise.all(acknowledged.map(({ user }) => restarted.login(user.identifier)));
    expect(logins.map(({ user }) => user)).toEqual(acknowledged.map(({ user }) => user));
    const refreshed = await Promise.all(
      acknowledged.map(({ refreshToken }) => restarted.refresh(refreshToken)),
    );
    expect(refreshed.map(({ user }) => user)).toEqual(acknowledged.map(({ user }) => user));
    await restarted.stop();
  });
}

describe('two processes on one SQLite file', () => twoInstances(() => ({ DATA_DIR: newFolder() })));

describeWithPostgres('two processes on PostgreSQL', () =>
  twoInstances(async () => {
    const postgres = await startPostgres();
    atEnd(() => postgres.stop());
    return { DATABASE_URL: postgres.url, KEY_SECRET };
  }),
);

describe('the manual and the admin command, beside a running issuer', () => {
  const env = { DATA_DIR: newFolder() };
  const run = (line, input) => admin(line.split(' '), { env, input });
  let app;
  beforeAll(async () => {
    app = await startService({ ...env, DEMO_MODE: 'true' });
  });

  it('has lines that work when pasted, and lists every error code', () => {
    const manual = readFileSync(join(ROOT, 'docs/issuer.md'), 'utf8');
    const lines = /```sh\n(.*?)```/s.exec(manual)[1].replaceAll('http://127.0.0.1:4000', app.url);
    const output = execFileSync('sh', ['-ec', lines], {
      cwd: ROOT,
      env: { PATH: process.env.PATH, ...env },
      encoding: 'utf8',
    });
    const claims = output.match(/eyJ[\w-]+\.[\w-]+\.[\w-]+/g).map(decodeJwt);
    expect(claims).toMatchObject([
      { identifier: 'ada@example.com' },
      { identifier: 'ada@example.com' },
      { identifier: 'ada@example.com' },
      { sub: 'alice', scope: 'tool:write' },
      { client_id: 'billing', scope: 'tool:write' },
    ]);
    expect(issuerErrorCodes().filter((code) => !manual.includes(`| \`${code}\``))).toEqual([]);
  });

  it('adds a user, grants scopes and sets a password', async () => {
    const added = await run('users add Ada --scope read --role staff', `\ufeff${PASSWORD}\r\n`);
    expect(Object.keys(JSON.parse(added.stdout))).toEqual(['id', 'identifier', 'scopes', 'roles']);
    await run('users grant ada write admin');
    await run('users ungrant ada admin');
    const { accessToken, refreshToken } = await app.login('ada');
    expect(decodeJwt(accessToken)).toMatchObject({ scope: 'read write', roles: ['staff'] });

    await run('users set-password ada --hashed', hashSync('from elsewhere', 4));
    expect(await app.refresh(refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
    const next = await app.login('ada', 'from elsewhere');
    await run('users logout ada');
    expect(await app.me(next.accessToken)).toMatchObject({ reason: 'token_revoked' });
  });

  it('lists, disables, enables and deletes a user', async () => {
    const { user, refreshToken } = await app.register();
    await run(`users disable ${user.identifier}`);
    expect(await app.refresh(refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
    expect(await app.login(user.identifier)).toMatchObject({ reason: 'account_disabled' });
    const listed = (await run('users list')).stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(listed).toContainEqual({ id: user.id, identifier: user.identifier, disabled: true });
    await run(`users enable ${user.identifier}`);
    const { accessToken } = await app.login(user.identifier);
    await run(`users delete ${user.identifier}`);
    expect(await app.me(accessToken)).toMatchObject({ reason: 'token_revoked' });
    expect(await app.login(user.identifier)).toMatchObject({ reason: 'invalid_credentials' });
  });

  it('finds a user by id, renames one, and never guesses which is meant', async () => {
    const { user } = await app.register();
    const impostor = (await app.register(user.id)).user;
    const shown = async (line) => JSON.parse((await run(line)).stdout);
    expect(await shown(`users show ${impostor.id}`)).toMatchObject({ identifier: user.id });
    expect((await run(`users disable ${impostor.id}`)).stderr).toContain('add --id');
    expect(await shown(`users rename --id ${user.id} renamed@example.com`)).toMatchObject({ id: user.id });
    expect((await app.login('renamed@example.com')).user.id).toBe(user.id);
  });

  it('has the running issuer log its changes as JSON, and mail its notices', async () => {
    const { user, accessToken } = await app.register();
    const { secret } = await app.startTotp(accessToken);
    const codes = await app.mutate('confirmTotp', { code: codeAt(secret, Date.now()) }, accessToken);
    expect(JSON.parse((await run(`users show ${user.id}`)).stdout)).toMatchObject({
      totpEnabled: true,
      recoveryCodesLeft: 10,
    });
    await run(`users reset-totp ${user.identifier}`);
    expect(await app.me(accessToken)).toMatchObject({ reason: 'token_revoked' });
    await until(() =>
      app.output().includes(`To: ${user.identifier}\nSubject: Your authenticator was removed`),
    );
    const events = app
      .output()
      .match(/^\{.*$/gm)
      .map((line) => JSON.parse(line));
    expect(events.filter(({ userId }) => userId === user.id).map(({ type, by }) => [type, by])).toEqual([
      ['registered', undefined],
      ['login', undefined],
      ['totp_enabled', 'user'],
      ['totp_disabled', 'operator'],
    ]);
    for (const hidden of [PASSWORD, secret, codes[0], accessToken])
      expect(app.output()).not.toContain(hidden);
  });

  it('logs everybody out', async () => {
    const sessions = [await app.register(), await app.register()];
    expect((await run('users logout --all')).stdout).toMatch(/^Ended \d+ sessions/);
    for (const { refreshToken } of sessions)
      expect(await app.refresh(refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
  });

  it('prints each message in demo mode', async () => {
    const { user } = await app.register();
    await app.mutate('requestPasswordReset', { identifier: user.identifier });
    const [, token] = await until(() => /^token=(\S+)$/m.exec(app.output()));
    expect(await app.mutate('resetPassword', { token, newPassword: 'a new password' })).toBe(true);
  });

  it('adds, rotates and removes a client', async () => {
    const client = JSON.parse((await run('clients add reports --scope read write')).stdout);
    const ask = () => app.oauth('token', { grant_type: 'client_credentials', ...client });
    expect((await ask()).body.scope).toBe('read write');
    const next = JSON.parse((await run('clients rotate reports --overlap 1h')).stdout);
    expect((await app.oauth('token', { grant_type: 'client_credentials', ...next })).status).toBe(200);
    expect((await ask()).status).toBe(200);
    const listed = (await run('clients list')).stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(listed).toContainEqual({
      client_id: 'reports',
      scope: 'read write',
      created_at: expect.any(String),
    });
    await run('clients remove reports');
    expect((await ask()).status).toBe(401);
  });

  it('rotates, publishes and withdraws keys', async () => {
    const kidOf = ({ stdout }) => stdout.split(' ')[0];
    const published = async () => (await app.keySet()).keys.map(({ kid }) => kid);
    const { accessToken, user } = await app.register();
    const old = decodeProtectedHeader(accessToken).kid;
    const pending = kidOf(await run('keys rotate --algorithm ES256'));
    const file = join(newFolder(), 'next.pem');
    writeFileSync(file, newKeyPair('ed25519').publicKey.export({ type: 'spki', format: 'pem' }));
    await run(`keys publish ${file} --kid own --algorithm EdDSA`);
    await until(async () => (await published()).length === 3);
    expect(await published()).toEqual(['own', pending, old]);
    expect((await run('keys list')).stdout).toContain(`${old}  RS256  signing`);

    const replacement = kidOf(await run('keys rotate --withdraw-others'));
    await until(async () => (await published()).join() === replacement);
    expect(await app.me(accessToken)).toMatchObject({ reason: 'invalid_signature' });
    expect(decodeProtectedHeader((await app.login(user.identifier)).accessToken).kid).toBe(replacement);
  });

  it("edits a localStore's file", async () => {
    const file = join(newFolder(), 'users.json');
    const identifier = 'grace👩\u200d🔧\u{e0067}';
    const { stdout } = await run(`users --users-file ${file} add ${identifier}`, PASSWORD);
    expect(stdout).not.toMatch(/\p{Cf}/u);
    expect([JSON.parse(stdout), ...JSON.parse(readFileSync(file, 'utf8')).users]).toMatchObject([
      { identifier },
      { identifier },
    ]);
  });

  it.each([
    ['users add ADA', PASSWORD, /identifier is taken/],
    ['users add bob', hashSync(PASSWORD, 4), /is a hash.*Add --hashed/],
    ['users add bob', 'short', /8 to 256 characters/],
    ['users --refuse-common add bob', '12345678', /most common passwords/],
    ['users logout', '', /Name one user, or give --all/],
    ['users grant nobody read', '', /no user "nobody"/],
    ['keys rotate --publish-for soon', '', /--publish-for must be/],
  ])('explains what is wrong with "%s" in one line', async (line, input, message) => {
    const { status, stderr } = await run(line, input);
    expect([status, stderr.split('\n').length]).toEqual([1, 2]);
    expect(stderr).toMatch(message);
  });

  it('creates no database for a mistyped folder', async () => {
    const folder = join(newFolder(), 'typo');
    expect((await run(`--data-dir ${folder} keys rotate`)).stderr).toContain('There is no database at');
    expect(existsSync(folder)).toBe(false);
  });
});
