import { constants, createHmac, createPublicKey, createSecretKey, sign } from 'node:crypto';
import fc from 'fast-check';
import { jwtVerify } from 'jose';
import { newKeyPair } from '../../../../../test/support/keys.js';
import { Refusal } from '../refusal/refusal.js';
import { decodeToken, isSignedBy } from './jws.js';
import { checkTimes } from '../credentials/token-times.js';

let mockIsBusy = false;
jest.mock('./pooled-checks.js', () => ({
  ...jest.requireActual('./pooled-checks.js'),
  shouldUsePool: () => mockIsBusy,
}));
afterEach(() => (mockIsBusy = false));

const secret = createSecretKey(Buffer.alloc(64, 7));
const KEYS = {
  secret: { privateKey: secret, publicKey: secret },
  rsa: newKeyPair('rsa', { modulusLength: 2048 }),
  'weak rsa': newKeyPair('rsa', { modulusLength: 1024 }),
  'slow rsa': newKeyPair('rsa', { modulusLength: 2048, publicExponent: 65539 }),
  p256: newKeyPair('ec', { namedCurve: 'P-256' }),
  p384: newKeyPair('ec', { namedCurve: 'P-384' }),
  p521: newKeyPair('ec', { namedCurve: 'P-521' }),
  k256: newKeyPair('ec', { namedCurve: 'secp256k1' }),
  ed25519: newKeyPair('ed25519'),
  ed448: newKeyPair('ed448'),
};
const FITTING = {
  HS: 'secret',
  RS: 'rsa',
  PS: 'rsa',
  ES256: 'p256',
  ES384: 'p384',
  ES512: 'p521',
  Ed: 'ed25519',
};
const ALGORITHMS = [
  ...['HS', 'RS', 'PS', 'ES'].flatMap((family) => [256, 384, 512].map((bits) => family + bits)),
  'EdDSA',
  'Ed25519',
];
const kindFor = (alg) => FITTING[alg] ?? FITTING[alg.slice(0, 2)];
const NOW = 1_800_000_000_500;
const encode = (value) =>
  Buffer.from(typeof value === 'string' ? value : JSON.stringify(value)).toString('base64url');

/** Signs as `alg` would, with whatever key it is given, so that only a check of the key can refuse the token. */
function signatureOf(input, alg, kind, options) {
  const { privateKey: key } = KEYS[kind];
  const bits = Number(/\d{3}$/.exec(alg.replace('Ed25519', ''))?.[0] ?? 256);
  if (kind === 'secret') return createHmac(`sha${bits}`, key).update(input).digest();
  const pss = alg.startsWith('PS') &&
    kind.endsWith('rsa') && { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: bits / 8 };
  const hash = kind.startsWith('ed') ? null : `sha${bits}`;
  return sign(hash, Buffer.from(input), { key, dsaEncoding: 'ieee-p1363', ...pss, ...options });
}

function tokenOf({
  alg,
  kind = kindFor(alg),
  header = {},
  claims = {},
  options,
  bytes = (same) => same,
  spelling = (same) => same,
}) {
  const input = spelling(`${encode({ alg, ...header })}.${encode(claims)}`);
  let signature;
  try {
    signature = signatureOf(input, alg, kind, options);
  } catch {
    signature = Buffer.alloc(64);
  }
  return [`${input}.${bytes(signature).toString('base64url')}`, KEYS[kind].publicKey];
}

/** The answer, which must be the same on the event loop and on the thread pool. */
async function weAccept(...args) {
  const [idle, busy] = [await acceptedWhen(false, ...args), await acceptedWhen(true, ...args)];
  expect(busy).toBe(idle);
  return idle;
}

async function acceptedWhen(isBusy, token, key, tolerance = 0) {
  mockIsBusy = isBusy;
  try {
    const jwt = decodeToken(token);
    if (!jwt || !(await isSignedBy(jwt, key))) return false;
    checkTimes(jwt.claims, tolerance, NOW, true);
    return true;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}
const joseAccepts = (token, key, clockTolerance = 0) =>
  jwtVerify(token, key, { currentDate: new Date(NOW), clockTolerance }).then(
    () => true,
    () => false,
  );

it.each(ALGORITHMS)('accepts what jose does with %s, and by no other key', async (alg) => {
  const [token, key] = tokenOf({ alg, header: { crit: ['b64'], b64: true } });
  expect([await weAccept(token, key), await joseAccepts(token, key)]).toEqual([true, true]);
  for (const [kind, { publicKey }] of Object.entries(KEYS)) {
    const own = tokenOf({ alg, kind });
    expect([kind, await weAccept(...own), await weAccept(token, publicKey)]).toEqual([
      kind,
      await joseAccepts(...own),
      publicKey === key,
    ]);
  }
});

it.each([
  ['ES256', 'p256', false],
  ['RS256', 'rsa', false],
  ['RS256', 'slow rsa', true],
  ['ES384', 'p384', true],
  ['ES512', 'p521', true],
])('checks %s with %s off the event loop: %s', async (alg, kind, isOff) => {
  const [token, key] = tokenOf({ alg, kind });
  const answer = isSignedBy(decodeToken(token), key);
  expect([answer instanceof Promise, await answer]).toEqual([isOff, true]);
});

it.each(ALGORITHMS)('leaves a busy event loop with %s only for a public key', async (alg) => {
  const [token, key] = tokenOf({ alg });
  mockIsBusy = true;
  const answer = isSignedBy(decodeToken(token), key);
  expect([answer instanceof Promise, await answer]).toEqual([key.type === 'public', true]);
});

it.each([
  [4096, false],
  [4104, true],
])('checks a key of %d bits off the event loop: %s', async (bits, isOff) => {
  const bytes = Buffer.alloc(bits / 8, 0xff);
  const key = createPublicKey({
    format: 'jwk',
    key: { kty: 'RSA', e: 'AQAB', n: bytes.toString('base64url') },
  });
  const [token] = tokenOf({ alg: 'RS256', bytes: () => bytes });
  const answer = isSignedBy(decodeToken(token), key);
  expect([answer instanceof Promise, await answer]).toEqual([isOff, false]);
});

it('refuses an empty crit, and says why', () => {
  const [token, key] = tokenOf({ alg: 'HS256', header: { crit: [], b64: true } });
  expect(() => isSignedBy(decodeToken(token), key)).toThrow(
    expect.objectContaining({ code: 'malformed_token', detail: expect.stringContaining('critical header') }),
  );
});

const rarely = (arbitrary) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: 4 }, { arbitrary, weight: 1 });
const time = fc.oneof(
  fc.integer({ min: -8, max: 8 }).map((quarters) => NOW / 1000 + quarters / 4),
  fc.constantFrom(null, '1', true, 1e308),
);
const edits = fc
  .tuple(fc.nat(), fc.constantFrom('', '=', '==', ' ', '\n', '+', '/', 'A', '.', 'é'))
  .map(([place, insert]) => (text) => {
    const at = place % 2 ? text.length : place % text.length;
    return text.slice(0, at) + insert + text.slice(at + Number(insert === ''));
  });
const variations = fc.record({
  alg: fc.constantFrom(...ALGORITHMS),
  kind: rarely(fc.constantFrom(...Object.keys(KEYS))),
  header: rarely(
    fc.record(
      {
        alg: fc.constantFrom('none', 'hs256', 'ES256K', '', 7, ['HS256'], 'constructor'),
        crit: fc.constantFrom([], ['b64'], ['b64', 'b64'], ['b64', 'exp'], ['exp'], 'b64', null, [''], [7]),
        b64: fc.constantFrom(true, false, 'true', 1, null),
        exp: fc.constant(1),
      },
      { requiredKeys: [] },
    ),
  ),
  claims: rarely(
    fc.oneof(
      fc.record({ exp: time, nbf: time, iat: time }, { requiredKeys: [] }),
      fc.constantFrom('', '[]', 'null', '7', '{', '\ufeff{}'),
    ),
  ),
  options: rarely(
    fc.constantFrom(
      { dsaEncoding: 'der' },
      { saltLength: 0 },
      { saltLength: 20 },
      { padding: constants.RSA_PKCS1_PSS_PADDING },
    ),
  ),
  bytes: rarely(
    fc.constantFrom(
      (bytes) => bytes.subarray(1),
      (bytes) => bytes.subarray(0, -1),
      (bytes) => bytes.subarray(0, bytes.length / 2),
      (bytes) => Buffer.concat([Buffer.of(0), bytes]),
      (bytes) => Buffer.concat([bytes, Buffer.of(0)]),
      (bytes) => Buffer.alloc(bytes.length),
      () => Buffer.alloc(0),
    ),
  ),
  spelling: rarely(edits),
});

it('accepts nothing that jwtVerify refuses', async () => {
  const counts = { accepted: 0, refused: 0 };
  const property = fc.asyncProperty(
    variations,
    rarely(edits),
    fc.constantFrom(0, 1),
    async (variation, afterwards, tolerance) => {
      const [signed, key] = tokenOf(variation);
      const token = afterwards?.(signed) ?? signed;
      const isAccepted = await weAccept(token, key, tolerance);
      counts[isAccepted ? 'accepted' : 'refused']++;
      if (isAccepted) expect(await joseAccepts(token, key, tolerance)).toBe(true);
    },
  );
  await fc.assert(property, { numRuns: fc.readConfigureGlobal().numRuns * 20 });
  expect(Math.min(counts.accepted, counts.refused)).toBeGreaterThan((counts.accepted + counts.refused) / 5);
}, 1_200_000);
