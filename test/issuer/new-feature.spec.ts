import { decodeJwt } from 'jose';
import { codeAt, startIssuer } from './issuer.js';

// The one line that a new feature adds to the list.
jest.mock('../../libs/issuer/src/features/index.js', () => ({
  FEATURES: [
    ...jest.requireActual('../../libs/issuer/src/features/index.js').FEATURES,
    jest.requireActual('./badge.feature.js').badges,
  ],
}));

describe('a sign-in method that is one file and one line', () => {
  let issuer;
  beforeAll(async () => {
    issuer = await startIssuer({ badges: true, rest: true, totp: true });
  });
  async function badgeHolder(badge) {
    const session = await issuer.register();
    await issuer.service.issueBadge(session.user.id, badge);
    return session;
  }

  it('is served over GraphQL, REST and IssuerService, with its input checked', async () => {
    const { id } = (await badgeHolder('b1')).user;
    const logins = [
      await issuer.mutate('loginWithBadge', { badge: 'b1' }, undefined, '{ accessToken }'),
      (await issuer.rest('login-with-badge', { badge: 'b1' })).body,
      await issuer.service.loginWithBadge({ badge: 'b1' }),
    ];
    for (const { accessToken } of logins)
      expect(decodeJwt(accessToken)).toMatchObject({ sub: id, amr: ['hwk'] });
    expect((await issuer.rest('login-with-badge', { badge: 7 })).body.code).toBe('invalid_input');
    expect(await issuer.rest('login-with-badge', { badge: 'b0' })).toMatchObject({
      status: 401,
      body: { code: 'unknown_badge' },
    });
  });

  it('gets the second factor, the ban and the clean-up from the kernel', async () => {
    const { user, accessToken } = await badgeHolder('b2');
    const login = async (code) => (await issuer.rest('login-with-badge', { badge: 'b2', code })).body;
    const { secret } = await issuer.startTotp(accessToken);
    const [code] = await issuer.mutate('confirmTotp', { code: codeAt(secret, Date.now()) }, accessToken);
    expect((await login()).code).toBe('second_factor_required');
    expect(decodeJwt((await login(code)).accessToken).amr).toEqual(['hwk', 'otp']);
    await issuer.service.setDisabled(user.id, true);
    expect((await login()).code).toBe('account_disabled');
    await issuer.service.deleteUser(user.id);
    await issuer.service.createUser({ id: user.id, identifier: 'successor' });
    expect((await login()).code).toBe('unknown_badge');
  });

  it('adds nothing without its option', async () => {
    const plain = await startIssuer({ rest: true });
    expect((await plain.rest('login-with-badge', { badge: 'b1' })).status).toBe(404);
    expect(await plain.mutate('loginWithBadge', { badge: 'b1' })).toMatchObject({
      code: 'GRAPHQL_VALIDATION_FAILED',
    });
  });
});
