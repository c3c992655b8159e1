import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Inject } from '@nestjs/common';
import { hash as bcrypt } from '@node-rs/bcrypt';
import { Hook, IssuerService, localStore } from 'nestjs-gatehouse/issuer';
import { until } from '../support/processes.js';
import {
  accountOf,
  codeAt,
  moduleOf,
  movableClock,
  newFolder,
  newIdentifier,
  outcomeOf,
  PASSWORD,
  startIssuer,
  startMailing,
} from './issuer.js';
import { userTable } from './user-table.js';

const NEW = 'a new password';
const clock = movableClock();

/** Holds the next call of `method` on `target` until `release` is called. `reached` resolves once it is held. */
function holdNext(target, method) {
  const gate = {};
  const released = new Promise((resolve) => (gate.release = resolve));
  gate.reached = new Promise((reached) => {
    const spy = jest.spyOn(target, method).mockImplementation(async function (...args) {
      spy.mockRestore();
      reached();
      await released;
      return this[method](...args);
    });
  });
  return gate;
}

describe.each([
  ['the database', () => []],
  ['a users file', () => [localStore(join(newFolder(), 'users.json'))]],
  ['a source that goes by id alone', () => [userTable()]],
])('with users in %s', (_, imports) => {
  let issuer;
  beforeAll(async () => {
    const throttle = { mailsPerAddress: 1000, mailsPerAccount: 100 };
    issuer = await startMailing({ totp: true, throttle, imports: imports() }, { gatehouse: { clock } });
  });
  const worksWith = async (identifier, password) =>
    'accessToken' in (await issuer.login(identifier, password));

  const INTERRUPTIONS = {
    'a reset': async ({ identifier }) =>
      issuer.service.resetPassword(await issuer.resetToken(identifier), NEW),
    "an operator's password": ({ id }) => issuer.service.updateUser({ id }, { password: NEW }),
    'a ban that is lifted': async ({ id }) => {
      for (const disabled of [true, false]) await issuer.service.setDisabled(id, disabled);
    },
    'a logout': ({ id }) => issuer.service.endSessions(id),
  };

  describe.each(Object.keys(INTERRUPTIONS))('%s between the check and the write', (name) => {
    it.each([
      ['changePassword', 'updateUser', (account) => account.changePassword(PASSWORD, 'the intruder')],
      ['changePassword to the same', 'change', (account) => account.changePassword(PASSWORD, PASSWORD)],
      [
        'a rename',
        'updateUser',
        (account) => account.updateMe({ identifier: 'intruder', currentPassword: PASSWORD }),
      ],
      ['startTotp', 'change', (account) => account.startTotp(PASSWORD)],
      ['confirmTotp', 'change', (account, secret) => account.confirmTotp(codeAt(secret, clock.now()))],
      ['a request for a link', 'change', (account) => account.requestEmailVerification()],
      ['deleteMe', 'deleteUser', (account) => account.deleteMe(PASSWORD)],
    ])('fails %s', async (_, write, change) => {
      const session = await issuer.register();
      const account = accountOf(issuer, session);
      const { secret } = await account.startTotp(PASSWORD);
      const gate = holdNext(issuer.kernel.accounts, write);
      const outcome = outcomeOf(change(account, secret));
      await gate.reached;
      await INTERRUPTIONS[name](session.user);
      gate.release();
      expect(await outcome).toBe('token_revoked');
      expect(await worksWith(session.user.identifier, /reset|password/.test(name) ? NEW : PASSWORD)).toBe(
        true,
      );
    });
  });

  it.each(Object.keys(INTERRUPTIONS))(
    'fails a reset that %s overtakes, and keeps its link void',
    async (name) => {
      const { user } = await issuer.register();
      const token = await issuer.resetToken(user.identifier);
      const gate = holdNext(issuer.kernel.accounts, 'updateUser');
      const outcome = outcomeOf(issuer.service.resetPassword(token, 'the intruder'));
      await gate.reached;
      await INTERRUPTIONS[name](user);
      gate.release();
      expect(await outcome).toBe('invalid_mail_token');
      expect(await outcomeOf(issuer.service.resetPassword(token, 'the intruder'))).toBe('invalid_mail_token');
    },
  );

  it.each(['a reset', "an operator's password"])(
    'is not undone after %s by a session that keeps changing the password',
    async (name) => {
      const session = await issuer.register();
      const account = accountOf(issuer, session);
      const keepChanging = async () => {
        while ((await outcomeOf(account.changePassword(PASSWORD, PASSWORD))) === 'done');
      };
      const loops = [keepChanging(), keepChanging(), keepChanging()];
      await INTERRUPTIONS[name](session.user);
      await Promise.all(loops);
      expect([
        await worksWith(session.user.identifier, PASSWORD),
        await worksWith(session.user.identifier, NEW),
      ]).toEqual([false, true]);
    },
  );

  it('does not let the rehash of a login undo a new password', async () => {
    const { user } = await issuer.register();
    await issuer.kernel.accounts.updateUser(
      { userId: user.id, by: 'operator', caller: {}, conditions: [] },
      { password: await bcrypt(PASSWORD, 4) },
    );
    const gate = holdNext(issuer.kernel.accounts, 'rehash');
    const login = issuer.login(user.identifier);
    await gate.reached;
    await issuer.service.updateUser({ id: user.id }, { password: NEW });
    gate.release();
    expect(await login).toMatchObject({ reason: 'invalid_credentials' });
    expect(await worksWith(user.identifier, NEW)).toBe(true);
  });
});

describe('a change to an account', () => {
  let issuer, beforeUpdate, afterUpdate;
  class Hooks {
    constructor(@Inject(IssuerService) readonly service) {}

    @Hook('auth.update')
    async update(_, next) {
      await beforeUpdate?.();
      return next();
    }

    @Hook('auth.update.after')
    async after(context, next) {
      await afterUpdate?.(context, this.service);
      return next();
    }
  }
  beforeAll(async () => {
    const options = { totp: true, throttle: { perAccount: 3 }, imports: [moduleOf(Hooks)] };
    issuer = await startMailing(options, { gatehouse: { clock } });
  });
  afterEach(() => (beforeUpdate = afterUpdate = undefined));

  it('lets the owner reset although an intruder changes the password again and again', async () => {
    const { user, accessToken } = await issuer.register(undefined, 'password 0');
    const change = (i) => issuer.changePassword(accessToken, `password ${i}`, `password ${i + 1}`);
    for (let i = 0; i < 5; i++) expect(await change(i)).toBe(true);
    const token = await issuer.resetToken(user.identifier);
    expect(await change(5)).toMatchObject({ reason: 'too_many_attempts' });
    expect(await issuer.mutate('resetPassword', { token, newPassword: NEW })).toBe(true);
  });

  it('lets the owner reset although an intruder uses up the resets, and answers each link with a change', async () => {
    const patient = await startMailing();
    const { user, accessToken } = await patient.register(undefined, 'password 0');
    const change = (i) => patient.changePassword(accessToken, `password ${i}`, `password ${i + 1}`);
    for (let i = 0; i < 3; i++) await patient.resetToken(user.identifier);
    expect(await change(0)).toBe(true);
    await patient.resetToken(user.identifier);
    expect(await change(1)).toBe(true);
    const token = await patient.resetToken(user.identifier);
    expect(await change(2)).toMatchObject({ reason: 'too_many_attempts' });
    expect(await patient.mutate('resetPassword', { token, newPassword: NEW })).toBe(true);
  });

  it('says `false`, which an ORM writes, for an address that is no longer verified', async () => {
    const { id } = await issuer.service.createUser({ identifier: newIdentifier(), emailVerified: true });
    afterUpdate = jest.fn();
    await issuer.service.updateUser({ id }, { identifier: 'moved@example.com' });
    expect(afterUpdate.mock.calls[0][0].update).toEqual({
      identifier: 'moved@example.com',
      emailVerified: false,
    });
  });

  it('fails a login that an enrolment overtakes', async () => {
    const session = await issuer.register();
    const { secret } = await issuer.startTotp(session.accessToken);
    const gate = holdNext(issuer.kernel.userTokens, 'start');
    const login = issuer.login(session.user.identifier);
    await gate.reached;
    await accountOf(issuer, session).confirmTotp(codeAt(secret, clock.now()));
    gate.release();
    expect(await login).toMatchObject({ reason: 'second_factor_required' });
  });

  it('mails no reset link that a ban overtakes', async () => {
    const { user } = await issuer.register();
    const gate = holdNext(issuer.kernel.counters, 'tryTake');
    await issuer.service.requestPasswordReset(user.identifier);
    await gate.reached;
    await issuer.service.setDisabled(user.id, true);
    gate.release();
    expect(await issuer.sent('reset')).toEqual([]);
  });

  it('does not keep an operator out while a hook holds an earlier change, which then fails', async () => {
    const { user, accessToken } = await issuer.register();
    let release;
    beforeUpdate = () => ((beforeUpdate = undefined), new Promise((resolve) => (release = resolve)));
    const change = issuer.changePassword(accessToken, PASSWORD, 'the intruder');
    await until(() => release);
    await issuer.service.updateUser({ id: user.id }, { password: NEW });
    release();
    expect(await change).toMatchObject({ reason: 'token_revoked' });
    expect(await issuer.login(user.identifier, NEW)).toHaveProperty('accessToken');
  });

  it('has its consequences though a hook throws after the write', async () => {
    const { user } = await issuer.register();
    const token = await issuer.resetToken(user.identifier);
    afterUpdate = () => Promise.reject(new Error('broken'));
    expect(await outcomeOf(issuer.service.setDisabled(user.id, true))).toBe('hook_refused');
    expect(await issuer.kernel.links.isResetPending(user.id)).toBe(false);
    expect(await outcomeOf(issuer.service.resetPassword(token, NEW))).toBe('invalid_mail_token');
  });

  it('lets a hook change the same user again, without waiting for its own turn', async () => {
    const { user, accessToken } = await issuer.register();
    afterUpdate = ({ update }, service) =>
      update.password && service.updateUser({ id: user.id }, { changed: true });
    const turns = jest.spyOn(issuer.kernel.leases, 'acquire');
    expect(await issuer.changePassword(accessToken, PASSWORD, NEW)).toBe(true);
    expect(await issuer.service.findUser({ id: user.id })).toMatchObject({ changed: true });
    expect(turns).toHaveBeenCalledTimes(1);
  });

  it('takes a recent login from a user who has no password, but not a refresh', async () => {
    const { id } = await issuer.service.createUser({ identifier: newIdentifier() });
    const old = await issuer.service.startSession(id);
    clock.advance(5 * 60_000 + 1000);
    const refreshed = accountOf(issuer, await issuer.service.refresh(old.refreshToken));
    for (const change of [
      refreshed.startTotp(),
      refreshed.deleteMe(),
      refreshed.changePassword(undefined, NEW),
    ])
      expect(await outcomeOf(change)).toBe('login_required');

    const fresh = await issuer.service.startSession(id);
    expect(await issuer.mutate('startTotp', {}, fresh.accessToken, '{ secret }')).toHaveProperty('secret');
    expect(await issuer.updateMe(fresh.accessToken, { identifier: 'social' })).toMatchObject({
      identifier: 'social',
    });
    expect(await issuer.changePassword(fresh.accessToken, undefined, NEW)).toBe(true);
    expect(await outcomeOf(accountOf(issuer, fresh).deleteMe())).toBe('invalid_input');
    expect(await issuer.login('social', NEW)).toHaveProperty('accessToken');
  });
});

it("keeps a slow source's earlier write from landing after a reset", async () => {
  const delays = [300];
  const issuer = await startIssuer({ imports: [userTable({ wait: () => sleep(delays.shift() ?? 0) })] });
  const { user, accessToken } = await issuer.register();
  const slow = issuer.updateMe(accessToken, { name: 'Saved with the old hash' });
  await until(() => !delays.length);
  await issuer.service.updateUser({ id: user.id }, { password: NEW });
  await slow;
  expect(await issuer.login(user.identifier)).toMatchObject({ reason: 'invalid_credentials' });
  expect(await issuer.login(user.identifier, NEW)).toHaveProperty('accessToken');
});

it('asks for the password of a user whose source checks it and shows no hash', async () => {
  const user = { id: 'ldap-1', identifier: 'grace' };
  class Directory {
    @Hook('auth.find')
    find() {
      return user;
    }

    @Hook('auth.password.verify')
    verify({ password }) {
      return password === 'ldap';
    }
  }
  const issuer = await startIssuer({ totp: true, imports: [moduleOf(Directory)] });
  const account = accountOf(issuer, await issuer.login('grace', 'ldap'));
  const outcomes = [undefined, '', 'ldap'].map((password) => outcomeOf(account.startTotp(password)));
  expect(await Promise.all(outcomes)).toEqual(['invalid_input', 'invalid_credentials', 'done']);
});
