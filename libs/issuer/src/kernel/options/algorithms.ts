/** The type or the curve of the key that each signing algorithm needs. */
export const KEY_KINDS = {
  RS256: 'rsa',
  RS384: 'rsa',
  RS512: 'rsa',
  PS256: 'rsa',
  PS384: 'rsa',
  PS512: 'rsa',
  ES256: 'prime256v1',
  ES384: 'secp384r1',
  ES512: 'secp521r1',
  EdDSA: 'ed25519',
  Ed25519: 'ed25519',
} as const;

export type SigningAlgorithm = keyof typeof KEY_KINDS;
export const SIGNING_ALGORITHMS = Object.keys(KEY_KINDS) as SigningAlgorithm[];
