import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeJwt, decodeProtectedHeader, SignJWT } from 'jose';
import { SIGNING_ALGORITHMS } from '../../libs/issuer/src/kernel/options/algorithms.js';
import { movableClock, startIssuer } from './issuer.js';

const clock = movableClock();
const now = () => Math.floor(clock.now() / 1000);
let issuer, genuine, privateKey;

beforeAll(async () => {
  issuer = await startIssuer({ jwt: { algorithm: 'RS256' } }, { gatehouse: { clock } });
  genuine = (await issuer.register('ada')).accessToken;
  privateKey = createPrivateKey(readFileSync(join(issuer.folder, 'private.pem')));
});

const signed = (claims = {}, header = {}, key = privateKey) =>
  new SignJWT({ ...decodeJwt(genuine), ...claims })
    .setProtectedHeader({ ...decodeProtectedHeader(genuine), ...header })
    .sign(key, { crit: { x: true } });
const unsigned = (header) =>
  `${Buffer.from(JSON.stringify(header)).toString('base64url')}.${genuine.split('.')[1]}.`;
const otherKey = () => generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey;
const publicPem = () => new Uint8Array(readFileSync(join(issuer.folder, 'public.pem')));

it.each([
  ['no key id', () => signed({}, { kid: undefined })],
  ['another audience', () => signed({ aud: 'other' })],
  ['an nbf of now', () => signed({ nbf: now() })],
])('accepts its own token with %s', async (_, make) => {
  expect(await issuer.me(await make())).toMatchObject({ identifier: 'ada' });
});

it.each([
  ['two parts', () => 'a.b', 'malformed_token'],
  ['no algorithm', () => unsigned({}), 'malformed_token'],
  ['an unknown critical header', () => signed({}, { crit: ['x'], x: 1 }), 'malformed_token'],
  ['the algorithm none', () => unsigned({ alg: 'none' }), 'invalid_signature'],
  ['no signature', () => unsigned({ alg: 'RS256' }), 'invalid_signature'],
  ['another signer', () => signed({}, {}, otherKey()), 'invalid_signature'],
  ['another key id', () => signed({}, { kid: 'other' }), 'invalid_signature'],
  ['another algorithm of the same key', () => signed({}, { alg: 'PS256' }), 'invalid_signature'],
  ['the public key as its secret', () => signed({}, { alg: 'HS256' }, publicPem()), 'invalid_signature'],
  ['another issuer', () => signed({ iss: 'other' }), 'invalid_issuer'],
  ['no issuer', () => signed({ iss: undefined }), 'invalid_issuer'],
  ['no sub', () => signed({ sub: undefined }), 'invalid_claim'],
  ['no jti', () => signed({ jti: undefined }), 'invalid_claim'],
  ['no exp', () => signed({ exp: undefined }), 'invalid_claim'],
  ['text as exp', () => signed({ exp: '9999999999' }), 'invalid_claim'],
  ['text as iat', () => signed({ iat: 'now' }), 'invalid_claim'],
  ['text as nbf', () => signed({ nbf: 'now' }), 'invalid_claim'],
  ['an exp of now', () => signed({ exp: now() }), 'token_expired'],
  ['an nbf ahead', () => signed({ nbf: now() + 60 }), 'token_not_yet_valid'],
])('refuses a token with %s', async (_, make, reason) => {
  expect(await issuer.me(await make())).toMatchObject({ reason });
});

it('revokes a token that is not valid yet', async () => {
  const client = { client_id: 'api', client_secret: await issuer.service.addClient('api') };
  const mint = async () => (await issuer.service.mint('job', { nbf: now() + 3600 })).accessToken;
  const [revoked, kept] = [await mint(), await mint()];
  await issuer.oauth('revoke', { token: revoked });
  clock.advance(3_600_000);
  const isActive = async (token) => (await issuer.oauth('introspect', { ...client, token })).body.active;
  expect([await isActive(revoked), await isActive(kept)]).toEqual([false, true]);
});

it.each(SIGNING_ALGORITHMS)('knows its tokens before and after a rotation to %s', async (algorithm) => {
  await issuer.service.rotateKeys({ algorithm, publishFor: 0 });
  const { accessToken } = await issuer.login('ada');
  expect(decodeProtectedHeader(accessToken).alg).toBe(algorithm);
  for (const token of [accessToken, genuine]) expect(await issuer.me(token)).toHaveProperty('id');
});
