import { hash as bcrypt } from '@node-rs/bcrypt';
import { accountOf, newIdentifier, outcomeOf, PASSWORD, startMailing } from './issuer.js';

let issuer;
beforeAll(async () => {
  issuer = await startMailing({ passwords: { refuseCommon: true } });
});

describe('an imported bcrypt hash', () => {
  async function imported(password) {
    const identifier = newIdentifier();
    await issuer.service.importUsers([{ id: identifier, identifier, password: await bcrypt(password, 4) }]);
    return identifier;
  }
  const long = 'p'.repeat(72);

  it.each([
    ['mistyped after byte 72', `${long}real`, `${long}typo`],
    ['cut off at byte 72', `${long}real`, long],
    ['of 36 two-byte letters and more', `${'é'.repeat(36)}real`, `${'é'.repeat(36)}typo`],
    ['repeated after a NUL', PASSWORD, `${PASSWORD}\0${PASSWORD}`],
  ])('keeps the real password when it is %s', async (_, real, typed) => {
    const identifier = await imported(real);
    await issuer.login(identifier, typed);
    expect(await issuer.login(identifier, real)).toHaveProperty('accessToken');
  });

  it('is replaced for a password of 71 bytes, and a reset link outlasts that', async () => {
    const identifier = await imported(long.slice(1));
    const token = await issuer.resetToken(identifier);
    await issuer.login(identifier, long.slice(1));
    expect((await issuer.service.findUser({ identifier })).password).toMatch(/^\$argon2id/);
    expect(await outcomeOf(issuer.service.resetPassword(token, PASSWORD))).toBe('done');
  });

  it('lets a user whose session began elsewhere change the password', async () => {
    const account = accountOf(issuer, await issuer.service.startSession(await imported(PASSWORD)));
    expect(await outcomeOf(account.changePassword(PASSWORD, 'a new password'))).toBe('done');
  });
});

describe('refuseCommon', () => {
  const identifier = 'ada.lovelace@example.com';
  let user, account, token;
  beforeAll(async () => {
    const session = await issuer.register(identifier);
    [user, account, token] = [session.user, accountOf(issuer, session), await issuer.resetToken(identifier)];
  });

  it.each([
    'password',
    '12345678',
    'PassWord1',
    'ｑwertyuiop',
    'zzzzzzzzzz',
    '        ',
    identifier,
    'Ada.Lovelace',
  ])('refuses %j wherever a password is chosen', async (password) => {
    const { service } = issuer;
    const ways = [
      service.register({ identifier, password }),
      service.createUser({ identifier, password }),
      service.updateUser({ id: user.id }, { password }),
      service.resetPassword(token, password),
      account.changePassword(PASSWORD, password),
    ];
    expect(await Promise.all(ways.map(outcomeOf))).toEqual(Array(5).fill('weak_password'));
  });

  it('lets a user who has a common password log in, and is off by default', async () => {
    const lax = await startMailing({ jwt: { basePath: issuer.folder } });
    expect(await lax.register('old', 'password')).toHaveProperty('accessToken');
    expect(await issuer.login('old', 'password')).toHaveProperty('accessToken');
  });
});
