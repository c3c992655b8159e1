import { join } from 'node:path';
import { localStore } from 'nestjs-gatehouse/issuer';
import { looseIdentifier } from '../../libs/issuer/src/kernel/users/identifier.js';
import { ADAPTERS } from '../support/app.js';
import { accountOf, codeAt, newFolder, newIdentifier, outcomeOf, PASSWORD, startMailing } from './issuer.js';
import { userTable } from './user-table.js';

const throttle = { mailsPerAddress: 1000 };
const NEW = 'a new password';

describe.each([
  ['the database', () => []],
  ['a users file', () => [localStore(join(newFolder(), 'users.json'))]],
  ['a source of hooks', () => [userTable()]],
])('addresses that look alike, in %s', (_, imports) => {
  let issuer;
  beforeAll(async () => {
    issuer = await startMailing({ throttle, imports: imports() });
  });

  it.each([
    ['ada@gmaıl.example', 'ada@gmail.example'],
    ['straße@example.com', 'strasse@example.com'],
    ['bob@strasse.example', 'bob@straße.example'],
    ['ſam@example.com', 'sam@example.com'],
    ['ﬁona@example.com', 'fiona@example.com'],
    ['ｅve@example.com', 'eve@example.com'],
    ['ian\u200b@example.com', 'ian@example.com'],
    ['kim＠example.com', 'kim@example.com'],
    ['x²@example.com', 'x2@example.com'],
    ['οδος@example.com', 'οδοσ@example.com'],
  ])('keeps %s from taking the place of %s', async (his, hers) => {
    const squatter = (await issuer.register(his, 'his own password')).user;
    await issuer.service.requestPasswordReset(hers);
    expect(await issuer.sent('reset')).toEqual([]);
    expect(await issuer.login(hers, 'his own password')).toMatchObject({ reason: 'invalid_credentials' });

    const owner = (await issuer.register(hers)).user;
    await issuer.service.requestPasswordReset(hers);
    expect(await issuer.sent('reset')).toMatchObject([{ to: hers, user: { id: owner.id } }]);
    expect([(await issuer.login(hers)).user, (await issuer.login(his, 'his own password')).user]).toEqual([
      owner,
      squatter,
    ]);
  });

  it('still takes an address in another case or composition, or as a paste or a keyboard has marked it', async () => {
    const { user } = await issuer.register('Zoë@Bücher.example');
    for (const typed of ['ZOË@BÜCHER.EXAMPLE', ' zoe\u0308@bücher.example']) {
      expect(await issuer.register(typed)).toMatchObject({ reason: 'identifier_taken' });
      expect((await issuer.login(typed)).user).toEqual(user);
    }
    expect((await issuer.login('\u200bｚoë＠bücher.example')).user).toEqual(user);
  });
});

it('finds the users of a source that has stored the loose form, and never for another mailbox', async () => {
  const issuer = await startMailing({ imports: [userTable({ keyOf: looseIdentifier })] });
  await issuer.register('ada@gmaıl.example');
  expect(await issuer.login('ADA@gmaıl.example')).toHaveProperty('accessToken');
  expect(await issuer.service.findUser({ identifier: 'ada@gmail.example' })).toBeUndefined();
  await issuer.service.resetPassword(await issuer.resetToken('ada@gmaıl.example'), NEW);
  expect(await issuer.login('ada@gmaıl.example', NEW)).toHaveProperty('accessToken');
});

it('counts guesses for the account, whichever spelling finds it, and not for its look-alike', async () => {
  const issuer = await startMailing({ throttle: { perAccount: 3 } });
  for (const identifier of ['strasse@example.com', 'straße@example.com']) await issuer.register(identifier);
  for (const marks of ['', '\u200b', '\u200b\u200b']) {
    await issuer.login(`strasse${marks}@example.com`, 'guess');
    expect(await issuer.login('straße@example.com')).toHaveProperty('accessToken');
  }
  expect(await issuer.login('strasse\u00ad@example.com')).toMatchObject({ reason: 'too_many_attempts' });
});

describe.each(ADAPTERS)('confirmAddresses on %s', (adapter) => {
  let issuer;
  beforeAll(async () => {
    issuer = await startMailing({ throttle, totp: true, mail: { confirmAddresses: true } }, { adapter });
  });
  const verify = (token, accessToken, more) => issuer.mutate('verifyEmail', { token, ...more }, accessToken);
  const stored = ({ user }) => issuer.service.findUser({ id: user.id });
  async function linkFor(session) {
    await accountOf(issuer, session).requestEmailVerification();
    return (await issuer.sent('verify'))[0].token;
  }
  async function verified() {
    const session = await issuer.register();
    await verify(await linkFor(session), session.accessToken);
    return session;
  }
  async function askFor(identifier, { accessToken }) {
    const user = await issuer.updateMe(accessToken, { identifier, currentPassword: PASSWORD, name: 'Ada' });
    return { user, ...(await issuer.sent('verify'))[0], shown: user };
  }

  it('leaves whoever registered your address with nothing after your reset', async () => {
    const squatter = await issuer.register();
    const { identifier } = squatter.user;
    expect(await issuer.startTotp(squatter.accessToken)).toMatchObject({ reason: 'email_not_verified' });
    const clicked = await linkFor(squatter);
    expect(await verify(clicked)).toMatchObject({ reason: 'login_required' });
    expect(await verify(clicked, (await issuer.register()).accessToken)).toMatchObject({
      reason: 'login_required',
    });
    expect(await stored(squatter)).not.toHaveProperty('emailVerified');
    const escape = await askFor(newIdentifier(), squatter);

    await issuer.service.resetPassword(await issuer.resetToken(identifier), NEW);
    expect(await verify(escape.token, undefined, { password: PASSWORD })).toMatchObject({
      reason: 'invalid_mail_token',
    });
    expect(await issuer.me(squatter.accessToken)).toMatchObject({ reason: 'token_revoked' });
    const owner = accountOf(issuer, await issuer.login(identifier, NEW));
    expect(await owner.me()).toMatchObject({ emailVerified: true });
    expect(await owner.confirmTotp(codeAt((await owner.startTotp(NEW)).secret, Date.now()))).toHaveLength(10);
  });

  it.each([
    ['its access token', (token, { accessToken }) => verify(token, accessToken)],
    ['its password', (token) => verify(token, undefined, { password: PASSWORD })],
    [
      'its password, through the service',
      (token) => issuer.service.verifyEmail(token, undefined, { password: PASSWORD }),
    ],
    ['its session, through the service', (token, session) => accountOf(issuer, session).verifyEmail(token)],
  ])('verifies an account once, with %s', async (_, use) => {
    const session = await issuer.register();
    const token = await linkFor(session);
    expect(await verify(token, undefined, { password: 'guess' })).toMatchObject({
      reason: 'invalid_credentials',
    });
    await use(token, session);
    expect(await stored(session)).toMatchObject({ emailVerified: true });
    expect(await verify(token, session.accessToken)).toMatchObject({ reason: 'invalid_mail_token' });
  });

  it('keeps the verified address until the new mailbox has confirmed, by the newest link', async () => {
    const session = await verified();
    const [before, wanted] = [session.user.identifier, newIdentifier()];
    const typo = await askFor('typo@example.com', session);
    expect(typo).toMatchObject({ to: 'typo@example.com', shown: { identifier: before, name: 'Ada' } });
    const { token } = await askFor(wanted, session);
    expect(await stored(session)).toMatchObject({ identifier: before, emailVerified: true });
    expect(await verify(typo.token, session.accessToken)).toMatchObject({ reason: 'invalid_mail_token' });
    expect(await verify(token)).toMatchObject({ reason: 'login_required' });

    const oldReset = await issuer.resetToken(before);
    expect(await verify(token, session.accessToken)).toBe(true);
    expect(await stored(session)).toMatchObject({ identifier: wanted, emailVerified: true });
    expect(await issuer.sent('address_changed')).toMatchObject([{ to: before }]);
    expect(await outcomeOf(issuer.service.resetPassword(oldReset, NEW))).toBe('invalid_mail_token');
  });

  it('takes a waiting change back when the present address is named', async () => {
    const session = await verified();
    const { token } = await askFor(newIdentifier(), session);
    await askFor(session.user.identifier, session);
    expect(await verify(token, session.accessToken)).toMatchObject({ reason: 'invalid_mail_token' });
  });

  it('holds no address for a change that is still waiting', async () => {
    const [session, wanted] = [await verified(), newIdentifier()];
    const { token } = await askFor(wanted, session);
    expect(await issuer.register(wanted)).toHaveProperty('accessToken');
    expect(await verify(token, session.accessToken)).toMatchObject({ reason: 'identifier_taken' });
    expect((await askFor(wanted, session)).shown).toMatchObject({ reason: 'identifier_taken' });
  });

  it('lets nothing but an address replace an address, and asks nothing of other names', async () => {
    expect((await askFor('ada@example,com', await verified())).shown).toMatchObject({
      reason: 'invalid_input',
    });
    const named = await issuer.register('ada');
    expect((await askFor('lovelace', named)).shown).toMatchObject({ identifier: 'lovelace' });
    expect(await issuer.startTotp(named.accessToken)).toHaveProperty('secret');
    expect((await askFor(newIdentifier(), named)).shown).toMatchObject({ identifier: 'lovelace' });
  });
});
