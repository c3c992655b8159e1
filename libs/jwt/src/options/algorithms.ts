export const PUBLIC_KEY_ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'Ed25519',
] as const;

export const SECRET_ALGORITHMS = ['HS256', 'HS384', 'HS512'] as const;

export type PublicKeyAlgorithm = (typeof PUBLIC_KEY_ALGORITHMS)[number];
export type JwtAlgorithm = PublicKeyAlgorithm | (typeof SECRET_ALGORITHMS)[number];

const EDWARDS: readonly unknown[] = ['EdDSA', 'Ed25519'];

export const isEdwards = (algorithm: unknown): boolean => EDWARDS.includes(algorithm);

/** `EdDSA` and `Ed25519` are two names for one algorithm, so allowing either allows both. */
export function withAliases(algorithms: readonly string[]): string[] {
  return [...new Set(algorithms.flatMap((name) => (isEdwards(name) ? ['EdDSA', 'Ed25519'] : name)))];
}
