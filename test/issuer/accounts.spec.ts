import { hash as bcrypt } from '@node-rs/bcrypt';
import { getIntrospectionQuery } from 'graphql';
import { decodeJwt } from 'jose';
import { DatabaseUsers } from '../../libs/issuer/src/kernel/user-sources/database-users.js';
import { ADAPTERS } from '../support/app.js';
import { movableClock, newIdentifier, PASSWORD, startIssuer } from './issuer.js';

const UUID_V4 = /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/;
const DAY = 86_400_000;

describe.each(ADAPTERS)('the issuer on %s', (adapter) => {
  const clock = movableClock();
  let issuer;
  beforeAll(async () => {
    issuer = await startIssuer({}, { adapter, gatehouse: { clock } });
  });

  describe('register and login', () => {
    it('gives tokens with the default issuer, audience and lifetime', async () => {
      const registered = await issuer.register('ada@example.com');
      expect(registered).toMatchObject({
        tokenType: 'Bearer',
        expiresIn: 86_400,
        user: { id: expect.stringMatching(UUID_V4), identifier: 'ada@example.com', scopes: [], roles: [] },
      });
      const claims = decodeJwt((await issuer.login('ada@example.com')).accessToken);
      expect(claims).toEqual({
        iss: '@skimia/issuer',
        aud: '@skimia',
        sub: registered.user.id,
        identifier: 'ada@example.com',
        iat: expect.any(Number),
        exp: claims.iat + 86_400,
        jti: expect.stringMatching(UUID_V4),
        sid: expect.stringMatching(UUID_V4),
      });
    });

    it('matches identifiers whatever their case, surrounding space or Unicode form', async () => {
      const { user } = await issuer.register('  Zoe\u0308 Straße ');
      expect(user.identifier).toBe('Zoë Straße');
      for (const spelling of ['zoë straße', 'ZOË STRASSE', '\tＺoe\u0308 Stra\u200bße\n']) {
        expect((await issuer.login(spelling)).user).toEqual(user);
        expect(await issuer.register(spelling)).toMatchObject({ reason: 'identifier_taken' });
      }
    });

    it('accepts a password typed in another Unicode form', async () => {
      const { user } = await issuer.register(undefined, 'crème brûlée');
      expect((await issuer.login(user.identifier, 'crème brûlée'.normalize('NFD'))).user).toEqual(user);
    });

    it('answers a wrong password and an unknown user alike, after one hash each', async () => {
      const { user } = await issuer.register();
      const turns = jest.spyOn(issuer.kernel.passwords.turns, 'take');
      const wrong = await issuer.login(user.identifier, 'wrong');
      delete wrong.headers.date;
      expect(turns).toHaveBeenCalledTimes(1);
      expect(await issuer.login('nobody', 'wrong')).toMatchObject(wrong);
      expect(turns).toHaveBeenCalledTimes(2);
      expect(wrong).toMatchObject({ code: 'UNAUTHENTICATED', reason: 'invalid_credentials' });
      turns.mockRestore();
    });

    it('stores Argon2id, and upgrades a bcrypt hash at the first good login', async () => {
      const identifier = newIdentifier();
      const store = new DatabaseUsers(issuer.kernel.database);
      await store.insert({ id: 'imported', identifier, password: await bcrypt(PASSWORD, 4) });
      const stored = async () => (await issuer.service.findUser({ identifier })).password;

      expect(await issuer.login(identifier, 'wrong')).toMatchObject({ reason: 'invalid_credentials' });
      expect(await stored()).toMatch(/^\$2b\$/);
      expect((await issuer.login(identifier)).user.id).toBe('imported');
      expect(await stored()).toMatch(/^\$argon2id\$v=19\$m=1024,t=1,p=1\$/);
      expect((await issuer.login(identifier)).user.id).toBe('imported');
    });

    it('lets nobody in as a user who has no password', async () => {
      const { identifier } = await issuer.service.createUser({ identifier: newIdentifier() });
      expect(await issuer.login(identifier, '')).toMatchObject({ reason: 'invalid_credentials' });
    });

    it.each([
      ['an empty identifier', ' ', PASSWORD],
      ['a long identifier', 'a'.repeat(255), PASSWORD],
      ['a NUL in the identifier', 'a\0b', PASSWORD],
      ['a short password', 'someone', 'seven!!'],
      ['a long password', 'someone', 'p'.repeat(257)],
      ['a huge password', 'someone', 'p'.repeat(50_000)],
    ])('refuses to register %s', async (_, identifier, password) => {
      expect(await issuer.register(identifier, password)).toMatchObject({
        code: 'BAD_USER_INPUT',
        reason: 'invalid_input',
      });
    });

    it.each([{ scopes: ['admin'] }, { roles: ['admin'] }, { id: 'root' }])(
      'lets nobody give themselves %j',
      async (extra) => {
        const input = { identifier: 'greedy', password: PASSWORD, ...extra };
        const query = 'mutation ($input: RegisterInput!) { register(input: $input) { accessToken } }';
        expect(await issuer.graphql(query, { input })).toMatchObject({ code: 'BAD_USER_INPUT' });
        expect(await issuer.service.findUser({ identifier: 'greedy' })).toBeUndefined();

        const { accessToken, refreshToken, user } = await issuer.register();
        expect(await issuer.updateMe(accessToken, extra)).toMatchObject({ code: 'BAD_USER_INPUT' });
        await issuer.updateMe(accessToken, { profile: extra });
        expect((await issuer.refresh(refreshToken)).user).toEqual(user);
      },
    );
  });

  describe('me, updateMe and changePassword', () => {
    it('needs the good token of a user who has logged in', async () => {
      const { accessToken, user } = await issuer.register();
      const other = await issuer.register();
      const forged = accessToken.replace(/[^.]+$/, other.accessToken.split('.')[2]);
      expect(await issuer.me(accessToken)).toMatchObject({ id: user.id });
      expect(await issuer.me(undefined)).toMatchObject({ code: 'UNAUTHENTICATED', reason: 'missing_token' });
      expect(await issuer.me('nonsense')).toMatchObject({ reason: 'malformed_token' });
      expect(await issuer.me(forged)).toMatchObject({ reason: 'invalid_signature' });
      const minted = await issuer.service.mint(user.id);
      expect(await issuer.me(minted.accessToken)).toMatchObject({ reason: 'missing_claim' });
      clock.advance(DAY);
      await issuer.register();
      expect(await issuer.me(accessToken)).toMatchObject({ reason: 'token_expired' });
    });

    it('keeps a field that is left out and removes one that is null', async () => {
      const { accessToken, user } = await issuer.register();
      await issuer.updateMe(accessToken, { name: 'Ada', profile: { theme: 'dark' } });
      expect(await issuer.updateMe(accessToken, { name: null })).toMatchObject({
        name: null,
        profile: { theme: 'dark' },
      });
      expect(await issuer.service.findUser({ id: user.id })).not.toHaveProperty('name');
    });

    it.each([
      { identifier: null, currentPassword: PASSWORD },
      { identifier: 'no-password-given' },
      { name: 'a\nb' },
      { profile: { text: 'x'.repeat(5000) } },
      { profile: { text: '\0' } },
      { profile: ['a list'] },
    ])('refuses bad update %#', async (input) => {
      const { accessToken } = await issuer.register();
      expect(await issuer.updateMe(accessToken, input)).toMatchObject({ code: 'BAD_USER_INPUT' });
    });

    it('changes the identifier, given the password and a free name', async () => {
      const [{ accessToken, user }, other] = [await issuer.register(), await issuer.register()];
      const rename = (identifier, currentPassword) =>
        issuer.updateMe(accessToken, { identifier, currentPassword });
      expect(await rename('renamed', 'wrong')).toMatchObject({ reason: 'invalid_credentials' });
      expect(await rename(other.user.identifier, PASSWORD)).toMatchObject({ reason: 'identifier_taken' });
      expect(await rename('renamed', PASSWORD)).toMatchObject({ identifier: 'renamed' });
      expect((await issuer.login('renamed')).user.id).toBe(user.id);
      expect(await issuer.login(user.identifier)).toMatchObject({ reason: 'invalid_credentials' });
    });

    it('ends the other sessions when the password changes', async () => {
      const here = await issuer.register();
      const { identifier } = here.user;
      const there = await issuer.login(identifier);
      expect(await issuer.changePassword(here.accessToken, 'wrong', 'a new password')).toMatchObject({
        reason: 'invalid_credentials',
      });
      expect(await issuer.me(there.accessToken)).toMatchObject({ identifier });

      expect(await issuer.changePassword(here.accessToken, PASSWORD, 'a new password')).toBe(true);
      expect(await issuer.me(there.accessToken)).toMatchObject({ reason: 'token_revoked' });
      expect(await issuer.refresh(there.refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
      expect(await issuer.refresh(here.refreshToken)).toHaveProperty('accessToken');
      expect(await issuer.login(identifier)).toMatchObject({ reason: 'invalid_credentials' });
      expect(await issuer.login(identifier, 'a new password')).toHaveProperty('accessToken');
    });
  });

  describe('refresh and logout', () => {
    it('rotates the token, keeps the session and picks up new scopes', async () => {
      const first = await issuer.register();
      await issuer.service.updateUser({ id: first.user.id }, { scopes: ['a', 'b'], roles: ['admin'] });
      const second = await issuer.refresh(first.refreshToken);
      expect(second.refreshToken).not.toBe(first.refreshToken);
      expect(decodeJwt(second.accessToken)).toMatchObject({
        sid: decodeJwt(first.accessToken).sid,
        scope: 'a b',
        roles: ['admin'],
      });
    });

    it('ends the family when a token is reused after the grace period', async () => {
      const first = await issuer.register();
      const elsewhere = await issuer.login(first.user.identifier);
      const second = await issuer.refresh(first.refreshToken);
      clock.advance(10_001);
      expect(await issuer.refresh(first.refreshToken)).toMatchObject({ reason: 'refresh_token_reused' });
      expect(await issuer.refresh(second.refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
      expect(await issuer.me(second.accessToken)).toMatchObject({ reason: 'token_revoked' });
      expect(await issuer.refresh(elsewhere.refreshToken)).toHaveProperty('accessToken');
      expect(issuer.logs.join()).not.toContain(first.refreshToken);
    });

    it('lets no guess end a session whose id is known', async () => {
      const { accessToken, refreshToken } = await issuer.register();
      const guess = `ghr1_${decodeJwt(accessToken).sid}${'A'.repeat(65)}`;
      for (const token of [guess, '', accessToken, '\0']) {
        expect(await issuer.refresh(token)).toMatchObject({ reason: 'invalid_refresh_token' });
        expect(await issuer.logout(token)).toBe(true);
      }
      expect(await issuer.refresh(refreshToken)).toHaveProperty('accessToken');
    });

    it('ends both tokens at logout', async () => {
      const { accessToken, refreshToken } = await issuer.register();
      expect(await issuer.logout(refreshToken)).toBe(true);
      expect(await issuer.refresh(refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
      expect(await issuer.me(accessToken)).toMatchObject({ reason: 'token_revoked' });
    });

    it('ends a session after 30 idle days, and a busy one after a year', async () => {
      const idle = await issuer.register();
      let busy = await issuer.register();
      for (let month = 1; month <= 12; month++) {
        clock.advance(29 * DAY);
        busy = await issuer.refresh(busy.refreshToken);
        if (month === 2) {
          expect(await issuer.refresh(idle.refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
        }
      }
      clock.advance(29 * DAY);
      expect(busy).toHaveProperty('refreshToken');
      expect(await issuer.refresh(busy.refreshToken)).toMatchObject({ reason: 'invalid_refresh_token' });
    });
  });

  describe('query limits', () => {
    const many = (count, write) => Array.from({ length: count }, (_, i) => write(i)).join(' ');
    const doubling = many(20, (i) => `fragment f${i} on User { ...f${i + 1} ...f${i + 1} }`);

    it.each([
      ['query_too_deep', `{ ${'me { '.repeat(11)} id ${'}'.repeat(11)} }`],
      ['query_too_large', `{ me { ${many(501, () => 'id')} } }`],
      ['query_too_large', `{ me { ...f0 } } ${doubling} fragment f20 on User { id }`],
      ['query_too_large', `{ me { ${many(1001, () => 'id')} } }`],
      ['query_too_large', `{ me { id } } # ${'x'.repeat(17_000)}`],
    ])('refuses with %s (%#)', async (reason, query) => {
      const { status, body } = await issuer.send('/graphql', { json: { query } });
      expect(status).toBe(400);
      expect(body.errors.map(({ extensions }) => extensions.reason)).toContain(reason);
    });

    it('refuses a query too nested to parse, and a huge body', async () => {
      const query = `{ me(a: ${'['.repeat(20_000)}) }`;
      expect(await issuer.graphql(query)).toMatchObject({
        status: 400,
        code: 'GRAPHQL_PARSE_FAILED',
        message: expect.stringContaining('1000'),
      });
      const huge = await issuer.send('/graphql', { json: { query: ' '.repeat(1_100_000) } });
      expect(huge.status).toBe(413);
    });

    it('allows the standard introspection query', async () => {
      expect((await issuer.graphql(getIntrospectionQuery())).mutationType.name).toBe('Mutation');
    });
  });
});

describe.each(ADAPTERS)('throttling on %s', (adapter) => {
  const clock = movableClock();
  let issuer;
  beforeAll(async () => {
    issuer = await startIssuer(
      { throttle: { perAccount: 3, perAddress: 12 }, apollo: { allowBatchedHttpRequests: true } },
      { adapter, gatehouse: { clock, trustedProxies: ['127.0.0.1'] } },
    );
  });
  beforeEach(() => clock.advance(15 * 60_000));

  const from = (address) => ({ headers: { 'x-forwarded-for': address } });
  const guess = (identifier) =>
    `login(input: { identifier: "${identifier}", password: "guess" }) { expiresIn }`;

  it.each(['a known', 'an unknown'])('limits %s account from every address, for one window', async (kind) => {
    const identifier = newIdentifier();
    if (kind === 'a known') await issuer.register(identifier);
    for (const host of [1, 2, 3]) {
      expect(await issuer.login(identifier.toUpperCase(), 'guess', from(`192.0.2.${host}`))).toMatchObject({
        reason: 'invalid_credentials',
      });
    }
    const refused = await issuer.login(identifier);
    expect(refused).toMatchObject({ code: 'TOO_MANY_REQUESTS', reason: 'too_many_attempts' });
    expect(Number(refused.headers['retry-after'])).toBeGreaterThan(800);
    clock.advance(15 * 60_000);
    expect((await issuer.login(identifier)).reason).toBe(
      kind === 'a known' ? undefined : 'invalid_credentials',
    );
  });

  it('limits an address across accounts, counting an IPv6 /64 as one', async () => {
    const { user } = await issuer.register();
    for (let i = 1; i <= 12; i++) await issuer.login(newIdentifier(), 'guess', from(`2001:db8::${i}`));
    expect(await issuer.login(user.identifier, PASSWORD, from('2001:db8::ffff'))).toMatchObject({
      reason: 'too_many_attempts',
    });
    expect(await issuer.login(user.identifier, PASSWORD, from('2001:db8:1::1'))).toHaveProperty(
      'accessToken',
    );
  });

  it('never counts good logins, even simultaneous ones', async () => {
    const { user } = await issuer.register();
    const logins = await Promise.all(Array.from({ length: 20 }, () => issuer.login(user.identifier)));
    expect(logins.filter(({ accessToken }) => accessToken)).toHaveLength(20);
  });

  it('counts each operation of a batch, and each alias', async () => {
    const identifier = newIdentifier();
    const json = Array.from({ length: 15 }, () => ({ query: `mutation { ${guess(identifier)} }` }));
    const { body } = await issuer.send('/graphql', { json });
    const reasons = body.map(({ errors }) => errors[0].extensions.reason);
    expect(reasons.filter((reason) => reason === 'invalid_credentials')).toHaveLength(3);
    expect(reasons.filter((reason) => reason === 'too_many_attempts')).toHaveLength(12);

    // A failed login ends its operation, so the aliases after it never run.
    const { user } = await issuer.register();
    const right = guess(user.identifier).replace('guess', PASSWORD);
    const aliased = await issuer.send('/graphql', {
      json: { query: `mutation { a: ${guess(user.identifier)} b: ${right} }` },
    });
    expect(aliased.body).toMatchObject({ data: null, errors: [{ path: ['a'] }] });
  });

  it('bounds the hashes that one request can ask for', async () => {
    const register = (i) =>
      `a${i}: register(input: { identifier: "alias${i}", password: "${PASSWORD}" }) { expiresIn }`;
    const query = `mutation { ${Array.from({ length: 11 }, (_, i) => register(i)).join(' ')} }`;
    expect(await issuer.graphql(query)).toMatchObject({ reason: 'too_many_attempts' });
    expect(await issuer.service.findUser({ identifier: 'alias10' })).toBeUndefined();
  });

  it('counts guesses at the current password too', async () => {
    const { accessToken } = await issuer.register();
    for (let i = 0; i < 3; i++) await issuer.changePassword(accessToken, 'guess', 'a new password');
    expect(await issuer.changePassword(accessToken, PASSWORD, 'a new password')).toMatchObject({
      reason: 'too_many_attempts',
    });
  });
});
