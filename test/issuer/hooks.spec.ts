import { randomUUID } from 'node:crypto';
import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Controller, ForbiddenException, Inject, Injectable, Post, Scope } from '@nestjs/common';
import { Parent, ResolveField, Resolver } from '@nestjs/graphql';
import { hashSync } from '@node-rs/bcrypt';
import { decodeJwt } from 'jose';
import { Hook, IssuerError, IssuerService, localStore, UserType } from 'nestjs-gatehouse/issuer';
import { HOOK_NAMES } from '../../libs/issuer/src/kernel/hooks/hook.types.js';
import { ADAPTERS } from '../support/app.js';
import { until } from '../support/processes.js';
import { moduleOf, newFolder, newIdentifier, PASSWORD, startIssuer } from './issuer.js';

const HASH = hashSync(PASSWORD, 4);

describe('hook chains', () => {
  // One provider sits in every chain, and each test says what it does there.
  let script, calls, issuer;
  class Scripted {}
  for (const name of HOOK_NAMES.filter((name) => name !== 'http')) {
    const value = (context, next) => {
      calls.push(name);
      return script[name] ? script[name](context, next) : next();
    };
    Scripted.prototype[name] = value;
    Hook(name)(Scripted.prototype, name, { value });
  }
  beforeAll(async () => {
    issuer = await startIssuer({ imports: [moduleOf(Scripted)] });
  });
  beforeEach(() => {
    [script, calls] = [{}, []];
  });
  const staged = (...names) => names.flatMap((name) => [`${name}.before`, name, `${name}.after`]);
  const only = (pattern) => calls.filter((name) => pattern.test(name));

  it('runs each chain between its before and after hooks, which see the outcome', async () => {
    const seen = {};
    const recorded = [
      'auth.find',
      'auth.register.defaults',
      'auth.register.save',
      'auth.login.clean',
      'auth.update',
    ];
    for (const name of recorded) {
      script[`${name}.after`] = (context, next) => ((seen[name] = context), next());
    }
    const { user, accessToken } = await issuer.register('Staged');
    expect(only(/register/)).toEqual(staged('auth.register.defaults', 'auth.register.save'));
    calls = [];
    await issuer.login(' STAGED');
    expect(only(/find|login/).slice(0, 9)).toEqual(
      staged('auth.find', 'auth.login.verify', 'auth.login.clean'),
    );
    await issuer.updateMe(accessToken, { name: 'Ada' });

    const stored = { id: user.id, identifier: 'Staged', password: expect.stringMatching(/^\$argon2id/) };
    expect(seen['auth.find'].user).toEqual(stored);
    expect(seen['auth.register.defaults'].userUpdated).toEqual(stored);
    expect(seen['auth.register.save'].userCreated).toEqual(stored);
    expect(seen['auth.login.clean'].userCleaned).toEqual({ id: user.id, identifier: 'Staged', name: 'Ada' });
    expect(seen['auth.update']).toEqual({
      criteria: { id: user.id },
      update: { name: 'Ada' },
      userUpdated: { ...stored, name: 'Ada' },
    });
  });

  it.each(['auth.login.verify', 'auth.login.verify.before', 'auth.login.verify.after', 'auth.login.clean'])(
    'takes a forgotten next() in %s for an error',
    async (name) => {
      const { user } = await issuer.register();
      script[name] = () => undefined;
      expect(await issuer.login(user.identifier)).toMatchObject({ status: 503, reason: 'hook_failed' });
      expect(issuer.logs.join()).toContain(`Scripted.${name} returned without calling next()`);
    },
  );

  it.each([
    ['drops the promise of next()', (_, next) => void next()],
    ['swallows the error of next()', (_, next) => next().catch(() => true)],
    ['calls next() twice', (_, next) => next().catch(next).catch(Boolean)],
  ])('still checks the password when a hook %s', async (_, hook) => {
    const { user } = await issuer.register();
    script['auth.login.verify'] = hook;
    expect(await issuer.login(user.identifier, 'wrong')).toMatchObject({ reason: 'invalid_credentials' });
    expect(await issuer.login(user.identifier)).toHaveProperty('accessToken');
  });

  it.each([
    [
      new IssuerError('banned', { message: 'Banned.' }),
      { code: 'FORBIDDEN', reason: 'banned', message: 'Banned.' },
    ],
    [
      new ForbiddenException('Not today.'),
      { code: 'FORBIDDEN', reason: 'hook_refused', message: 'Not today.' },
    ],
    [new Error('an internal secret'), { reason: 'hook_refused', message: 'The request was refused.' }],
  ])('stops at a hook that throws %s', async (error, answer) => {
    script['auth.register.save.before'] = () => Promise.reject(error);
    expect(await issuer.register('stopped')).toMatchObject(answer);
    expect(await issuer.service.findUser({ identifier: 'stopped' })).toBeUndefined();
  });

  it('takes a source that fails for an outage, not for an unknown user', async () => {
    script['auth.find'] = () => Promise.reject(new Error('directory down'));
    expect(await issuer.login('anyone')).toMatchObject({ status: 503, reason: 'hook_failed' });
    expect(issuer.logs.join()).toContain('Scripted.auth.find threw: directory down');
  });

  it('lets hooks add fields and claims, but not the claims that the issuer sets', async () => {
    script['auth.register.defaults'] = ({ user }, next) => (
      Object.assign(user, { team: 'blue', scopes: ['read'] }),
      next()
    );
    script['auth.token.claims'] = ({ user, claims }, next) => {
      Object.assign(claims, {
        org_id: user.team,
        leak: user.password,
        sub: 'root',
        exp: 1,
        cnf: { jkt: 'x' },
      });
      return next();
    };
    const { accessToken, user } = await issuer.register();
    const claims = decodeJwt(accessToken);
    expect(claims).toMatchObject({ org_id: 'blue', scope: 'read', sub: user.id, exp: claims.iat + 86_400 });
    expect(Object.keys(claims).filter((name) => ['leak', 'cnf'].includes(name))).toEqual([]);
  });

  it('keeps the refresh token good when the claims hook refuses, or makes the token too large', async () => {
    const { refreshToken } = await issuer.register();
    script['auth.token.claims'] = () => Promise.reject(new IssuerError('suspended'));
    expect(await issuer.refresh(refreshToken)).toMatchObject({ reason: 'suspended' });
    script['auth.token.claims'] = ({ claims }, next) => ((claims.big = 'x'.repeat(20_000)), next());
    expect(await issuer.refresh(refreshToken)).toMatchObject({ reason: 'token_too_large' });
    script = {};
    expect(await issuer.refresh(refreshToken)).toHaveProperty('accessToken');
  });

  it('lets a defaults hook replace the built-in one, unless it leaves the password in the clear', async () => {
    script['auth.register.defaults'] = ({ user }) =>
      void Object.assign(user, { id: 'own-id', password: HASH });
    expect((await issuer.register()).user.id).toBe('own-id');
    script['auth.register.defaults'] = ({ user }) => void (user.id = 'clear');
    expect(await issuer.register()).toMatchObject({ reason: 'hook_failed' });
    expect(await issuer.service.findUser({ id: 'clear' })).toBeUndefined();
  });

  it('takes users and their passwords from a source of your own', async () => {
    const user = { id: 'ldap-1', identifier: 'grace', directory: true };
    script['auth.find'] = ({ criteria }, next) =>
      criteria.id === user.id || criteria.identifier === user.identifier ? user : next();
    script['auth.password.verify'] = ({ user, password }, next) =>
      user.directory ? password === 'ldap' : next();
    const { accessToken } = await issuer.login('GRACE', 'ldap');
    expect(await issuer.me(accessToken)).toMatchObject({ id: 'ldap-1' });
    expect(await issuer.login('grace', 'wrong')).toMatchObject({ reason: 'invalid_credentials' });
    expect(await issuer.register('Grace')).toMatchObject({ reason: 'identifier_taken' });
    expect(await issuer.updateMe(accessToken, { name: 'G' })).toMatchObject({ reason: 'read_only_user' });

    script['auth.find'] = ({ criteria }, next) => (criteria.identifier === 'grace' ? user : next());
    expect(await issuer.login('grace', 'ldap')).toMatchObject({ reason: 'invalid_credentials' });
    expect(issuer.logs.join()).toContain('by identifier but not by id');
  });

  it("keeps one address's flood of registrations from holding up another's", async () => {
    const gate = {};
    const opened = new Promise((resolve) => (gate.open = resolve));
    const trusting = await startIssuer(
      { imports: [moduleOf(Scripted)] },
      { gatehouse: { trustedProxies: ['loopback'] } },
    );
    script['auth.register.defaults'] = ({ user }, next) =>
      user.identifier === 'other' ? next() : opened.then(next);
    const started = () => only(/defaults$/).length;
    const flood = Promise.all(Array.from({ length: 12 }, () => trusting.register()));
    await until(() => started() >= 4);
    const other = await trusting.register('other', PASSWORD, { headers: { 'x-forwarded-for': '192.0.2.1' } });
    expect([other.user.identifier, started()]).toEqual(['other', 5]);
    gate.open();
    expect((await flood).filter(({ user }) => user)).toHaveLength(12);
  });

  it('refuses a login whose password was changed while it was being checked', async () => {
    const { user } = await issuer.register();
    script['auth.login.verify.after'] = async (_, next) => {
      await issuer.service.updateUser({ id: user.id }, { password: 'changed meanwhile' });
      return next();
    };
    expect(await issuer.login(user.identifier)).toMatchObject({ reason: 'invalid_credentials' });
  });
});

describe('hook providers', () => {
  it('runs heavier hooks first, with their dependencies injected', async () => {
    const order = [];
    @Injectable()
    class Weighted {
      constructor(@Inject(IssuerService) readonly issuer) {}

      @Hook('auth.login.verify', { weight: -5 })
      light(_, next) {
        order.push('light');
        return next();
      }

      @Hook('auth.login.verify', { weight: 10 })
      async heavy({ user }, next) {
        order.push('heavy');
        await next();
        await this.issuer.updateUser({ id: user.id }, { name: 'Seen' });
        order.push('heavy again');
      }
    }
    const issuer = await startIssuer({}, { imports: [moduleOf(Weighted)] });
    const { user, accessToken } = await issuer.register();
    await issuer.login(user.identifier);
    expect(order).toEqual(['heavy', 'light', 'heavy again']);
    expect((await issuer.me(accessToken)).name).toBe('Seen');
  });

  it('fails at boot on a misspelt hook or a request-scoped provider', async () => {
    expect(() => {
      class Misspelt {
        @Hook('auth.login.verfy')
        check() {}
      }
      return Misspelt;
    }).toThrow(/Misspelt.check: there is no hook "auth.login.verfy"/);

    @Injectable({ scope: Scope.REQUEST })
    class PerRequest {
      @Hook('auth.login.verify')
      check() {}
    }
    await expect(startIssuer({ imports: [moduleOf(PerRequest)] })).rejects.toThrow(/PerRequest has hooks/);
  });

  it('takes resolvers and controllers of your own', async () => {
    @Resolver(() => UserType)
    class TeamResolver {
      @ResolveField(() => String)
      team(@Parent() user) {
        return `${user.identifier}'s, ${user.password ?? 'no'} hash`;
      }
    }
    @Controller('invite')
    class InviteController {
      constructor(@Inject(IssuerService) readonly issuer) {}

      @Post()
      invite() {
        return this.issuer.createUser({ identifier: 'ada' });
      }
    }
    const issuer = await startIssuer(
      { imports: [moduleOf(TeamResolver)] },
      { controllers: [InviteController] },
    );
    const { accessToken: token } = await issuer.register('ada');
    expect(await issuer.graphql('{ me { team } }', {}, { token })).toEqual({ team: "ada's, no hash" });
    expect((await issuer.send('/invite', { method: 'POST' })).body).toEqual({
      statusCode: 409,
      code: 'identifier_taken',
      message: 'This identifier is taken.',
    });
  });
});

describe.each(ADAPTERS)('middlewares on %s', (adapter) => {
  const mark = (response, name) =>
    response.setHeader('x-ran', `${response.getHeader('x-ran') ?? ''} ${name}`.trim());
  @Injectable()
  class After {
    use(_, response, next) {
      mark(response, 'after');
      next();
    }
  }
  class Pages {
    @Hook('http')
    serve({ request, response }, next) {
      mark(response, 'hook');
      if (request.url === '/hello') return response.end('hello');
      if (request.url === '/closed') throw new IssuerError('closed');
      return request.url === '/forgotten' ? undefined : next();
    }
  }

  it("hands an async middleware's error to Nest", async () => {
    const closed = () => Promise.reject(new ForbiddenException('Closed.'));
    const issuer = await startIssuer({ beforeMiddlewares: [closed] }, { adapter });
    expect(await issuer.send('/anything')).toMatchObject({ status: 403, body: { message: 'Closed.' } });
  });

  it('runs before, GraphQL, after and the http hook in that order', async () => {
    const before = (_, response, next) => (mark(response, 'before'), next());
    const issuer = await startIssuer(
      { beforeMiddlewares: [before], afterMiddlewares: [After], imports: [moduleOf(Pages)] },
      { adapter },
    );
    expect((await issuer.me(undefined)).headers['x-ran']).toBe('before');
    expect(await issuer.send('/hello')).toMatchObject({
      body: 'hello',
      headers: { 'x-ran': 'before after hook' },
    });
    expect((await issuer.keySet()).keys).toHaveLength(1);
    expect(await issuer.send('/closed')).toMatchObject({ status: 403, body: { code: 'closed' } });
    expect(await issuer.send('/forgotten')).toMatchObject({ status: 503, body: { code: 'hook_failed' } });
  });
});

describe('localStore', () => {
  const path = join(newFolder(), 'users.json');
  const zoe = { id: 'zoe', identifier: 'Zoë', password: HASH, scopes: ['read'] };
  const text = JSON.stringify([zoe], null, '\t');
  const saved = () => JSON.parse(readFileSync(path, 'utf8'));
  let issuer;
  beforeAll(async () => {
    issuer = await startIssuer({ imports: [localStore(path)] });
  });

  it.each([
    ['a byte-order mark', Buffer.from(`\ufeff${text}`)],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['big-endian UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ['CRLF', Buffer.from(text.replaceAll('\n', '\r\n'))],
    ['decomposed accents', Buffer.from(text.normalize('NFD'))],
  ])('reads a file saved with %s, without a restart', async (_, bytes) => {
    writeFileSync(path, bytes);
    expect((await issuer.login('zoë')).user).toMatchObject({ id: 'zoe', scopes: ['read'] });
    expect(saved()[0].password).toMatch(/^\$argon2id/);
  });

  it('keeps the layout and the fields that it does not know', async () => {
    const print = (user) =>
      `${JSON.stringify({ note: 'ours', users: [user] }, null, '\t')}\n`.replaceAll('\n', '\r\n');
    writeFileSync(path, print({ ...zoe, desk: 4, floor: 2 }));
    await issuer.service.updateUser({ id: 'zoe' }, { floor: undefined });
    expect(readFileSync(path, 'utf8')).toBe(print({ ...zoe, desk: 4 }));
  });

  it.each([
    [text.replace(/\n\]$/, ',\n]'), /line 10, column 1: not valid JSON \(remove the comma/],
    [text.slice(0, 60), /line 5, column \d+: not valid JSON/],
    [text.replace('"read"', '"read write"'), /line 6, column 13: user 1: "scopes" must be/],
    [text.replace('"id": "zoe"', '"id": 7'), /line 3, column 9: user 1: "id" must be a string/],
    [JSON.stringify([zoe, { id: 'b', identifier: 'ZOË' }]), /user 2 has the same "identifier" as user 1/],
    ['{ "version": 2, "users": [] }', /reads only "version": 1/],
    [Buffer.from(text, 'latin1'), /save it as UTF-8/],
  ])('names the fault in broken file %#, and never overwrites it', async (content, fault) => {
    writeFileSync(path, content);
    expect(await issuer.register()).toMatchObject({ status: 503, reason: 'store_unavailable' });
    expect(issuer.logs.at(-1)).toMatch(fault);
    expect(issuer.logs.at(-1)).toContain(path);
    expect(issuer.logs.join()).not.toContain(HASH);
    expect(readFileSync(path)).toEqual(Buffer.from(content));
  });

  it('does not take a password written in the clear for a hash', async () => {
    writeFileSync(path, JSON.stringify([{ ...zoe, password: PASSWORD }]));
    expect(await issuer.login('zoë')).toMatchObject({ reason: 'invalid_credentials' });
    expect(issuer.logs.at(-1)).toMatch(/User "zoe" cannot log in.*set-password/);
  });

  it('refuses to start on a broken file', async () => {
    writeFileSync(path, '[\n  {,');
    await expect(startIssuer({ imports: [localStore(path)] })).rejects.toThrow(
      /users.json: line 2, column 4/,
    );
  });

  it('creates a private, versioned file, and loses none of the writes of two instances', async () => {
    rmSync(path);
    const other = await startIssuer({ imports: [localStore([path])] });
    const added = await Promise.all(
      Array.from({ length: 12 }, (_, i) => (i % 2 ? issuer : other).register(`u${i >> 1}`)),
    );
    const ids = added.flatMap(({ user }) => user?.id ?? []);
    expect(ids).toHaveLength(6);
    expect(saved().version).toBe(1);
    expect(
      saved()
        .users.map(({ id }) => id)
        .sort(),
    ).toEqual(ids.sort());
    expect(statSync(path).mode & 0o777).toBe(0o600);
  });

  it('combines with other sources, and can be read-only', async () => {
    const [staff, members] = [join(newFolder(), 'staff.json'), join(newFolder(), 'members.json')];
    writeFileSync(staff, text);
    const combined = await startIssuer({
      imports: [localStore(members), localStore(staff, { readOnly: true, weight: 1 })],
    });
    const { accessToken } = await combined.login('zoë');
    expect(await combined.updateMe(accessToken, { name: 'Z' })).toMatchObject({ reason: 'read_only_user' });
    expect(await combined.register('ZOË')).toMatchObject({ reason: 'identifier_taken' });
    const { id } = await combined.service.createUser({ id: randomUUID(), identifier: newIdentifier() });
    expect(readFileSync(members, 'utf8')).toContain(id);
    expect(readFileSync(staff, 'utf8')).toBe(text);
  });
});
