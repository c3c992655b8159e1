import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeJwt } from 'jose';
import { ISSUER_CHANNEL, IssuerEvents } from 'nestjs-gatehouse/issuer';
import { ROOT } from '../support/processes.js';
import { accountOf, codeAt, movableClock, newIdentifier, PASSWORD, startMailing } from './issuer.js';

const NEW = 'a new password';
const clock = movableClock();
const all = [];
let issuer, events;

beforeAll(async () => {
  const options = {
    totp: true,
    selfService: true,
    throttle: { perAccount: 2, codes: 1 },
    mail: { confirmAddresses: true },
  };
  issuer = await startMailing(options, { gatehouse: { clock } });
  issuer.app.get(IssuerEvents).subscribe((event) => [events, all].forEach((list) => list.push(event)));
});
beforeEach(() => (events = []));
const types = () => events.splice(0).map(({ type }) => type);

it('tells who logged in, how and from where, to listeners and on the channel', async () => {
  const published = [];
  const listener = (event) => published.push(event);
  subscribe(ISSUER_CHANNEL, listener);
  const { user, accessToken } = await issuer.register();
  unsubscribe(ISSUER_CHANNEL, listener);
  const facts = { userId: user.id, method: 'password', address: '127.0.0.1', time: expect.any(Number) };
  expect(events).toEqual([
    { type: 'registered', ...facts },
    { type: 'login', sessionId: decodeJwt(accessToken).sid, ...facts },
  ]);
  expect(published).toEqual(events);
});

it('tells of failures and of the lockout once, without what was typed', async () => {
  const { user } = await issuer.register();
  events = [];
  for (let i = 0; i < 3; i++) await issuer.login(user.identifier, 'hunter2');
  await issuer.login('hunter2', 'guess');
  expect(events.map(({ type, userId, reason }) => [type, userId, reason])).toEqual([
    ['login_failed', user.id, 'invalid_credentials'],
    ['locked_out', user.id, 'account'],
    ['login_failed', user.id, 'invalid_credentials'],
    ['login_failed', user.id, 'too_many_attempts'],
    ['login_failed', undefined, 'invalid_credentials'],
  ]);
  expect(JSON.stringify(events)).not.toContain('hunter2');
});

it('leaves a trace of each change that a user makes, and no secret in it', async () => {
  const first = await issuer.register();
  events = [];
  const reset = await issuer.resetToken(first.user.identifier);
  await issuer.service.resetPassword(reset, NEW);
  expect(types()).toEqual([
    'password_reset_requested',
    'password_reset',
    'password_changed',
    'email_verified',
  ]);

  const session = await issuer.login(first.user.identifier, NEW);
  const account = accountOf(issuer, session);
  const identifier = newIdentifier();
  await account.updateMe({ identifier, currentPassword: NEW, name: 'Ada' });
  await account.verifyEmail((await issuer.sent('verify'))[0].token);
  expect(types()).toEqual([
    'login',
    'address_change_requested',
    'user_updated',
    'address_changed',
    'email_verified',
  ]);

  const { secret } = await account.startTotp(NEW);
  const [code] = await account.confirmTotp(codeAt(secret, clock.now()));
  const codes = await account.renewRecoveryCodes(NEW, code);
  await account.disableTotp(NEW, codes[0]);
  await issuer.changePassword(session.accessToken, 'guess', PASSWORD);
  await account.deleteMe(NEW);
  expect(types()).toEqual([
    'totp_enabled',
    'recovery_codes_renewed',
    'totp_disabled',
    'reauthentication_failed',
    'user_deleted',
  ]);
  for (const hidden of [PASSWORD, NEW, reset, secret, code, session.refreshToken, '$argon2', '@example.com'])
    expect(JSON.stringify(all)).not.toContain(hidden);
});

it('tells of a logout once, and of a stolen refresh token', async () => {
  const [ended, stolen] = [await issuer.register(), await issuer.register()];
  events = [];
  for (let i = 0; i < 2; i++) await issuer.logout(ended.refreshToken);
  await issuer.refresh(stolen.refreshToken);
  clock.advance(11_000);
  await issuer.refresh(stolen.refreshToken);
  expect(types()).toEqual(['logout', 'refresh_token_reused']);
});

it("marks an operator's changes", async () => {
  const { service } = issuer;
  const { id } = await service.createUser({ identifier: newIdentifier() });
  await service.updateUser({ id }, { roles: ['admin'] });
  for (const disabled of [true, false]) await service.setDisabled(id, disabled);
  await service.endSessions(id);
  await service.deleteUser(id);
  await service.endAllSessions();
  await service.addClient('c');
  await service.rotateClientSecret('c');
  await service.removeClient('c');
  await service.rotateKeys();
  expect(new Set(events.map(({ by }) => by))).toEqual(new Set(['operator']));
  expect(types().join(' ')).toBe(
    'registered user_updated user_disabled user_enabled sessions_ended user_deleted all_sessions_ended ' +
      'client_added client_secret_rotated client_removed key_rotated',
  );
});

it('goes on past a listener that throws or rejects, and stops telling one that has left', async () => {
  const listeners = [jest.fn(() => JSON.parse('{')), jest.fn(() => Promise.reject(new Error('down')))];
  const leave = listeners.map((listener) => issuer.app.get(IssuerEvents).subscribe(listener));
  expect(await issuer.register()).toHaveProperty('accessToken');
  expect(issuer.logs.join()).toContain('A listener of IssuerEvents failed: down');
  for (const unsubscribe of leave) unsubscribe();
  await issuer.register();
  for (const listener of listeners) expect(listener).toHaveBeenCalledTimes(2);
});

it('has each type that these tests saw in the manual', () => {
  const manual = readFileSync(join(ROOT, 'docs/issuer-operating.md'), 'utf8');
  expect(all.length).toBeGreaterThan(0);
  expect(all.filter(({ type }) => !manual.includes(`\`${type}\``))).toEqual([]);
});
