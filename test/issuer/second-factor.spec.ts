import { readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { decodeJwt } from 'jose';
import { Hook } from 'nestjs-gatehouse/issuer';
import { URI } from 'otpauth';
import {
  accountOf,
  codeAt,
  outcomeOf,
  KEY_SECRET,
  moduleOf,
  newFolder,
  PASSWORD,
  startIssuer,
  startMailing,
} from './issuer.js';

const STEP = 30_000;
const WRONG = { reason: 'invalid_code' };
let now = Date.now();
const start = { gatehouse: { clock: { now: () => now } } };
let issuer, isDown;

class Claims {
  @Hook('auth.token.claims')
  add(_, next) {
    if (isDown) throw new Error('down');
    return next();
  }
}

beforeAll(async () => {
  issuer = await startMailing(
    { totp: { issuer: 'Acme' }, selfService: true, imports: [moduleOf(Claims)] },
    start,
  );
});

async function enrol(on = issuer) {
  const { user, accessToken } = await on.register();
  const { secret, uri } = await on.startTotp(accessToken);
  const recovery = await on.mutate('confirmTotp', { code: codeAt(secret, now) }, accessToken);
  const login = (code, there = on) => there.loginWithCode(user.identifier, code);
  return { user, accessToken, secret, uri, recovery, login, next: () => codeAt(secret, (now += STEP)) };
}

it('counts only once a code has been confirmed, and cannot be replaced', async () => {
  const { user, accessToken } = await issuer.register();
  const confirm = (code) => issuer.mutate('confirmTotp', { code }, accessToken);
  expect(await confirm('123456')).toMatchObject({ reason: 'invalid_input' });
  expect(
    await issuer.mutate('startTotp', { currentPassword: 'guess' }, accessToken, '{ uri }'),
  ).toMatchObject({ reason: 'invalid_credentials' });
  const abandoned = await issuer.startTotp(accessToken);
  const authenticator = URI.parse((await issuer.startTotp(accessToken)).uri);
  expect(authenticator).toMatchObject({ issuer: 'Acme', label: user.identifier });
  expect(decodeJwt((await issuer.login(user.identifier)).accessToken).amr).toEqual(['pwd']);
  expect(await confirm(codeAt(abandoned.secret, now))).toMatchObject(WRONG);
  expect(new Set(await confirm(authenticator.generate({ timestamp: now }))).size).toBe(10);
  expect(await issuer.startTotp(accessToken)).toMatchObject({ reason: 'totp_enabled' });
  expect(await confirm(authenticator.generate({ timestamp: now + STEP }))).toMatchObject({
    reason: 'totp_enabled',
  });
});

it('asks for a code only after the right password, and takes each once', async () => {
  const { user, secret, login, next } = await enrol();
  expect(await login(undefined)).toMatchObject({ code: 'UNAUTHENTICATED', reason: 'second_factor_required' });
  expect(await login(codeAt(secret, now))).toMatchObject(WRONG);
  const code = next();
  expect(await issuer.loginWithCode(user.identifier, code, 'guess')).toMatchObject({
    reason: 'invalid_credentials',
  });
  const { refreshToken } = await login(code.replace(/^.../, '$& '));
  expect(decodeJwt((await issuer.refresh(refreshToken)).accessToken).amr).toEqual(['pwd', 'otp']);
  expect(await login(code)).toMatchObject(WRONG);
  expect(await login(codeAt(secret, now + 2 * STEP))).toMatchObject(WRONG);
  now += 2 * STEP;
  expect(await login(codeAt(secret, now - STEP))).toHaveProperty('accessToken');
});

it("takes each of the user's own recovery codes once, however it is typed", async () => {
  const [{ recovery, login }, other] = [await enrol(), await enrol()];
  expect(await login(other.recovery[0])).toMatchObject(WRONG);
  expect(await login(recovery[0].toUpperCase().replaceAll('-', ' '))).toHaveProperty('accessToken');
  expect(await login(recovery[0])).toMatchObject(WRONG);
  expect(await login(recovery[9])).toHaveProperty('accessToken');
});

it('limits guesses, which neither the password nor a reset gives back', async () => {
  const { user, login, next } = await enrol();
  for (const guess of ['000000', '111111', 'aaaa-bbbb-cccc-dddd', '\0', '٣٣٣٣٣٣']) {
    expect(await login(guess)).toMatchObject(WRONG);
    await login(undefined);
  }
  await issuer.mutate('resetPassword', {
    token: await issuer.resetToken(user.identifier),
    newPassword: PASSWORD,
  });
  expect(await login(next())).toMatchObject({ reason: 'too_many_attempts' });
  now += 15 * 60_000;
  expect(await login(next())).toHaveProperty('accessToken');
});

it('does not use up a code in an outage', async () => {
  const { recovery, login } = await enrol();
  isDown = true;
  expect(await login(recovery[0])).toMatchObject({ status: 503 });
  isDown = false;
  expect(await login(recovery[0])).toHaveProperty('accessToken');
});

it('is turned off with both factors, or by an operator', async () => {
  const { accessToken, login, next } = await enrol();
  const disable = (args) => issuer.mutate('disableTotp', { currentPassword: PASSWORD, ...args }, accessToken);
  expect(await disable({})).toMatchObject({ reason: 'second_factor_required' });
  expect(await disable({ currentPassword: 'guess', code: next() })).toMatchObject({
    reason: 'invalid_credentials',
  });
  expect(await disable({ code: next() })).toBe(true);
  expect(await issuer.sent('totp_disabled')).toHaveLength(1);
  expect(await login(undefined)).toHaveProperty('accessToken');

  const lost = await enrol();
  expect(await issuer.service.resetTotp(lost.user.id)).toBe(true);
  expect(await lost.login(undefined)).toHaveProperty('accessToken');
});

it('ends the sessions that have not passed it when it is turned on', async () => {
  const here = await issuer.register();
  const older = await issuer.login(here.user.identifier);
  const { secret } = await issuer.startTotp(here.accessToken);
  await issuer.mutate('confirmTotp', { code: codeAt(secret, now) }, here.accessToken);
  expect(await issuer.changePassword(older.accessToken, PASSWORD, 'taken over')).toMatchObject({
    reason: 'token_revoked',
  });
  expect(await issuer.refresh(older.refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
  expect(await issuer.changePassword(here.accessToken, PASSWORD, 'still mine')).toBe(true);
});

it.each([
  ['changePassword', (account, code) => account.changePassword(PASSWORD, 'a new password', { code })],
  [
    'updateMe',
    (account, code) => account.updateMe({ identifier: `new ${now}`, currentPassword: PASSWORD, code }),
  ],
  ['deleteMe', (account, code) => account.deleteMe(PASSWORD, { code })],
])('asks a session that began without it for a code in %s', async (_, change) => {
  const { user, next } = await enrol();
  const account = accountOf(issuer, await issuer.service.startSession(user.id));
  expect(await outcomeOf(change(account))).toBe('second_factor_required');
  expect(await outcomeOf(change(account, '000000'))).toBe('invalid_code');
  expect(await outcomeOf(change(account, next()))).toBe('done');
});

it('is demanded by startSession only when asked, and then also of a caller who sends no code', async () => {
  const { user, next } = await enrol();
  const begin = (options, id = user.id) => issuer.service.startSession(id, undefined, options);
  expect(await outcomeOf(begin({}))).toBe('done');
  for (const options of [{ requireSecondFactor: true }, { code: undefined }])
    expect(await outcomeOf(begin(options))).toBe('second_factor_required');
  expect(await outcomeOf(begin({ code: 123456 }))).toBe('invalid_input');
  expect(decodeJwt((await begin({ amr: ['hwk'], code: next() })).accessToken).amr).toEqual(['hwk', 'otp']);
  expect(await outcomeOf(begin({ requireSecondFactor: true }, (await issuer.register()).user.id))).toBe(
    'done',
  );
});

it("ends the lost phone's session when an operator removes it, and tells the user", async () => {
  const { user, accessToken } = await enrol();
  await issuer.service.resetTotp(user.id);
  expect(await issuer.me(accessToken)).toMatchObject({ reason: 'token_revoked' });
  expect((await issuer.sent('totp_disabled')).map(({ to }) => to)).toContain(user.identifier);
});

it('forgets a secret that was never confirmed when the password changes', async () => {
  const { accessToken } = await issuer.register();
  const { secret } = await issuer.startTotp(accessToken);
  await issuer.changePassword(accessToken, PASSWORD, 'a new password');
  expect(await issuer.mutate('confirmTotp', { code: codeAt(secret, now) }, accessToken)).toMatchObject({
    reason: 'invalid_input',
  });
});

it('shows whether it is on, and counts and renews the recovery codes', async () => {
  const status = (token) => issuer.graphql('{ me { totpEnabled recoveryCodesLeft } }', {}, { token });
  const renew = (token, code) =>
    issuer.mutate('renewRecoveryCodes', { currentPassword: PASSWORD, code }, token);
  const plain = await issuer.register();
  await issuer.startTotp(plain.accessToken);
  expect(await status(plain.accessToken)).toEqual({ totpEnabled: false, recoveryCodesLeft: 0 });
  expect(await renew(plain.accessToken, '')).toMatchObject({ reason: 'totp_not_enabled' });

  const { user, accessToken, recovery, login, next } = await enrol();
  await login(recovery[0]);
  expect(await status(accessToken)).toEqual({ totpEnabled: true, recoveryCodesLeft: 9 });
  expect(await renew(accessToken, '')).toMatchObject({ reason: 'second_factor_required' });
  const renewed = await renew(accessToken, next());
  expect(await issuer.service.totpStatus(user.id)).toEqual({ totpEnabled: true, recoveryCodesLeft: 10 });
  expect(await login(recovery[1])).toMatchObject(WRONG);
  expect(await login(renewed[0])).toHaveProperty('accessToken');
});

it.each(['disableTotp', 'renewRecoveryCodes'])(
  'lets only the session that spent the last code call %s without one',
  async (name) => {
    const { recovery, login } = await enrol();
    const sessions = [];
    for (const code of recovery.slice(0, -1)) sessions.push(await login(code));
    const call = (session) => outcomeOf(accountOf(issuer, session)[name](PASSWORD));
    expect(await call(sessions[8])).toBe('second_factor_required');
    const last = await login(recovery[9]);
    expect(await call(sessions[8])).toBe('second_factor_required');
    expect(await call(last)).toBe('done');
  },
);

it('is not switched off by leaving the option out', async () => {
  const { user } = await enrol();
  const jwt = { basePath: issuer.folder };
  const without = await startIssuer({ jwt }, start);
  expect(await without.login(user.identifier)).toMatchObject({ reason: 'second_factor_required' });
  expect(without.logs.join()).toContain('`totp: false`');
  expect(await (await startIssuer({ jwt, totp: false }, start)).login(user.identifier)).toHaveProperty(
    'accessToken',
  );
});

it('keeps secrets encrypted, and moves them from the key file through a change of key secret', async () => {
  const options = { totp: true, jwt: { basePath: newFolder() } };
  const first = await startIssuer(options, start);
  const { secret, recovery, login, next } = await enrol(first);
  await first.close();
  const file = join(first.folder, 'totp.key');
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(readFileSync(join(first.folder, 'issuer.db'), 'latin1')).not.toContain(secret);

  await startIssuer({ ...options, keySecret: KEY_SECRET }, start);
  rmSync(file);
  const newer = 'n'.repeat(32);
  await startIssuer({ ...options, keySecret: [newer, KEY_SECRET] }, start);
  expect(await login(next(), await startIssuer({ ...options, keySecret: newer }, start))).toHaveProperty(
    'accessToken',
  );

  const keyless = await startIssuer(options, start);
  expect(keyless.logs.join()).toMatch(/neither `keySecret` nor .*totp.key opens/);
  expect(await login(next(), keyless)).toMatchObject({ status: 503, reason: 'keys_unavailable' });
  expect(await login(recovery[0], keyless)).toHaveProperty('accessToken');
});
