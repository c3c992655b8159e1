import { execFile } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Module } from '@nestjs/common';
import { GatehouseModule } from 'nestjs-gatehouse';
import { IssuerModule, IssuerService } from 'nestjs-gatehouse/issuer';
import { startApp } from '../support/app.js';
import { decodeJwt } from 'jose';
import { TOTP } from 'otpauth';
import { FEATURES } from '../../libs/issuer/src/features/index.js';
import { Database } from '../../libs/issuer/src/kernel/database/database.js';
import { migrationsOf } from '../../libs/issuer/src/kernel/declarations/issuer.js';
import { Kernel } from '../../libs/issuer/src/kernel/kernel.js';
import { send } from '../support/http.js';
import { freePort, ROOT, startBuiltApp, temporaryFolder } from '../support/processes.js';

export const PASSWORD = 'correct horse';
export const KEY_SECRET = 'a test secret of over thirty-two characters';

const TOKENS = 'accessToken tokenType refreshToken expiresIn user { id identifier scopes roles }';
const cleanups = [];

/** Registers something to be stopped or removed once the file's tests are over. */
export const atEnd = (cleanup) => cleanups.push(cleanup);

afterAll(async () => {
  for (const cleanup of cleanups.reverse()) await cleanup();
});

export function newFolder() {
  const folder = temporaryFolder('issuer');
  atEnd(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const openDatabase = (location) => Database.open(location, { migrations: migrationsOf(FEATURES) });

let users = 0;
export const newIdentifier = () => `user${++users}@example.com`;

export const times = (count, task) => Promise.all(Array.from({ length: count }, (_, i) => task(i)));

/** What an authenticator shows at `timestamp`. */
export const codeAt = (secret, timestamp) => new TOTP({ secret }).generate({ timestamp });

/** Real time, plus what `advance` has added. */
export function movableClock() {
  let offset = 0;
  return { now: () => Date.now() + offset, advance: (ms) => void (offset += ms) };
}

export function moduleOf(...providers) {
  @Module({ providers })
  class ProvidersModule {}
  return ProvidersModule;
}

/** The issuer's API. An operation gives its result, or `{ reason, code, message, status, headers }` if it failed. */
export function clientOf(url) {
  const graphql = async (query, variables, request) => {
    const { status, headers, body } = await send(`${url}/graphql`, {
      json: { query, variables },
      ...request,
    });
    const [error] = body.errors ?? [];
    return error
      ? { ...error.extensions, message: error.message, status, headers }
      : Object.values(body.data)[0];
  };
  const withInput = (name, type, fields, input, request) =>
    graphql(`mutation ($input: ${type}!) { ${name}(input: $input) ${fields} }`, { input }, request);
  /** A mutation whose arguments are all text. */
  const mutate = (name, args = {}, token, fields = '') => {
    const list = Object.entries(args).map(([key, value]) => `${key}: ${JSON.stringify(value)}`);
    return graphql(`mutation { ${name}${list.length ? `(${list})` : ''} ${fields} }`, {}, { token });
  };
  return {
    graphql,
    mutate,
    loginWithCode: (identifier, code, password = PASSWORD) =>
      withInput('login', 'LoginInput', `{ ${TOKENS} }`, { identifier, password, code }),
    startTotp: (token) => mutate('startTotp', { currentPassword: PASSWORD }, token, '{ secret uri }'),
    sessions: (token) => graphql('{ sessions { id current createdAt lastUsedAt userAgent } }', {}, { token }),
    register: (identifier = newIdentifier(), password = PASSWORD, request) =>
      withInput('register', 'RegisterInput', `{ ${TOKENS} }`, { identifier, password }, request),
    login: (identifier, password = PASSWORD, request) =>
      withInput('login', 'LoginInput', `{ ${TOKENS} }`, { identifier, password }, request),
    refresh: (token, request) =>
      graphql(
        `mutation ($token: String!) { refresh(refreshToken: $token) { ${TOKENS} } }`,
        { token },
        request,
      ),
    logout: (token) => graphql('mutation ($token: String!) { logout(refreshToken: $token) }', { token }),
    me: (token, request) => graphql('{ me { id identifier name profile } }', {}, { token, ...request }),
    updateMe: (token, input) =>
      withInput('updateMe', 'UpdateMeInput', '{ identifier name profile scopes }', input, { token }),
    changePassword: (token, currentPassword, newPassword) =>
      withInput('changePassword', 'ChangePasswordInput', '', { currentPassword, newPassword }, { token }),
    oauth: (endpoint, parameters, headers) =>
      send(`${url}/oauth/${endpoint}`, {
        body: new URLSearchParams(parameters).toString(),
        headers: { 'content-type': 'application/x-www-form-urlencoded', ...headers },
      }),
    /** A REST route. It is a GET without `json`. */
    rest: (path, json, token, request) => send(`${url}/auth/${path}`, { json, token, ...request }),
    keySet: async () => (await send(`${url}/.well-known/jwks.json`)).body,
  };
}

/** An issuer in this process, with keys and hashes that are quick to make. */
export async function startIssuer(
  options = {},
  { adapter = 'express', gatehouse = {}, imports = [], controllers, providers, ...start } = {},
) {
  const jwt = { algorithm: 'ES256', basePath: newFolder(), ...options.jwt };
  const passwords = { memoryCost: 1024, timeCost: 1, ...options.passwords };
  const issuer = IssuerModule.forRoot({ ...options, jwt, passwords });
  const running = await startApp(
    adapter,
    { imports: [GatehouseModule.forRoot(gatehouse), issuer, ...imports], controllers, providers },
    start,
  );
  let closing;
  const close = () => (closing ??= running.close());
  atEnd(close);
  const service = running.app.get(IssuerService);
  return {
    ...running,
    ...clientOf(running.url),
    close,
    service,
    kernel: running.app.get(Kernel),
    folder: jwt.basePath,
  };
}

/** An issuer that keeps its messages. `sent(kind)` waits for those in progress, and takes the ones of that kind. */
export async function startMailing(options = {}, start = {}) {
  let messages = [];
  const issuer = await startIssuer(
    { ...options, mail: { send: (message) => messages.push(message), ...options.mail } },
    start,
  );
  const sent = async (kind) => {
    await issuer.kernel.mailer.drain();
    const taken = messages.filter((message) => message.kind === kind);
    messages = [];
    return taken;
  };
  const resetToken = async (identifier) => {
    expect(await issuer.mutate('requestPasswordReset', { identifier })).toBe(true);
    return (await sent('reset'))[0].token;
  };
  return { ...issuer, sent, resetToken };
}

/** The operations of the session that a login gave. */
export const accountOf = ({ service }, { accessToken }) => service.accountOf(decodeJwt(accessToken));

/** `done`, or the code with which a call of the service failed. */
export const outcomeOf = (promise) =>
  promise.then(
    () => 'done',
    (error) => error.code ?? Promise.reject(error),
  );

/** The built apps/issuer, as a process of its own. */
export async function startService(env) {
  const app = await startBuiltApp('issuer', { DATA_DIR: newFolder(), ...env });
  atEnd(() => app.stop('SIGKILL'));
  return { ...app, ...clientOf(app.url), send: (path, request) => send(app.url + path, request) };
}

/** An issuer whose `iss` is its own address, as discovery needs. */
export async function startDiscoverable(options = {}, start = {}) {
  const port = await freePort();
  const jwt = { issuer: `http://127.0.0.1:${port}`, audience: 'api', ...options.jwt };
  return startIssuer({ ...options, jwt }, { ...start, port });
}

/** Runs the built admin command. */
export function admin(args, { input = '', env, cwd } = {}) {
  return new Promise((resolve) => {
    const child = execFile(
      process.execPath,
      [join(ROOT, 'dist/libs/issuer/src/admin/main.js'), ...args],
      { env: { PATH: process.env.PATH, ...env }, cwd },
      (error, stdout, stderr) => resolve({ status: error?.code ?? 0, stdout, stderr }),
    );
    child.stdin.on('error', () => undefined).end(input);
  });
}
