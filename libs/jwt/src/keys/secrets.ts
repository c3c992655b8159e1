import { createSecretKey } from 'node:crypto';
import {
  isKeyNotSecret,
  isUnexpanded,
  lookUp,
  messageOf,
  optionError,
  Refusal,
} from '../../../core/src/kit.js';
import { listOf, SECRETS_RULE, type SecretLookup } from '../options/issuer.options.js';
import { whyNoSecret, type IssuerSettings } from '../options/issuer.settings.js';
import type { KeySource, VerificationKey } from './verification-key.js';

export function importSecret(secret: string | Uint8Array, issuer: IssuerSettings): VerificationKey {
  const bytes = Buffer.from(secret);
  if (isKeyNotSecret(secret)) {
    throw optionError(
      issuer.place,
      '`secret` holds a PEM key or a public one, with which anyone could sign. Put it in `keys`.',
    );
  }
  const key = createSecretKey(bytes);
  const isGuessable = typeof secret === 'string' && isUnexpanded(secret);
  const entries = issuer.algorithms.map((algorithm) => {
    const bits = Number(algorithm.slice(2));
    if (!bytes.length || ((isGuessable || bytes.length * 8 < bits) && !issuer.allowWeakSecret)) {
      const fault =
        whyNoSecret(secret) ?? `\`secret\` must have at least ${bits / 8} bytes for ${algorithm}.`;
      const wayOut = bytes.length
        ? ' If tokens signed with it are already in use, set `allowWeakSecret: true`.'
        : '';
      throw optionError(issuer.place, fault + wayOut);
    }
    return [algorithm, key] as const;
  });
  return { kid: undefined, issuer: undefined, byAlgorithm: new Map(entries) };
}

/** Asks the application for each token's secret. These tokens are never cached, so a changed secret applies at once. */
export function secretsByLookup(issuer: IssuerSettings, find: SecretLookup): KeySource {
  return {
    async current(jwt) {
      if (!jwt) return [];
      const { header, claims } = structuredClone(jwt);
      const kid = typeof header.kid === 'string' ? header.kid : undefined;
      const found = await lookUp('`secret`', () => find({ ...claims, kid, header }));
      // Not only undefined: `secrets[unverified.workspace]` is a function for the workspace "constructor".
      if (!SECRETS_RULE.test(found)) {
        throw new Refusal('invalid_signature', {
          detail: 'the function in `secret` gave no secret for this token.',
        });
      }
      try {
        return listOf(found ?? undefined).map((secret) => importSecret(secret, issuer));
      } catch (error) {
        throw new Refusal('keys_unavailable', { detail: messageOf(error) });
      }
    },
    lookAgain: () => [],
    holds: () => false,
    health: () => ({ status: 'up', keys: 0 }),
  };
}
