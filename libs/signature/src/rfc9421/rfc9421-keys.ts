import { isDeepStrictEqual } from 'node:util';
import { checkOptions, is, optionError, quote, type Clock } from '../../../core/src/kit.js';
import {
  ALGORITHM_RULE,
  KEY_ID_RULE,
  SECRET_RULE,
  verifyingKeys,
  type Signer,
} from '../../../http-signatures/src/index.js';
import { cachedLookup, type KeyLookup } from '../modes/key-lookup.js';
import type { SignerGrants } from '../modes/mode.verifier.js';
import type { Rfc9421Key, Rfc9421Options } from '../options/signature.options.js';
import { GRANT_RULES } from '../options/signature.rules.js';

export interface KeyHolder extends Signer {
  readonly keyId: string;
  readonly grants: SignerGrants;
}

const KEY_RULES = {
  publicKey: is.either(is.text, is.object),
  secret: SECRET_RULE,
  algorithm: ALGORITHM_RULE,
  tenantId: is.text,
  ...GRANT_RULES,
};

export function rfc9421Keys(
  place: string,
  { keys, lookup }: Rfc9421Options,
  clock: Clock,
): KeyLookup<KeyHolder> {
  if (typeof keys === 'function') {
    const load = async (keyId: string): Promise<KeyHolder | undefined> => {
      const row = await keys(keyId);
      if (!row) return undefined;
      // A database row has columns of its own, and nulls for what it lacks.
      const key = Object.fromEntries(
        Object.keys(KEY_RULES).map((name) => [name, Reflect.get(row, name) ?? undefined]),
      );
      return holderOf(`${place} keys`, keyId, key);
    };
    return cachedLookup(place, load, lookup, clock);
  }
  const holders = new Map<string, KeyHolder>();
  keys.forEach(({ keyId, ...key }, index) => {
    const where = `${place} keys[${index}]`;
    checkOptions(where, { keyId }, { keyId: is.required(KEY_ID_RULE) });
    const holder = holderOf(where, keyId, key);
    const earlier = holders.get(keyId);
    if (earlier && !isDeepStrictEqual(earlier.grants, holder.grants)) {
      throw optionError(where, `the keys of ${quote(keyId)} must have the same scopes, roles and tenantId.`);
    }
    holders.set(keyId, { ...holder, keys: [...(earlier?.keys ?? []), ...holder.keys] });
  });
  return (keyId) => holders.get(keyId);
}

function holderOf(place: string, keyId: string, key: Rfc9421Key): KeyHolder {
  checkOptions(place, key, KEY_RULES);
  const { scopes, roles, tenantId } = key;
  return { keyId, keys: verifyingKeys(place, key), grants: { scopes, roles, tenantId } };
}
