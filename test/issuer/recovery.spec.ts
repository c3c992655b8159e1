import { decodeJwt } from 'jose';
import { Hook } from 'nestjs-gatehouse/issuer';
import { until } from '../support/processes.js';
import {
  codeAt,
  moduleOf,
  movableClock,
  newIdentifier,
  PASSWORD,
  startIssuer,
  startMailing,
} from './issuer.js';

const MINUTE = 60_000;
const NEW = 'a new password';
const VOID = { reason: 'invalid_mail_token' };
const clock = movableClock();
let issuer, onFind, onUpdate;

class Source {
  @Hook('auth.find')
  async find(_, next) {
    await onFind?.();
    return next();
  }

  @Hook('auth.update')
  async update(_, next) {
    await onUpdate?.();
    return next();
  }
}

beforeAll(async () => {
  const options = {
    totp: true,
    throttle: { perAccount: 3, mailsPerAddress: 8 },
    imports: [moduleOf(Source)],
  };
  issuer = await startMailing(options, { gatehouse: { clock } });
});
beforeEach(() => {
  onFind = onUpdate = undefined;
  clock.advance(15 * MINUTE);
});

const reset = (token, newPassword = NEW) => issuer.mutate('resetPassword', { token, newPassword });
const request = (identifier) => issuer.mutate('requestPasswordReset', { identifier });
const verify = (token) => issuer.mutate('verifyEmail', { token });
const isVerified = async (token) =>
  (await issuer.graphql('{ me { emailVerified } }', {}, { token })).emailVerified;
async function verifyToken(accessToken) {
  await issuer.mutate('requestEmailVerification', {}, accessToken);
  return (await issuer.sent('verify'))[0].token;
}

describe('password reset', () => {
  it('mails the stored address, keeps only a hash, and works once', async () => {
    const { user } = await issuer.register('Strasse@example.com');
    await request(' STRASSE@example.com');
    const [message] = await issuer.sent('reset');
    expect(message).toEqual({
      kind: 'reset',
      to: 'Strasse@example.com',
      token: expect.stringMatching(/^[\w-]{43}$/),
      user: { id: user.id, identifier: user.identifier },
    });
    const rows = await issuer.kernel.database.run((db) =>
      db.selectFrom('gatehouse_mail_tokens').selectAll().execute(),
    );
    expect(JSON.stringify(rows)).not.toContain(message.token);
    expect(await reset(message.token, 'short')).toMatchObject({ reason: 'invalid_input' });
    expect(await reset(message.token)).toBe(true);
    expect(await reset(message.token, 'yet another one')).toMatchObject(VOID);
    expect(await issuer.sent('password_changed')).toHaveLength(1);
    expect(await issuer.login(user.identifier, NEW)).toHaveProperty('accessToken');
  });

  it('ends all sessions and lifts the lockout, and nothing else', async () => {
    const { user, accessToken, refreshToken } = await issuer.register();
    const { secret } = await issuer.startTotp(accessToken);
    await issuer.mutate('confirmTotp', { code: codeAt(secret, clock.now()) }, accessToken);
    for (let i = 0; i < 3; i++) await issuer.login(user.identifier, 'guess');
    const token = await issuer.resetToken(user.identifier);
    expect(await issuer.login(user.identifier)).toMatchObject({ reason: 'too_many_attempts' });
    await reset(token);
    expect(await issuer.me(accessToken)).toMatchObject({ reason: 'token_revoked' });
    expect(await issuer.refresh(refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
    expect(await issuer.login(user.identifier, NEW)).toMatchObject({ reason: 'second_factor_required' });
    expect(await issuer.service.findUser({ id: user.id })).not.toHaveProperty('emailVerified');

    const later = await issuer.resetToken(user.identifier);
    await issuer.service.setDisabled(user.id, true);
    expect(await reset(later, PASSWORD)).toMatchObject(VOID);
    expect(await issuer.login(user.identifier, NEW)).toMatchObject({ reason: 'account_disabled' });
  });

  it.each([
    ['its time is up', () => clock.advance(30 * MINUTE)],
    [
      'the user changes the password',
      ({ accessToken }) => issuer.changePassword(accessToken, PASSWORD, 'changed once'),
    ],
    ['an operator does', ({ user }) => issuer.service.updateUser({ id: user.id }, { password: PASSWORD })],
    [
      'the user is banned, even if enabled again',
      async ({ user }) => {
        for (const disabled of [true, false]) await issuer.service.setDisabled(user.id, disabled);
      },
    ],
    ['the user is logged out everywhere', ({ user }) => issuer.service.endSessions(user.id)],
    ['everybody is', () => issuer.service.endAllSessions()],
    ['the user is deleted', ({ user }) => issuer.service.deleteUser(user.id)],
    [
      'the address changes, even back again',
      async ({ accessToken, user }) => {
        for (const identifier of [newIdentifier(), user.identifier])
          await issuer.updateMe(accessToken, { identifier, currentPassword: PASSWORD });
      },
    ],
  ])('voids a token once %s', async (_, change) => {
    const session = await issuer.register();
    const token = await issuer.resetToken(session.user.identifier);
    await change(session);
    expect(await reset(token)).toMatchObject(VOID);
  });

  it('takes a token for its own purpose only', async () => {
    const { user, accessToken } = await issuer.register();
    const [forReset, forAddress] = [await issuer.resetToken(user.identifier), await verifyToken(accessToken)];
    for (const token of [forAddress, accessToken, '', '\0']) expect(await reset(token)).toMatchObject(VOID);
    expect(await verify(forReset)).toMatchObject(VOID);
    expect(await issuer.me(forReset)).toMatchObject({ reason: 'malformed_token' });
    expect([await verify(forAddress), await reset(forReset)]).toEqual([true, true]);
  });

  it('answers before it looks the user up, and limits known and unknown accounts alike', async () => {
    const { user } = await issuer.register();
    let release;
    const held = new Promise((resolve) => (release = resolve));
    onFind = () => held;
    for (const identifier of [user.identifier, newIdentifier()]) {
      for (let i = 0; i < 3; i++) expect(await request(identifier)).toBe(true);
      expect(await request(identifier.toUpperCase())).toMatchObject({ reason: 'too_many_attempts' });
    }
    release();
    expect((await issuer.sent('reset')).map(({ to }) => to)).toEqual(Array(3).fill(user.identifier));
    expect([await request(newIdentifier()), await request(newIdentifier())]).toEqual([true, true]);
    expect(await request(newIdentifier())).toMatchObject({ reason: 'too_many_attempts' });
  });

  it.each(['ada', 'a@example.com, b@example.com', 'Eve <eve@example.com>'])(
    'sends nothing to %j',
    async (identifier) => {
      const { accessToken } = await issuer.register(identifier);
      expect(await request(identifier)).toBe(true);
      expect(await issuer.sent('reset')).toEqual([]);
      expect(await issuer.mutate('requestEmailVerification', {}, accessToken)).toMatchObject({
        reason: 'invalid_input',
      });
    },
  );

  it('keeps the link good through an outage', async () => {
    const token = await issuer.resetToken((await issuer.register()).user.identifier);
    onUpdate = () => Promise.reject(new Error('down'));
    expect(await reset(token)).toMatchObject({ status: 503 });
    onUpdate = undefined;
    expect(await reset(token)).toBe(true);
  });

  it('logs a failure to send, without the token', async () => {
    const failing = await startIssuer({
      mail: { confirmAddresses: true, send: ({ token }) => Promise.reject(new Error(`refused ${token}`)) },
    });
    const { identifier } = (await failing.register()).user;
    expect(await failing.mutate('requestPasswordReset', { identifier })).toBe(true);
    expect(await until(() => failing.logs[0])).toMatch(
      /`mail.send` failed for the reset message.*refused \[token\]/,
    );
  });
});

describe('e-mail verification', () => {
  it('sets the field and the claim, until the address changes', async () => {
    const { accessToken, refreshToken, user } = await issuer.register('masse@example.com');
    expect([await isVerified(accessToken), decodeJwt(accessToken).email_verified]).toEqual([false, false]);
    const token = await verifyToken(accessToken);
    expect([await verify(token), await isVerified(accessToken)]).toEqual([true, true]);
    expect(await verify(token)).toMatchObject(VOID);
    expect(decodeJwt((await issuer.refresh(refreshToken)).accessToken).email_verified).toBe(true);

    const rename = (identifier) => issuer.updateMe(accessToken, { identifier, currentPassword: PASSWORD });
    await rename('Masse@example.com');
    expect(await isVerified(accessToken)).toBe(true);
    await rename('maße@example.com');
    expect(await isVerified(accessToken)).toBe(false);
    expect(await issuer.sent('address_changed')).toMatchObject([{ to: 'Masse@example.com' }]);

    const stale = await verifyToken(accessToken);
    await issuer.service.updateUser({ id: user.id }, { identifier: newIdentifier() });
    expect(await verify(stale)).toMatchObject(VOID);
  });

  it('limits a user who changes the address to send more', async () => {
    const { accessToken, user } = await issuer.register();
    const answers = [];
    for (let i = 0; i < 4; i++) {
      await issuer.service.updateUser({ id: user.id }, { identifier: newIdentifier() });
      answers.push(await issuer.mutate('requestEmailVerification', {}, accessToken));
    }
    expect(answers).toMatchObject([true, true, true, { reason: 'too_many_attempts' }]);
  });
});
