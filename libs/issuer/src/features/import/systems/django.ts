import { base32nopad } from '@scure/base';
import { isRecord, quote } from '../../../../../core/src/kit.js';
import { fail } from '../records/row-problem.js';
import { recordIn } from '../records/values.js';
import {
  memberText,
  nameOf,
  userNameAsIdentifier,
  type Run,
  type SourceRecord,
  type System,
} from './system.js';

/** The models of django-otp, django-two-factor-auth, django-allauth and the like. */
const DEVICE_MODEL =
  /^(otp_\w+|two_factor\w*|phonenumber|mfa|trench|\w*webauthn\w*|\w*passkeys?|\w*u2f)\.|\.\w*t?otpdevice$/;
const MAX_DEVICES = 1_000_000;
const NO_DEVICES =
  'No second factor was read for these Django users. If the site has any, dump their apps into the same file, and import that by its path with --update';
const NO_USERS =
  'it is a second factor, but the file has no users. Dump users and second factors into one file, and import that with --update';

const isDumped = (record: SourceRecord): boolean =>
  typeof record.model === 'string' && isRecord(record.fields);

function isUser({ model, fields }: SourceRecord): boolean {
  const name = String(model);
  // django-simple-history keeps old copies of each user.
  if (name.includes('.historical')) return false;
  const { password, username, email } = recordIn(fields);
  return name === 'auth.user' || (password !== undefined && (username ?? email) !== undefined);
}

/** The user whose second factor a record is: the key, or with `--natural-foreign` the user name. */
function ownerOfDevice({ model, fields }: SourceRecord): string | undefined {
  const { user, username, confirmed, is_active, enabled } = recordIn(fields);
  if (!DEVICE_MODEL.test(String(model)) || [confirmed, is_active, enabled].includes(false)) return undefined;
  const name = memberText(Array.isArray(user) ? user[0] : username);
  return name === undefined ? memberText(user) : `name ${name}`;
}

/** A device as `readSecondFactors` reads it. */
function factorOf({ model, fields }: SourceRecord): SourceRecord {
  const { key, step, digits, t0, type } = recordIn(fields);
  if (model === 'otp_static.staticdevice' || type === 'recovery_codes') return { recovery_codes: true };
  if (model !== 'otp_totp.totpdevice' || t0 || typeof key !== 'string' || !/^([\da-f]{2})+$/i.test(key))
    return { secret: 'not readable' };
  return { secret: base32nopad.encode(Buffer.from(key, 'hex')), step, digits };
}

/** A dump has the devices apart from their users, and usually after them, so they are collected in a pass of their own. */
async function readDevices(
  run: Run,
): Promise<{ devices: Map<string, SourceRecord[]>; hasUsers: boolean } | undefined> {
  const rows = await run.readAgain();
  if (!rows) return undefined;
  const devices = new Map<string, SourceRecord[]>();
  let count = 0;
  let hasUsers = false;
  for await (const row of rows) {
    const record = 'record' in row && isRecord(row.record) && isDumped(row.record) ? row.record : undefined;
    hasUsers ||= record !== undefined && isUser(record);
    const owner = record && ownerOfDevice(record);
    if (!record || owner === undefined) continue;
    if (++count > MAX_DEVICES) fail(`the dump has over ${MAX_DEVICES} second factors. Split it by user`);
    const own = devices.get(owner) ?? [];
    devices.set(owner, own);
    own.push(factorOf(record));
  }
  return { devices, hasUsers };
}

/** What `manage.py dumpdata` writes as JSON or JSON Lines, and the table `auth_user` as CSV. */
export const django: System = {
  columns: ['id', 'first_name', 'last_name', 'username'],
  recognises: isDumped,
  translator(run) {
    let reading: ReturnType<typeof readDevices> | undefined;
    return async (given) => {
      const { devices, hasUsers } =
        (isDumped(given) ? await (reading ??= readDevices(run)) : undefined) ?? {};
      if (isDumped(given) && !isUser(given)) {
        if (ownerOfDevice(given) === undefined)
          return { ignored: `Not users, and not read: ${quote(given.model)}` };
        if (hasUsers === false) fail(NO_USERS);
        if (devices || run.options.acceptLoss?.includes('second-factor')) return { ignored: '' };
        fail(
          'it is a second factor, which cannot be joined to its user in a stream, so that user has none here. Import the file by its path, with --update',
        );
      }
      const fields: SourceRecord = isDumped(given)
        ? { id: given.pk, ...recordIn(given.fields) }
        : { id: undefined, ...given };
      const owners = [
        memberText(fields.id),
        ...[fields.username, fields.email].map((name) => `name ${memberText(name) ?? ''}`),
      ];
      const factors = [...new Set(owners)].flatMap((owner) => devices?.get(owner ?? '') ?? []);
      return {
        record: {
          ...nameOf(fields.first_name, fields.last_name),
          ...fields,
          ...userNameAsIdentifier(fields, run),
          ...(factors.length > 0 && { otp_devices: factors }),
        },
        warning: devices?.size ? undefined : NO_DEVICES,
      };
    };
  },
};
