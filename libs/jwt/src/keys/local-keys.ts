import { keyOption, optionError, readKeys } from '../../../core/src/kit.js';
import { listOf, type LocalKey, type Secrets } from '../options/issuer.options.js';
import type { IssuerSettings } from '../options/issuer.settings.js';
import { certificateMapOf, jwkOf } from './key-sets.js';
import { importSecret } from './secrets.js';
import { importKey, type KeySource } from './verification-key.js';

/** The keys or secrets given in the options. Throws at boot if they are unusable. */
export async function localKeys(issuer: IssuerSettings): Promise<KeySource> {
  const secrets = listOf(issuer.secret as Secrets | undefined).map((secret) => importSecret(secret, issuer));
  const jwks = listOf(issuer.keys).flatMap((key) => jwksOf(key, issuer.place));
  const imported = [...secrets, ...(await Promise.all(jwks.map((jwk) => importKey(jwk, issuer.algorithms))))];
  const keys = imported.filter((key) => key !== undefined);
  if (!keys.length) {
    throw optionError(
      issuer.place,
      `none of \`keys\` can verify ${issuer.algorithms.join(' or ')}. ` +
        'Set `enforceAlg` to the algorithm of the keys; an RSA key needs at least 2048 bits.',
    );
  }
  return {
    current: () => keys,
    lookAgain: () => keys,
    holds: () => true,
    health: () => ({ status: 'up', keys: keys.length }),
  };
}

function jwksOf(input: LocalKey, place: string): Record<string, unknown>[] {
  return (
    certificateMapOf(input) ??
    keyOption(place, 'keys', () =>
      readKeys(input).map((found) => {
        if (found.key.type === 'public') return jwkOf(found);
        throw new TypeError(
          'it takes only public keys. Get this one\'s with "openssl pkey -in FILE -pubout"',
        );
      }),
    )
  );
}
