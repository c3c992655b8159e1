import { decodeJwt } from 'jose';
import { URI } from 'otpauth';
import { ADAPTERS } from '../support/app.js';
import { startSmtp } from '../support/smtp.js';
import { atEnd, startService } from './issuer.js';

it.each(ADAPTERS)('takes a user through every account flow of apps/issuer on %s', async (HTTP_ADAPTER) => {
  const smtp = await startSmtp();
  atEnd(smtp.close);
  const app = await startService({
    HTTP_ADAPTER,
    ...smtp.env,
    TRUSTED_PROXIES: 'loopback',
    CONFIRM_ADDRESSES: 'true',
    REFUSE_COMMON_PASSWORDS: 'true',
  });
  const [identifier, newPassword] = ['ada@example.com', 'a password to remember'];
  const linkIn = async (subject) =>
    new URL(/https:\S+/.exec((await smtp.received(identifier, subject)).text)[0]);

  expect(await app.register(identifier, 'password')).toMatchObject({ reason: 'weak_password' });
  const first = await app.register(identifier);
  await app.mutate('requestEmailVerification', {}, first.accessToken);
  expect(
    await app.mutate('verifyEmail', { token: (await linkIn(/^Verify/)).hash.slice(1) }, first.accessToken),
  ).toBe(true);

  const authenticator = URI.parse((await app.startTotp(first.accessToken)).uri);
  const [recoveryCode] = await app.mutate(
    'confirmTotp',
    { code: authenticator.generate() },
    first.accessToken,
  );

  const headers = {
    host: 'other.example',
    'x-forwarded-host': 'other.example',
    origin: 'https://other.example',
  };
  expect(
    await app.graphql(`mutation { requestPasswordReset(identifier: "${identifier}") }`, {}, { headers }),
  ).toBe(true);
  const link = await linkIn(/^Reset/);
  expect(link.href).toMatch(/^https:\/\/app\.example\/reset\?lang=en&token=[\w-]{43}$/);
  expect(await app.mutate('resetPassword', { token: link.searchParams.get('token'), newPassword })).toBe(
    true,
  );
  expect(await app.me(first.accessToken)).toMatchObject({ reason: 'token_revoked' });

  expect(await app.login(identifier, newPassword)).toMatchObject({ reason: 'second_factor_required' });
  const laptop = await app.loginWithCode(
    identifier,
    authenticator.generate({ timestamp: Date.now() + 30_000 }),
    newPassword,
  );
  expect(decodeJwt(laptop.accessToken)).toMatchObject({ email_verified: true, amr: ['pwd', 'otp'] });

  const phone = await app.loginWithCode(identifier, recoveryCode, newPassword);
  const others = (await app.sessions(laptop.accessToken)).filter(({ current }) => !current);
  expect(others).toMatchObject([{ id: decodeJwt(phone.accessToken).sid }]);
  expect(await app.mutate('endSession', { id: others[0].id }, laptop.accessToken)).toBe(true);
  expect(await app.refresh(phone.refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
  expect(await app.refresh(laptop.refreshToken)).toHaveProperty('accessToken');

  expect((await smtp.received(identifier, /password was changed/)).from.value).toEqual([
    { name: 'Example', address: 'accounts@example.com' },
  ]);
  expect(app.output()).not.toContain(link.searchParams.get('token'));
  await app.stop();
});
