import { ADA, HASH, jsonLines, SECRET, useIssuer } from './importing.js';
import { startIssuer } from './issuer.js';

const issuer = useIssuer();
const ada = (fields) => ({ id: 1, email: ADA, password_hash: HASH, ...fields });

describe('a lock', () => {
  it.each([
    { locked_at: '2025-01-01' },
    { is_locked: 't' },
    { inactive: true },
    { accountLocked: 'Y' },
    { locked_out: 1 },
    { account_non_locked: false },
    { can_login: 'no' },
    { LockoutEnd: '9999-12-31 23:59:59 +00:00' },
    { locked_until: 4102444800 },
    { ban_expires: '4102444800000' },
    { suspension_date: '01/02/2024' },
    { archived_at: { $date: { $numberLong: '1700000000000' } } },
    { disabled: '2024-05-05T00:00:00Z' },
    { account_expires_at: '2020-01-01' },
    { status: 'SUSPENDED' },
    { account_status: 'locked_out' },
    { state: 'blocked' },
    { aasm_state: 'suspended' },
    { status_code: 'suspended' },
    { status: { id: 2, name: 'Inactive' } },
    { del_flag: 1 },
    { is_active: '\0' },
    { is_banned: '\x01' },
    { is_active: { type: 'Buffer', data: [0] } },
    { is_deleted: Buffer.from([1]) },
    { deleted_at: { Time: '2024-01-01T00:00:00Z', Valid: true } },
    { 'app_metadata.blocked': 'true' },
    { app_metadata: { blocked: true } },
    { attributes: { locked: ['true'] } },
    { security: '{"is_banned":true}' },
    { active: true, banned: true, ban_reason: 'spam' },
  ])('disables the user for %j', async (fields) => {
    expect(await issuer.load([ada(fields)])).toMatchObject({ imported: 1, failed: 0 });
    expect(await issuer.outcome()).toBe('account_disabled');
  });

  it.each([
    { locked_at: null, is_locked: false, inactive: 0 },
    { locked_at: 'None', banned_until: 'NaT' },
    { LockoutEnabled: true, LockoutEnd: '2020-01-01' },
    { banned: false, ban_reason: 'lifted since' },
    { status: 'active', state: 'Ohio', block: '12B', lock_version: 4 },
    { status: { id: 1, name: 'Active' }, subscription_status: 'suspended' },
    { is_active: '\x01', is_banned: '\0', deleted_at: { Time: '0001-01-01T00:00:00Z', Valid: false } },
    { IsLockedOut: 0, LastLockoutDate: '1754-01-01 00:00:00.000' },
    { blocked_users: [7], notifications_disabled: true },
    { subscription: { active: false, status: 'cancelled' } },
  ])('leaves the user enabled for %j', async (fields) => {
    await issuer.load([ada(fields)]);
    expect(await issuer.outcome()).toBe('1');
  });
});

describe('an authenticator', () => {
  it.each([
    { totp_secret: SECRET },
    { otpSecret: SECRET.toLowerCase().replace(/.{4}/g, '$& '), otp_required_for_login: true },
    { two_factor_secret: SECRET, mfa_required: false, recovery_codes: ['a1', 'b2'] },
    { AuthenticatorKey: SECRET, TwoFactorEnabled: 'True' },
    { totp_uri: `otpauth://totp/Acme:ada?secret=${SECRET}&digits=6&period=30&algorithm=SHA1` },
    { mfa: { totp: { secret: SECRET, digits: 6 } } },
    { profile: { totpSecret: SECRET } },
    { totp_secret: SECRET, mfa_remember_device_enabled: false, mfa_prompt_disabled: true },
    { factors: [{ factor_type: 'totp', friendly_name: 'My phone', status: 'verified', secret: SECRET }] },
    { totp_secret: SECRET, totp_enabled: true, totp_verified_at: null },
    { totp_secret: SECRET, pending_totp_secret: 'A'.repeat(32), totp_disabled: false },
    { mfa_factors: [{ totp: { secret: SECRET } }] },
    { app_metadata: { totp_secret: SECRET, plan: { active: false } } },
    {
      factors: JSON.stringify([
        { factor_type: 'totp', status: 'verified', secret: SECRET },
        { factor_type: 'phone', status: 'unverified' },
      ]),
    },
  ])('carries over from %j, and is stored only sealed', async (fields) => {
    expect(await issuer.load([ada(fields)])).toMatchObject({ imported: 1, failed: 0 });
    expect(JSON.stringify(await issuer.dump())).not.toMatch(/GEZDGNBVGY/i);
    expect(await issuer.outcome()).toBe('second_factor_required');
    expect(await issuer.outcome(ADA, { secret: SECRET })).toBe('1');
  });

  it.each([
    { totp_secret: SECRET, totp_enabled: false },
    { mfa: { enabled: false, secret: SECRET } },
    { totp_secret: SECRET, mfa_enabled: false, mfa_method: 'totp' },
    { two_factor_enabled: false, two_factor_type: 'email' },
    { totp_secret: SECRET, totp_disabled: true },
    { two_factor_temp_secret: SECRET },
    { mfa_enabled: 'f', multifactor: [], webauthn_credentials: '[]', mfa_type: 'none', totp_digits: 6 },
    { multifactor_last_modified: '2021-01-01', otp: '123456', carbon_footprint: 3, phone: '+15550100' },
  ])('is not demanded for %j', async (fields) => {
    await issuer.load([ada(fields)]);
    expect(await issuer.outcome()).toBe('1');
  });
});

const LOSSES = [
  ['lock', { status: 'pending' }],
  ['lock', { state: 'pending' }],
  ['lock', { status: 2 }],
  ['lock', { statusId: 2 }],
  ['lock', { status: { id: 2 } }],
  ['lock', { activation_state: 'pending' }],
  ['lock', { deleted: { by: 7 } }],
  ['lock', { is_active: { value: false } }],
  ['second-factor', { two_factor_secret: SECRET, two_factor_confirmed_at: null }],
  ['second-factor', { totp_enabled: false, mfa_method: 'sms' }],
  ['lock', { lockout: { enabled: true } }],
  ['lock', { is_approved: false }],
  ['lock', { ban: { until: '2999-01-01' } }],
  ['lock', { is_shadow_banned: true }],
  ['lock', { locked_reason: 'fraud' }],
  ['lock', { valid_until: '2999-01-01' }],
  ['second-factor', { mfa_enabled: true }],
  ['second-factor', { has2FA: 'yes' }],
  ['second-factor', { passkeys: [{ name: 'laptop' }] }],
  ['second-factor', { two_factor_confirmed_at: '2024-01-01' }],
  ['second-factor', { mfa_status: 'включено' }],
  ['second-factor', { sms_mfa_number: '+15550100' }],
  ['second-factor', { mfaInfo: [{ phoneInfo: '+15550100' }] }],
  ['second-factor', { webauthn_credentials: [{ id: 'abc' }] }],
  ['second-factor', { credentials: [{ type: 'webauthn', id: 'abc' }] }],
  ['second-factor', { security: { passkeys: 2 } }],
  ['second-factor', { encrypted_otp_secret: SECRET }],
  ['second-factor', { totp_secret: 'JBSWY3DP' }],
  ['second-factor', { totp_secret: SECRET, totp_digits: 8 }],
  ['second-factor', { totp: { secret: SECRET, algorithm: 'SHA256' } }],
  ['second-factor', { otp_uri: `otpauth://totp/x?secret=${SECRET}&period=60` }],
  ['second-factor', { otp_uri: `otpauth://hotp/x?secret=${SECRET}` }],
  ['password', { password_hash: '5f4dcc3b5aa765d61d8327deb882cf99' }],
  ['password', { password_hash: '', password: HASH }],
  ['password', { password_hash: undefined, pw_digest: HASH }],
  ['password', { password_hash: undefined, local: { password: HASH } }],
  ['password', { password_hash: undefined, credentials: [{ type: 'password', value: 'hunter2' }] }],
  ['password', { password_hash: undefined, has_password: true }],
  ['password', { password_hash: undefined, credentials: { hash: '5f4dcc3b5aa765d61d8327deb882cf99' } }],
  ['id', { id: '' }],
  ['id', { id: undefined, user: { id: 7 } }],
  ['id', { id: '1.2E+11' }],
  ['id', { id: undefined, member_id: 7 }],
];

it.each(LOSSES)('fails a row that would lose its %s by %j, until that is accepted', async (loss, fields) => {
  const file = jsonLines(ada(fields));
  const others = ['id', 'password', 'lock', 'second-factor'].filter((other) => other !== loss);
  const { problems } = await issuer.load(file, { acceptLoss: others });
  expect(problems).toEqual([{ line: 1, message: expect.stringContaining(`\`acceptLoss: ['${loss}']\``) }]);
  expect(problems[0].message).not.toMatch(/\$2|GEZD|JBSW|hunter2|5f4d/);
  expect(await issuer.users()).toEqual([]);

  const { imported, warnings } = await issuer.load(file, { acceptLoss: [loss] });
  expect([imported, warnings]).toEqual([1, [{ message: expect.stringContaining(loss), rows: 1 }]]);
  expect(JSON.stringify(await issuer.users())).not.toMatch(/\$2|GEZD|JBSW|hunter2|5f4d/);
});

it('takes a date for a verified address, and the hash of a refresh token for no password', async () => {
  const row = ada({ password_hash: null, hashedRt: HASH, emailVerified: '2024-01-01T10:00:00.000Z' });
  expect(await issuer.load([row])).toMatchObject({ imported: 1, failed: 0 });
  expect(await issuer.users()).toMatchObject([{ emailVerified: true }]);
});

it('fails the second factors of a Django dump that has no users', async () => {
  const device = { model: 'otp_totp.totpdevice', pk: 1, fields: { user: 1, confirmed: true, key: 'ab' } };
  const { problems } = await issuer.load(jsonLines(device), { update: true });
  expect(problems).toEqual([{ line: 1, message: expect.stringContaining('into one file') }]);
});

it('keeps the authenticator of a user who loses a security key', async () => {
  const rows = [ada({ totp_secret: SECRET, u2f_registrations: 1 })];
  expect((await issuer.load(rows)).failed).toBe(1);
  await issuer.load(rows, { acceptLoss: ['second-factor'] });
  expect(await issuer.outcome()).toBe('second_factor_required');
});

it('fails a row whose authenticator the options would ignore', async () => {
  const { service } = await startIssuer({ totp: false });
  const { problems } = await service.importUsers([ada({ totp_secret: SECRET })]);
  expect(problems).toEqual([{ line: 1, message: expect.stringContaining('Set `totp: true`') }]);
});

it("names all of a row's losses in one flag that works", async () => {
  const file = 'id,email,password,mfa_enabled\n1,ada,hunter2,true\n';
  const refused = await issuer.command(file);
  const flag = /--accept-loss [\w,-]+/.exec(refused.stderr)[0].split(' ');
  expect([refused.status, flag[1]]).toEqual([1, 'password,second-factor']);
  expect(await issuer.command(file, ...flag)).toMatchObject({
    status: 0,
    stdout: 'Imported 1, already there 0, failed 0.\n',
  });
});
