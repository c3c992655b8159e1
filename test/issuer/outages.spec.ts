import { HttpException, RequestTimeoutException, ServiceUnavailableException } from '@nestjs/common';
import { Hook, IssuerError } from 'nestjs-gatehouse/issuer';
import { HOOK_NAMES } from '../../libs/issuer/src/kernel/hooks/hook.types.js';
import { moduleOf, PASSWORD, startMailing } from './issuer.js';

let script, issuer;
class Scripted {}
for (const name of HOOK_NAMES.filter((name) => name !== 'http')) {
  const value = (context, next) => (script[name] ? script[name](context, next) : next());
  Scripted.prototype[name] = value;
  Hook(name)(Scripted.prototype, name, { value });
}

beforeAll(async () => {
  issuer = await startMailing({ throttle: { perAccount: 3, perAddress: 8 }, imports: [moduleOf(Scripted)] });
});
beforeEach(async () => {
  script = {};
  // A notice of the test before would run this test's hooks.
  await issuer.kernel.mailer.drain();
});

const refused = Object.assign(new Error('connect'), { code: 'ECONNREFUSED' });

it.each([
  ['auth.find', new Error('down'), 503],
  ['auth.find', new ServiceUnavailableException(), 503],
  ['auth.find', new HttpException('Slow down', 429), 200],
  ['auth.password.verify', new RequestTimeoutException(), 200],
  ['auth.find.before', new Error('down'), 503],
  ['auth.password.verify', new Error('down'), 503],
  ['auth.login.verify', refused, 503],
  ['auth.login.verify.after', new Error('down'), 200],
  ['auth.token.claims', new Error('down'), 503],
])('holds a failure of %s (%s) against neither the account nor the address', async (name, error, status) => {
  const { identifier } = (await issuer.register()).user;
  script[name] = () => Promise.reject(error);
  for (let i = 0; i < 9; i++)
    expect(await issuer.login(identifier)).toMatchObject({ status, reason: expect.stringMatching(/^hook_/) });
  script = {};
  expect(await issuer.login(identifier)).toHaveProperty('accessToken');
});

it.each([
  'auth.find',
  'auth.find.after',
  'auth.login.clean',
  'auth.token.claims',
  'auth.token.claims.before',
])('does not tell a client to discard its token while %s is down', async (name) => {
  const grant = { grant_type: 'refresh_token', refresh_token: (await issuer.register()).refreshToken };
  script[name] = () => Promise.reject(new Error('down'));
  expect(await issuer.oauth('token', grant)).toMatchObject({
    status: 503,
    body: { error: 'temporarily_unavailable' },
  });
  script = {};
  expect((await issuer.oauth('token', grant)).status).toBe(200);
});

it.each([
  [new Error('bind failed'), 'hook_failed'],
  [new HttpException('Slow down', 429), 'hook_refused'],
])('still limits guesses at a hook that throws %s on a wrong password', async (error, reason) => {
  const { identifier } = (await issuer.register()).user;
  const seen = [];
  script['auth.password.verify'] = ({ password }) => {
    seen.push(password);
    return password === PASSWORD || Promise.reject(error);
  };
  for (let i = 0; i < 6; i++) await issuer.login(identifier, 'guess');
  expect(await issuer.login(identifier)).toMatchObject({ reason });
  expect(seen.filter((password) => ['guess', PASSWORD].includes(password))).toHaveLength(3);
});

it('does not count requests for a reset while the users cannot be found', async () => {
  const { identifier } = (await issuer.register()).user;
  script['auth.find'] = () => Promise.reject(new Error('down'));
  for (let i = 0; i < 4; i++) {
    expect(await issuer.mutate('requestPasswordReset', { identifier })).toBe(true);
    expect(await issuer.sent('reset')).toEqual([]);
  }
  script = {};
  const token = await issuer.resetToken(identifier);
  expect(await issuer.mutate('resetPassword', { token, newPassword: PASSWORD })).toBe(true);
});

it('gives every hook the request, and lets one demand a CAPTCHA of known and unknown users alike', async () => {
  const seen = new Set();
  for (const name of HOOK_NAMES)
    script[name] = ({ request }, next) => (seen.add(request.headers['x-captcha']), next());
  const solved = { headers: { 'x-captcha': 'solved' } };
  const { identifier } = (await issuer.register(undefined, PASSWORD, solved)).user;
  await issuer.refresh((await issuer.login(identifier, PASSWORD, solved)).refreshToken, solved);
  expect([...seen]).toEqual(['solved']);

  script = { 'auth.attempt': ({ operation }) => Promise.reject(new IssuerError(`captcha_${operation}`)) };
  for (const name of [identifier, 'nobody']) {
    expect(await issuer.login(name)).toMatchObject({ reason: 'captcha_login' });
    expect(await issuer.register(name)).toMatchObject({ reason: 'captcha_register' });
    expect(await issuer.mutate('requestPasswordReset', { identifier: name })).toMatchObject({
      reason: 'captcha_requestPasswordReset',
    });
  }
});
