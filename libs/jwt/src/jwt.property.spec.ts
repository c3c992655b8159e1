import fc from 'fast-check';
import { Refusal, systemClock } from '../../core/src/kit.js';
import { tokenReaderOf } from './credential.js';
import { resolveJwtOptions } from './options/jwt.settings.js';
import { claimAt } from './claims/claim-values.js';
import { copyJson } from './principal/copy-json.js';
import { TrustedIssuers } from './issuers/trusted-issuers.js';
import { CompactSign } from 'jose';

const SECRET = Buffer.alloc(32, 7);
const settings = resolveJwtOptions({ issuer: 'i', audience: 'a', secret: SECRET });
const VALID = { iss: 'i', aud: 'a', sub: 's', exp: 2 ** 32 };
const sign = (claims) =>
  new CompactSign(new TextEncoder().encode(JSON.stringify(claims)))
    .setProtectedHeader({ alg: 'HS256' })
    .sign(SECRET);
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const someOf = (...names) => fc.dictionary(fc.constantFrom(...names), fc.jsonValue(), { maxKeys: 3 });

let judge;
beforeAll(async () => {
  const issuers = await TrustedIssuers.create(settings, systemClock, () => undefined);
  judge = async (token) => {
    try {
      return await (await issuers.accept(token)).principal();
    } catch (error) {
      if (error instanceof Refusal && error.status === 401) return undefined;
      throw error;
    }
  };
});

it('refuses any unsigned text or header with a 401', async () => {
  const header = someOf('alg', 'kid', 'typ', 'crit', 'b64', 'jwk').map(
    (members) => `${encode({ alg: 'HS256', ...members })}.${encode(VALID)}.AAAA`,
  );
  await fc.assert(
    fc.asyncProperty(fc.oneof(fc.string({ unit: 'binary' }), header), async (token) => {
      expect(await judge(token)).toBeUndefined();
    }),
  );
});

it('refuses a token with any one character of its signed part changed', async () => {
  const token = await sign(VALID);
  expect(await judge(token)).toBeDefined();
  await fc.assert(
    fc.asyncProperty(fc.nat(token.lastIndexOf('.')), fc.string({ maxLength: 2 }), async (at, text) => {
      fc.pre(text !== token[at]);
      expect(await judge(token.slice(0, at) + text + token.slice(at + 1))).toBeUndefined();
    }),
  );
});

it('turns any signed claims into a well-formed principal or a 401', async () => {
  const claims = someOf(
    'aud',
    'sub',
    'exp',
    'nbf',
    'iat',
    'cnf',
    'scope',
    'scp',
    'roles',
    'org_id',
    'scopes',
    'scheme',
    'tenantId',
  );
  await fc.assert(
    fc.asyncProperty(claims, async (changes) => {
      const user = await judge(await sign({ ...VALID, ...changes }));
      if (!user) return;
      expect(user.scheme).toBe('jwt');
      for (const name of [user.sub, user.tenantId ?? 'none', ...user.scopes, ...user.roles])
        expect(name).toMatch(/./s);
    }),
  );
});

it('reads exactly the token after the Bearer word', () => {
  fc.assert(
    fc.property(fc.mixedCase(fc.constant('bearer')), fc.stringMatching(/^[!-~]+$/), (word, token) => {
      const request = { header: () => `${word} ${token}`, headerLines: () => [''] };
      expect(tokenReaderOf(settings)(request)).toBe(token);
    }),
  );
});

it('finds a claim by its exact name or its path, and nothing inherited', () => {
  const step = fc.oneof(fc.stringMatching(/^[^.]+$/), fc.constantFrom('__proto__', 'constructor', 'length'));
  fc.assert(
    fc.property(step, step, (a, b) => {
      expect(claimAt({ [a]: { [b]: 1 } }, `${a}.${b}`)).toBe(1);
      expect(claimAt({ [a]: { [b]: 1 }, [`${a}.${b}`]: 2 }, `${a}.${b}`)).toBe(2);
      expect(claimAt({ [a]: {} }, `${a}.${b}`)).toBeUndefined();
    }),
  );
});

it('copies JSON whole, sharing no object', () => {
  const objectsIn = (value) =>
    value instanceof Object ? [value, ...Object.values(value).flatMap(objectsIn)] : [];
  fc.assert(
    fc.property(fc.json(), (text) => {
      const value = JSON.parse(`{"__proto__":${text},"a":${text}}`);
      const copy = copyJson(value);
      expect(JSON.stringify(copy)).toBe(JSON.stringify(value));
      expect(objectsIn(copy).filter((object) => objectsIn(value).includes(object))).toEqual([]);
    }),
  );
});
