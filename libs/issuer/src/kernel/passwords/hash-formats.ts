import { createCipheriv, createHash, pbkdf2, scrypt, type ScryptOptions } from 'node:crypto';
import { promisify } from 'node:util';
import { requirePeers, safeEqual, type PeerName } from '../../../../core/src/kit.js';

/** A stored hash whose format is known and whose cost is within bounds. */
export interface StoredHash {
  /** The optional package that checks it. */
  readonly peer?: PeerName;
  /** For Argon2id of the current version. */
  readonly cost?: { readonly memoryCost: number; readonly timeCost: number };
  /** Whether a match says nothing of the end of `password`, which this kind of hash does not read. */
  truncates?(password: string): boolean;
  matches(password: string): Promise<boolean>;
}

export const HASH_RULE = 'a whole bcrypt, Argon2, scrypt or PBKDF2 hash of a supported cost';

const BCRYPT_BYTES = 72;
const MAX_HASH_LENGTH = 1024;
const MAX_ARGON2 = { memoryCost: 1024 * 1024, timeCost: 32 };
const MAX_SCRYPT_BYTES = 256 * 2 ** 20;
const MAX_PBKDF2_ROUNDS = 5_000_000;
/** The highest values that Firebase itself allows. */
export const MAX_FIREBASE = { rounds: 8, memCost: 14 };

const isKeyLength = ({ length }: Buffer): boolean => length >= 16 && length <= 128;
/** passlib writes "." for "+". */
const base64 = (text = ''): Buffer => Buffer.from(text.replaceAll('.', '+'), 'base64');
const hex = (text = ''): Buffer => Buffer.from(text, 'hex');
const utf8 = (text = ''): Buffer => Buffer.from(text);

let bcryptPackage: Promise<typeof import('@node-rs/bcrypt')> | undefined;

function loadBcrypt(): NonNullable<typeof bcryptPackage> {
  if (!bcryptPackage) requirePeers('Checking a bcrypt hash', ['@node-rs/bcrypt']);
  return (bcryptPackage ??= import('@node-rs/bcrypt'));
}

function bcryptHash(hash: string, isPrehashed: boolean): StoredHash {
  return {
    peer: '@node-rs/bcrypt',
    truncates: (password) => !isPrehashed && Buffer.byteLength(password) >= BCRYPT_BYTES,
    matches: async (password) =>
      (await loadBcrypt()).verify(
        isPrehashed ? createHash('sha256').update(password).digest('hex') : password,
        hash,
      ),
  };
}

function argon2Hash(hash: string, parameters: string): StoredHash | undefined {
  const { m = NaN, t = NaN, p = NaN } = numbersIn(parameters);
  const isSound = p >= 1 && p <= 255 && m >= 8 * p && t >= 1;
  if (!isSound || m > MAX_ARGON2.memoryCost || t > MAX_ARGON2.timeCost) return undefined;
  // The package decodes strictly, and would throw at login on base64 that was cut short.
  const isExact = (part: string): boolean => base64(part).toString('base64').replaceAll('=', '') === part;
  if (!hash.split('$').slice(-2).every(isExact)) return undefined;
  return {
    cost: hash.startsWith('$argon2id$v=19$') ? { memoryCost: m, timeCost: t } : undefined,
    matches: async (password) => (await import('@node-rs/argon2')).verify(hash, password),
  };
}

const deriveScrypt = promisify<string, Buffer, number, ScryptOptions, Buffer>(scrypt);

function scryptHash(N: number, r: number, p: number, salt: Buffer, key: Buffer): StoredHash | undefined {
  const isSound = N > 1 && Number.isInteger(Math.log2(N)) && r >= 1 && r <= 64 && N < 2 ** (16 * r) && p >= 1;
  if (!isSound || p > 16 || 128 * N * r > MAX_SCRYPT_BYTES || !isKeyLength(key)) return undefined;
  const options = { N, r, p, maxmem: 2 * MAX_SCRYPT_BYTES };
  return {
    matches: async (password) => safeEqual(key, await deriveScrypt(password, salt, key.length, options)),
  };
}

/** Firebase stores the project's signer key, encrypted with AES-256-CTR under what scrypt derives from the password. */
function firebaseScryptHash(
  memCost: number,
  rounds: number,
  signerKey: Buffer,
  salt: Buffer,
  stored: Buffer,
): StoredHash | undefined {
  const isSound =
    memCost >= 1 && memCost <= MAX_FIREBASE.memCost && rounds >= 1 && rounds <= MAX_FIREBASE.rounds;
  if (!isSound || !isKeyLength(signerKey) || stored.length !== signerKey.length) return undefined;
  return {
    async matches(password) {
      const key = await deriveScrypt(password, salt, 32, { N: 2 ** memCost, r: rounds, p: 1 });
      return safeEqual(stored, createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(signerKey));
    },
  };
}

function pbkdf2Hash(digest: string, rounds: number, salt: Buffer, key: Buffer): StoredHash | undefined {
  if (!(rounds >= 1 && rounds <= MAX_PBKDF2_ROUNDS) || !isKeyLength(key)) return undefined;
  return {
    matches: async (password) =>
      safeEqual(key, await promisify(pbkdf2)(password, salt, rounds, key.length, digest)),
  };
}

/** The parameters of a PHC string, such as `m=19456,t=2,p=1`. */
function numbersIn(parameters: string): Record<string, number | undefined> {
  return Object.fromEntries(
    parameters.split(',').map((pair) => [pair.split('=')[0], Number(pair.split('=')[1])]),
  ) as Record<string, number>;
}

type Reader = (parts: readonly (string | undefined)[]) => StoredHash | undefined;

const FORMATS: readonly (readonly [RegExp, Reader])[] = [
  // Bare, or behind the label of Django or Spring Security.
  [
    /^(bcrypt\$|bcrypt_sha256\$|\{bcrypt\})?(\$2[aby]\$(?:0[4-9]|1[0-6])\$[./A-Za-z\d]{53})$/,
    ([label, hash = '']) => bcryptHash(hash, label === 'bcrypt_sha256$'),
  ],
  [
    /^(?:argon2|\{argon2\})?(\$argon2(?:id|i|d)(?:\$v=(?:16|19))?\$([mtp]=\d+(?:,[mtp]=\d+){2})\$[A-Za-z\d+/]{11,}\$[A-Za-z\d+/]{14,})$/,
    ([hash = '', parameters = '']) => argon2Hash(hash, parameters),
  ],
  // PHC and passlib.
  [
    /^\$scrypt\$(\w+=\d+(?:,\w+=\d+){2})\$([\w+/.=-]+)\$([\w+/.=-]+)$/,
    ([parameters = '', salt, key]) => {
      const { ln = NaN, n = 2 ** ln, N = n, r = NaN, p = NaN } = numbersIn(parameters);
      return scryptHash(N, r, p, base64(salt), base64(key));
    },
  ],
  [
    /^\$pbkdf2(?:-(sha1|sha256|sha384|sha512))?\$(?:i=)?(\d+)(?:,l=\d+)?\$([\w+/.=-]+)\$([\w+/.=-]+)$/,
    ([digest = 'sha1', rounds, salt, key]) => pbkdf2Hash(digest, Number(rounds), base64(salt), base64(key)),
  ],
  // Firebase's variant of scrypt, in the form that Supabase gives it.
  [
    /^\$fbscrypt\$v=1,n=(\d+),r=(\d+),p=1(?:,ss=([\w+/=-]*))?,sk=([\w+/=-]+)\$([\w+/=-]+)\$([\w+/=-]+)$/,
    ([memCost, rounds, separator, signerKey, salt, stored]) =>
      firebaseScryptHash(
        Number(memCost),
        Number(rounds),
        base64(signerKey),
        Buffer.concat([base64(salt), base64(separator)]),
        base64(stored),
      ),
  ],
  // Django.
  [
    /^scrypt\$(\d+)\$([^$]+)\$(\d+)\$(\d+)\$([\w+/]{86}==)$/,
    ([N, salt, r, p, key]) => scryptHash(Number(N), Number(r), Number(p), utf8(salt), base64(key)),
  ],
  [
    /^pbkdf2_(sha1|sha256|sha512)\$(\d+)\$([^$]+)\$([\w+/]+={1,2})$/,
    ([digest = '', rounds, salt, key]) => pbkdf2Hash(digest, Number(rounds), utf8(salt), base64(key)),
  ],
  // Werkzeug.
  [
    /^scrypt:(\d+):(\d+):(\d+)\$([^$]+)\$((?:[\da-f]{2})+)$/,
    ([N, r, p, salt, key]) => scryptHash(Number(N), Number(r), Number(p), utf8(salt), hex(key)),
  ],
  [
    /^pbkdf2:(sha1|sha256|sha512):(\d+)\$([^$]+)\$((?:[\da-f]{2})+)$/,
    ([digest = '', rounds, salt, key]) => pbkdf2Hash(digest, Number(rounds), utf8(salt), hex(key)),
  ],
];

export function parseHash(text: string): StoredHash | undefined {
  if (text.length > MAX_HASH_LENGTH) return undefined;
  for (const [pattern, read] of FORMATS) {
    const match = pattern.exec(text);
    if (match) return read(match.slice(1));
  }
  return undefined;
}

export const isPasswordHash = (text: string): boolean => parseHash(text) !== undefined;

/** A Firebase project's password hash parameters. The key and the separator are in base64. */
export interface FirebaseSettings {
  readonly hashKey: string;
  readonly saltSeparator: string;
  readonly rounds: number;
  readonly memCost: number;
}

/** Joins what Firebase keeps apart, so that the hash can be checked by itself. `salt` and `hash` are in base64. */
export const firebaseHash = (
  { hashKey, saltSeparator, rounds, memCost }: FirebaseSettings,
  salt: string,
  hash: string,
): string => `$fbscrypt$v=1,n=${memCost},r=${rounds},p=1,ss=${saltSeparator},sk=${hashKey}$${salt}$${hash}`;

/** The PHC string of a PBKDF2 hash whose parts another system keeps apart. */
export const pbkdf2PhcHash = (digest: string, rounds: number, salt: Buffer, key: Buffer): string =>
  `$pbkdf2-${digest}$i=${rounds}$${salt.toString('base64')}$${key.toString('base64')}`.replace(
    /=+(?=\$|$)/g,
    '',
  );

/** Whether this is some system's hash, whatever its cost, and so not a password that somebody chose. */
export function looksLikeHash(text: string): boolean {
  const trimmed = text.trim();
  return (
    FORMATS.some(([pattern]) => pattern.test(trimmed)) ||
    /^(?:\$(?:[1567y]|2[abxy]?|apr1|[PHS]|argon2\w+|(?:scrypt|fbscrypt|pbkdf2|bcrypt)[\w-]*)\$|\{(?:bcrypt|scrypt|pbkdf2|argon2|S?SHA\d*)\}|AQAAAA[EI]AA)[!-~]{28,}$/.test(
      trimmed,
    )
  );
}
