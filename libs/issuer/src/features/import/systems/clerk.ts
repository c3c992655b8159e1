import { firebaseHash, pbkdf2PhcHash } from '../../../kernel/passwords/hash-formats.js';
import { isSameAddress } from '../../../kernel/users/identifier.js';
import { recordIn, recordsIn, toList } from '../records/values.js';
import { memberText, nameOf, userNameAsIdentifier, type SourceRecord, type System } from './system.js';

const NO_LOCKS = "Clerk's CSV export does not say who is banned or locked. Disable those users here";

/** Clerk keeps some hashes that it imported in forms of its own, of which two look like Django's and are not. */
function hashOf(digest: string | undefined, hasher: string | undefined): string | undefined {
  const parts = digest?.split('$') ?? [];
  if (hasher === 'scrypt_firebase' && parts.length === 6) {
    const [hash = '', salt = '', hashKey = '', saltSeparator = '', rounds, memCost] = parts;
    return firebaseHash(
      { hashKey, saltSeparator, rounds: Number(rounds), memCost: Number(memCost) },
      salt,
      hash,
    );
  }
  const [, rounds, salt = '', key = ''] = parts;
  if (hasher === 'pbkdf2_sha256' && parts.length === 4)
    return pbkdf2PhcHash('sha256', Number(rounds), Buffer.from(salt, 'base64'), Buffer.from(key, 'base64'));
  if (hasher === 'pbkdf2_sha1' && parts.length === 4 && /^([\da-f]{2})+$/i.test(key))
    return pbkdf2PhcHash('sha1', Number(rounds), Buffer.from(salt), Buffer.from(key, 'hex'));
  // A hash with a pepper looks like plain bcrypt, and would never match. With the label before it, it is refused.
  return digest && hasher?.includes('pepper') ? `${hasher}$${digest}` : digest;
}

function addressOf(record: SourceRecord): { email?: string; email_verified?: boolean } {
  // The Backend API lists the addresses as objects.
  const listed = recordsIn(record.email_addresses).find(({ id }) => id === record.primary_email_address_id);
  if (listed) {
    const email_verified = recordIn(listed.verification).status === 'verified';
    return { email: memberText(listed.email_address), email_verified };
  }
  // The JSON from Clerk's support has them in one text, with the primary address first.
  const email = memberText(record.primary_email_address) ?? memberText(record.email_addresses)?.split('|')[0];
  if (!email) return { email };
  const verified = [toList(record.verified_email_addresses)].flat();
  return {
    email,
    email_verified: verified.some((one) => typeof one === 'string' && isSameAddress(one, email)),
  };
}

/** The dashboard's CSV export, and the users that the Backend API lists. */
export const clerk: System = {
  columns: [
    'id',
    'first_name',
    'last_name',
    'username',
    'primary_email_address',
    'verified_email_addresses',
    'password_digest',
    'password_hasher',
  ],
  recognises: (record) =>
    'primary_email_address_id' in record ||
    ('primary_email_address' in record &&
      ('password_hasher' in record || 'verified_email_addresses' in record)),
  translator: (run) => (given) => {
    const { primary_email_address, password_digest, password_hasher, ...rest } = given;
    const address = addressOf(given);
    const record = { id: undefined, ...rest, ...((address.email ?? !('email' in rest)) ? address : {}) };
    return {
      record: {
        ...nameOf(rest.first_name, rest.last_name),
        ...record,
        ...userNameAsIdentifier(record, run),
        password_digest: hashOf(memberText(password_digest), memberText(password_hasher)?.toLowerCase()),
      },
      misreadIdentifiers: [memberText(rest.username) ?? []].flat(),
      warning: 'banned' in rest ? undefined : NO_LOCKS,
    };
  },
};
