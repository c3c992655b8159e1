import { KeyObject } from 'node:crypto';
import { createLocalJWKSet } from 'jose/jwks/local';
import { MIN_RSA_BITS, type DecodedJwt, type MaybePromise } from '../../../core/src/kit.js';
import { isEdwards } from '../options/algorithms.js';

export interface VerificationKey {
  readonly kid: string | undefined;
  /** The only issuer that the key may speak for, if its key set says so, as Entra ID's does. */
  readonly issuer: string | undefined;
  readonly byAlgorithm: ReadonlyMap<string, KeyObject>;
}

export interface KeyHealth {
  readonly status: 'up' | 'down';
  readonly keys: number;
  readonly stale?: boolean;
}

export interface KeySource {
  /** The keys to verify with. Throws a `Refusal` if there are none. */
  current(jwt?: DecodedJwt): MaybePromise<readonly VerificationKey[]>;
  /** The keys after another look, for a token that none of them signed. Some issuers put a new key under an old id. */
  lookAgain(isKnownKid: boolean): MaybePromise<readonly VerificationKey[]>;
  /** Whether a key that once verified a token would do so now. */
  holds(key: VerificationKey, now: number): boolean;
  health(): MaybePromise<KeyHealth>;
  close?(): void;
}

/** Undefined for a key that can verify none of the algorithms: an encryption key, a weak one or a broken one. */
export async function importKey(
  published: Readonly<Record<string, unknown>>,
  algorithms: readonly string[],
): Promise<VerificationKey | undefined> {
  const { key_ops: operations, alg, kid, issuer, ...material } = published;
  if (operations !== undefined && !(Array.isArray(operations) && operations.includes('verify')))
    return undefined;
  const resolve = createLocalJWKSet({ keys: [material] });
  const byAlgorithm = new Map<string, KeyObject>();
  for (const algorithm of algorithms) {
    if (alg !== undefined && alg !== algorithm && !(isEdwards(alg) && isEdwards(algorithm))) continue;
    const key = await resolve({ alg: algorithm }).then(
      (found) => KeyObject.from(found),
      () => undefined,
    );
    const { modulusLength = Infinity } = key?.asymmetricKeyDetails ?? {};
    if (key && modulusLength >= MIN_RSA_BITS) byAlgorithm.set(algorithm, key);
  }
  const text = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
  return byAlgorithm.size ? { kid: text(kid), issuer: text(issuer), byAlgorithm } : undefined;
}
