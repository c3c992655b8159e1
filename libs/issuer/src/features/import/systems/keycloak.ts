import { base32nopad } from '@scure/base';
import { quote } from '../../../../../core/src/kit.js';
import { isPasswordHash, pbkdf2PhcHash } from '../../../kernel/passwords/hash-formats.js';
import type { Loss } from '../records/row-problem.js';
import { recordIn, recordsIn, toList } from '../records/values.js';
import { memberText, nameOf, userNameAsIdentifier, type SourceRecord, type System } from './system.js';

const PBKDF2_DIGESTS = new Map([
  ['pbkdf2', 'sha1'],
  ['pbkdf2-sha256', 'sha256'],
  ['pbkdf2-sha512', 'sha512'],
]);
const ARGON2_VERSIONS = new Map([
  ['1.0', 16],
  ['1.3', 19],
]);
const OTP_TYPES = ['otp', 'totp', 'hotp'];
const NOT_FACTORS = ['password', 'password-history', 'recovery-authn-codes'];

const NO_CREDENTIALS =
  'These Keycloak users have no "credentials", so their passwords are missing. Export the realm with "kc.sh export", and import that with --update';

/** A credential's members. Older releases write them directly, and newer ones as JSON text in two members. */
function partsOf(credential: SourceRecord): { secret: SourceRecord; data: SourceRecord } {
  if (credential.secretData === undefined)
    return { secret: { value: credential.hashedSaltedValue, salt: credential.salt }, data: credential };
  return { secret: recordIn(credential.secretData), data: recordIn(credential.credentialData) };
}

function hashOf(credential: SourceRecord): string | undefined {
  const { secret, data } = partsOf(credential);
  const bytes = (value: unknown) => Buffer.from(memberText(value) ?? '', 'base64');
  const digest = PBKDF2_DIGESTS.get(String(data.algorithm));
  if (digest)
    return pbkdf2PhcHash(digest, Number(data.hashIterations), bytes(secret.salt), bytes(secret.value));
  // An extension for bcrypt keeps the whole hash as the value.
  if (data.algorithm !== 'argon2') return memberText(secret.value);
  const parameter = (name: string) => memberText([recordIn(data.additionalParameters)[name]].flat()[0]) ?? '';
  const unpadded = (value: unknown) => bytes(value).toString('base64').replaceAll('=', '');
  return [
    `$argon2${parameter('type')}`,
    `v=${ARGON2_VERSIONS.get(parameter('version')) ?? ''}`,
    `m=${parameter('memory')},t=${Number(data.hashIterations)},p=${parameter('parallelism')}`,
    unpadded(secret.salt),
    unpadded(secret.value),
  ].join('$');
}

function passwordOf(user: SourceRecord, credential: SourceRecord | undefined): string | Loss | undefined {
  const lost = (reason: string): Loss => ({ kind: 'password', reason });
  if (!credential)
    return memberText(user.federationLink)
      ? lost('the password is in LDAP or another user federation')
      : undefined;
  if (credential.temporary === true || [toList(user.requiredActions)].flat().includes('UPDATE_PASSWORD'))
    return lost('Keycloak demands a new password at the next login, and here the old one would stay valid');
  const hash = hashOf(credential);
  return hash && isPasswordHash(hash)
    ? hash
    : lost('its password credential is not a whole PBKDF2, Argon2 or bcrypt hash of a supported cost');
}

/** An OTP credential as `readSecondFactors` reads it. Keycloak's key is the text's own bytes, unless it names an encoding. */
function authenticatorOf(credential: SourceRecord): SourceRecord {
  const { secret, data } = partsOf(credential);
  const text = memberText(secret.value) ?? '';
  const { subType = credential.type, digits, period, algorithm, secretEncoding } = data;
  return {
    type: subType,
    secret: secretEncoding ? text : base32nopad.encode(Buffer.from(text)) || 'not exported',
    encoding: secretEncoding,
    digits,
    period,
    algorithm,
  };
}

/** A realm export or one of its files of users, whole or with a user on each line. */
export const keycloak: System = {
  recognises: (record) =>
    ['realmRoles', 'requiredActions', 'disableableCredentialTypes', 'serviceAccountClientId'].some(
      (name) => name in record,
    ) || recordsIn(record.credentials).some((one) => 'secretData' in one || 'hashedSaltedValue' in one),
  translator: (run) => (given) => {
    if (memberText(given.serviceAccountClientId))
      return { ignored: "Not users, and not read: the service accounts of Keycloak's clients" };
    const { credentials, realmRoles, disableableCredentialTypes, access, ...rest } = given;
    const list = recordsIn(credentials);
    const password = passwordOf(
      given,
      list.find(({ type }) => type === 'password'),
    );
    const authenticators = list.filter(({ type }) => OTP_TYPES.includes(String(type))).map(authenticatorOf);
    const others = list.filter(({ type }) => ![...OTP_TYPES, ...NOT_FACTORS].includes(String(type)));
    const losses = others.map(({ type }): Loss => ({
      kind: 'second-factor',
      reason: `its credential of type ${quote(type)} cannot be imported`,
    }));
    return {
      record: {
        id: undefined,
        ...nameOf(rest.firstName, rest.lastName),
        ...rest,
        ...userNameAsIdentifier(rest, run),
        ...(realmRoles !== undefined && { roles: realmRoles }),
        ...(typeof password === 'string' && { passwordHash: password }),
        ...(authenticators.length > 0 && { otp_credentials: authenticators }),
      },
      losses: typeof password === 'object' ? [password, ...losses] : losses,
      warning: credentials === undefined ? NO_CREDENTIALS : undefined,
    };
  },
};
