import { isRecord } from '../../../../../core/src/kit.js';
import { keyOf } from '../records/columns.js';
import { recordsIn } from '../records/values.js';
import {
  memberText,
  userNameAsIdentifier,
  type SourceRecord,
  type System,
  type Translation,
} from './system.js';

/** Auth0's `sub` for a user of a database connection is this, followed by the id in the password export. */
const PREFIX = 'auth0|';
const SUBJECT =
  /^'?(auth0|google-oauth2|github|facebook|apple|windowslive|linkedin|twitter|samlp|waad|oidc|oauth2|email|sms)\|/;

const NO_BLOCKS =
  "Auth0's password export does not say who is blocked or has a second factor. Unless you have imported Auth0's user export, do so with --update before anyone logs in";
const NO_HASHES =
  "Auth0's user export has no passwords. Unless you have imported the password export from Auth0's support, do so with --update";
const NO_FACTOR_COLUMN =
  'This CSV does not say who has a second factor. Export the users as JSON, with the fields "blocked" and "multifactor"';

const objectIdOf = ({ _id }: SourceRecord): string | undefined => memberText(isRecord(_id) ? _id.$oid : _id);

const isPasswordExport = (record: SourceRecord): boolean =>
  objectIdOf(record) !== undefined &&
  ('_tmp_is_unique' in record || ('tenant' in record && 'connection' in record));

/** The export's owner chooses the names of its columns. */
const idColumnOf = (record: SourceRecord): string | undefined =>
  'user_id' in record ? 'user_id' : Object.keys(record).find((name) => /^(user)?id$/.test(keyOf(name)));

/** Auth0 puts an apostrophe before every text of a CSV file, so that no spreadsheet runs it as a formula. */
const withoutApostrophes = (record: SourceRecord): SourceRecord =>
  Object.fromEntries(
    Object.entries(record).map(([name, value]) => [
      name,
      typeof value === 'string' ? value.replace(/^'/, '') : value,
    ]),
  );

/** Newer password exports may have the address and the user name only in the list `identifiers`. */
function fromIdentifiers(identifiers: unknown): SourceRecord {
  const ofType = (wanted: string) => recordsIn(identifiers).find(({ type }) => type === wanted);
  const [email, username] = [ofType('email'), ofType('username')];
  return {
    ...(email && { email: email.value, email_verified: email.verified }),
    ...(username && { username: username.value }),
  };
}

function fromPasswordExport(record: SourceRecord, objectId: string): Translation {
  const { _id, alt_id, _tmp_is_unique, password_set_date, identifiers, ...rest } = record;
  const id = memberText(alt_id) ?? objectId;
  return {
    record: { id: id.startsWith(PREFIX) ? id : PREFIX + id, ...fromIdentifiers(identifiers), ...rest },
    misreadIds: [objectId],
    warning: NO_BLOCKS,
  };
}

function fromUserExport(record: SourceRecord, isText: boolean): Translation {
  const column = idColumnOf(record) ?? 'user_id';
  const { [column]: givenId, ...rest } = record;
  const given = memberText(givenId);
  // A file for Auth0's own bulk import has the id without the prefix.
  const id = given === undefined || given.includes('|') ? given : PREFIX + given;
  const objectId = /^auth0\|([\da-f]{24})$/.exec(id ?? '')?.[1];
  const names = Object.keys(rest).map(keyOf);
  const lacksFactors = isText && !names.some((name) => /multifactor|mfa/.test(name));
  const lacksHashes = !names.some((name) => name.includes('passwordhash'));
  return {
    // Auth0 leaves `blocked` out for a user who has never been blocked.
    record: { id, ...(!names.includes('blocked') && { blocked: false }), ...rest },
    misreadIds: id === undefined ? [] : [`'${id}`, objectId ?? []].flat(),
    warning:
      [lacksHashes ? NO_HASHES : [], lacksFactors ? NO_FACTOR_COLUMN : []].flat().join('. ') || undefined,
  };
}

/** The user export, as CSV or JSON Lines, and the password export that Auth0's support makes. */
export const auth0: System = {
  columns: ['user_id', 'email', 'username'],
  recognises: (record) => isPasswordExport(record) || SUBJECT.test(memberText(record.user_id) ?? ''),
  translator: (run) => (given, isText) => {
    const record = isText ? withoutApostrophes(given) : given;
    const objectId = 'user_id' in record ? undefined : objectIdOf(record);
    const read = objectId ? fromPasswordExport(record, objectId) : fromUserExport(record, isText);
    const address = memberText(read.record.email);
    return {
      ...read,
      record: { ...read.record, ...userNameAsIdentifier(read.record, run) },
      misreadIdentifiers: address ? [`'${address}`] : [],
      isPartOfUser: true,
    };
  },
};
