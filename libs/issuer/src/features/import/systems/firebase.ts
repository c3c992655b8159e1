import { firebaseHash, isPasswordHash } from '../../../kernel/passwords/hash-formats.js';
import type { ImportOptions } from '../options/import.options.js';
import type { Loss } from '../records/row-problem.js';
import { fromJson, recordsIn } from '../records/values.js';
import { memberText, type System } from './system.js';

const NEEDS_SETTINGS =
  "a Firebase hash needs the project's password hash parameters. Copy them from the console, under Authentication, Users, and give them as --hash-key, --salt-separator, --rounds and --mem-cost";
const DOES_NOT_FIT =
  'the hash is not as long as --hash-key, or has no salt. Check the key, and export with an account that may read hashes';
const NOT_EXPORTED = 'the user has a password, but Firebase did not export its hash';
const NO_FACTORS =
  'Firebase\'s export may leave second factors out, and no row that lacks "mfaInfo" can be checked for one';

function passwordOf(hash: string, salt: string | undefined, options: ImportOptions): string | Loss {
  const { hashKey, saltSeparator = '', rounds = 0, memCost = 0 } = options;
  if (isPasswordHash(hash)) return hash;
  if (hashKey === undefined) return { kind: 'password', reason: NEEDS_SETTINGS };
  const whole = firebaseHash({ hashKey, saltSeparator, rounds, memCost }, salt ?? '', hash);
  return isPasswordHash(whole) ? whole : { kind: 'password', reason: DOES_NOT_FIT };
}

/** What `firebase auth:export` writes as JSON or CSV, and the users that the Admin SDK lists. */
export const firebase: System = {
  recognises: (record) => 'localId' in record || ('uid' in record && 'providerData' in record),
  translator:
    ({ options }) =>
    (given) => {
      const { localId, uid, passwordHash, salt, passwordSalt, customAttributes, ...rest } = given;
      const hash = memberText(passwordHash);
      const providers = recordsIn(rest.providerUserInfo ?? rest.providerData);
      let password = hash && passwordOf(hash, memberText(salt ?? passwordSalt), options);
      if (!hash && providers.some(({ providerId }) => providerId === 'password'))
        password = { kind: 'password', reason: NOT_EXPORTED };
      return {
        record: {
          id: localId ?? uid,
          ...rest,
          customAttributes: fromJson(customAttributes),
          ...(typeof password === 'string' && { passwordHash: password }),
        },
        losses: typeof password === 'object' ? [password] : [],
        warning: 'mfaInfo' in rest || 'multiFactor' in rest ? undefined : NO_FACTORS,
      };
    },
};
