import { sha256 } from '../../../../../core/src/kit.js';
import { normalizeIdentifier } from '../../../kernel/users/identifier.js';
import type { IssuerUser } from '../../../kernel/users/user.js';

/**
 * What imports last said of a user. A field that no longer matches has been changed here since, which is how an update
 * tells the two apart. It has digests, so that it keeps no old address or hash.
 */
export interface Baseline {
  readonly fields: Readonly<Record<string, string>>;
  /** An import has had an authenticator secret for this user, so a user who has none now has removed it. */
  readonly hadTotp?: boolean;
}

/** 66 bits. It only has to tell one value of a field from another. */
const DIGEST_LENGTH = 11;

export function digestOf(field: string, value: unknown): string {
  const text = field === 'identifier' ? normalizeIdentifier(String(value)) : JSON.stringify([value]);
  return sha256(text).slice(0, DIGEST_LENGTH);
}

export function digestsOf({ id, ...fields }: IssuerUser): Record<string, string> {
  return Object.fromEntries(Object.entries(fields).map(([field, value]) => [field, digestOf(field, value)]));
}
