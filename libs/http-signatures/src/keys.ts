import {
  constants,
  createHmac,
  createSecretKey,
  randomBytes,
  sign,
  verify,
  type SigningOptions,
} from 'node:crypto';
import { isUint8Array } from 'node:util/types';
import {
  is,
  isKeyNotSecret,
  keyOption,
  MIN_RSA_BITS,
  optionError,
  quote,
  readKey,
  readPublicKeys,
  safeEqual,
  type FoundKey,
  type KeyInput,
} from '../../core/src/kit.js';

/** The RFC 9421 algorithms. */
export type SignatureAlgorithm =
  | 'ed25519'
  | 'ecdsa-p256-sha256'
  | 'ecdsa-p384-sha384'
  | 'rsa-pss-sha512'
  | 'rsa-v1_5-sha256'
  | 'hmac-sha256';

/** PEM, DER or base64 as text or a file's bytes, a JWK, or a `KeyObject`. */
export type KeyMaterial = KeyInput;

/** A key together with the one algorithm that it may be used with. */
export interface MessageKey {
  readonly algorithm: SignatureAlgorithm;
  sign(base: string): Buffer;
  verify(base: string, signature: Uint8Array): boolean;
}

interface Suite {
  /** Key types, or curves, as node:crypto names them. */
  readonly kinds: readonly string[];
  readonly jwkNames: readonly string[];
  readonly digest: string | null;
  readonly options?: SigningOptions;
}

const P1363 = { dsaEncoding: 'ieee-p1363' } as const;
const SUITES: Record<Exclude<SignatureAlgorithm, 'hmac-sha256'>, Suite> = {
  ed25519: { kinds: ['ed25519'], jwkNames: ['EdDSA', 'Ed25519'], digest: null },
  'ecdsa-p256-sha256': { kinds: ['prime256v1'], jwkNames: ['ES256'], digest: 'sha256', options: P1363 },
  'ecdsa-p384-sha384': { kinds: ['secp384r1'], jwkNames: ['ES384'], digest: 'sha384', options: P1363 },
  'rsa-pss-sha512': {
    kinds: ['rsa', 'rsa-pss'],
    jwkNames: ['PS512'],
    digest: 'sha512',
    options: { padding: constants.RSA_PKCS1_PSS_PADDING },
  },
  'rsa-v1_5-sha256': { kinds: ['rsa'], jwkNames: ['RS256'], digest: 'sha256' },
};
const PSS_SALT_BYTES = 64;

/** Stands in for the secret of an unknown key, so that it costs the same work as a wrong signature. */
export const DECOY_SECRET = randomBytes(24).toString('base64');
export const DECOY_KEY = createSecretKey(DECOY_SECRET, 'utf8');

export const KEY_ID_RULE = is.rule(
  'up to 256 printable ASCII characters',
  (id) => typeof id === 'string' && /^[ -~]{1,256}$/.test(id),
);
export const ALGORITHM_RULE = is.oneOf(...Object.keys(SUITES), 'hmac-sha256');
export const SECRET_RULE = is.rule(
  'a non-empty string or bytes, and not a PEM key or a public key',
  (value) => {
    const secret = ArrayBuffer.isView(value)
      ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
      : value;
    return (
      (typeof secret === 'string' || isUint8Array(secret)) && secret.length > 0 && !isKeyNotSecret(secret)
    );
  },
);

interface KeySource {
  readonly secret?: string | Uint8Array;
  readonly publicKey?: KeyMaterial;
  readonly privateKey?: KeyMaterial;
  readonly algorithm?: SignatureAlgorithm;
}

/** The keys of `secret` or `publicKey`, which may hold several. Throws an option error that quotes no key. */
export function verifyingKeys(place: string, source: KeySource): MessageKey[] {
  if (hasSecret(place, source, 'publicKey')) return [macKey(source.secret)];
  return keyOption(place, 'publicKey', () => readPublicKeys(source.publicKey)).map((found) =>
    asymmetricKey(place, found, source.algorithm),
  );
}

/** The key of `secret` or `privateKey`. Throws an option error that quotes no key. */
export function signingKey(place: string, source: KeySource): MessageKey {
  if (hasSecret(place, source, 'privateKey')) return macKey(source.secret);
  const found = keyOption(place, 'privateKey', () => readKey(source.privateKey, 'private'));
  return asymmetricKey(place, found, source.algorithm);
}

export function macKey(secret: string | Uint8Array): MessageKey {
  const mac = (base: string): Buffer => createHmac('sha256', secret).update(base).digest();
  return {
    algorithm: 'hmac-sha256',
    sign: mac,
    verify: (base, signature) => safeEqual(mac(base), signature),
  };
}

function hasSecret(
  place: string,
  source: KeySource,
  half: 'publicKey' | 'privateKey',
): source is KeySource & { secret: string | Uint8Array } {
  const { secret, algorithm = 'hmac-sha256' } = source;
  if ((secret === undefined) === (source[half] === undefined)) {
    throw optionError(place, `give either \`${half}\` or \`secret\`.`);
  }
  if (secret !== undefined && algorithm !== 'hmac-sha256') {
    throw optionError(place, `a \`secret\` works only with hmac-sha256, not ${algorithm}.`);
  }
  return secret !== undefined;
}

function asymmetricKey(
  place: string,
  { key, jwk }: FoundKey,
  wanted: SignatureAlgorithm | undefined,
): MessageKey {
  const declared = jwk?.alg;
  const { namedCurve, modulusLength = Infinity, hashAlgorithm = 'sha512' } = key.asymmetricKeyDetails ?? {};
  const kind = namedCurve ?? key.asymmetricKeyType ?? '';
  const [fit, rival] = Object.entries(SUITES).filter(
    ([name, { kinds, jwkNames }]) =>
      kinds.includes(kind) &&
      hashAlgorithm === 'sha512' &&
      (wanted === undefined || wanted === name) &&
      (declared === undefined || jwkNames.some((jwkName) => jwkName === declared)),
  );
  if (!fit) {
    const cause = !Object.values(SUITES).some(({ kinds }) => kinds.includes(kind))
      ? '. Use an Ed25519, P-256, P-384 or RSA key'
      : hashAlgorithm !== 'sha512'
        ? `, as it is restricted to ${hashAlgorithm}. Use a plain RSA key`
        : ` with ${[wanted && `\`algorithm: '${wanted}'\``, declared !== undefined && `the JWK's \`alg\` of ${quote(declared)}`].filter(Boolean).join(' and ')}. Correct or remove that`;
    throw optionError(place, `this ${kind} key fits no RFC 9421 algorithm${cause}.`);
  }
  if (rival) throw optionError(place, `an RSA key needs \`algorithm\`: "${fit[0]}" or "${rival[0]}".`);
  if (modulusLength < MIN_RSA_BITS)
    throw optionError(place, `an RSA key needs ${MIN_RSA_BITS} bits or more.`);

  const [algorithm, { digest, options }] = fit;
  // The RFC fixes the salt's length, but widely used signers take the longest, so verifying accepts any.
  const verifying = { key, ...options };
  const signing = { ...verifying, saltLength: PSS_SALT_BYTES };
  return {
    algorithm: algorithm as SignatureAlgorithm,
    sign: (base) => sign(digest, Buffer.from(base), signing),
    verify(base, signature) {
      try {
        return verify(digest, Buffer.from(base), verifying, signature);
      } catch {
        return false;
      }
    },
  };
}
