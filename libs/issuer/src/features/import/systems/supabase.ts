import { fromJson } from '../records/values.js';
import { memberText, type System } from './system.js';

const NO_FACTORS =
  'The table auth.users does not say who has a second factor. Add a column "factors" that holds each user\'s rows of auth.mfa_factors as JSON, and import that with --update';
const NO_HASHES =
  'These Supabase users have no "encrypted_password", so their passwords are missing. Export the table auth.users, and import that with --update';

/** The table `auth.users`, as CSV or JSON. */
export const supabase: System = {
  columns: [
    'id',
    'instance_id',
    'aud',
    'encrypted_password',
    'raw_app_meta_data',
    'raw_user_meta_data',
    'factors',
  ],
  recognises: (record) => 'raw_app_meta_data' in record || ('instance_id' in record && 'aud' in record),
  translator: () => (record) => {
    const metadata = ['raw_app_meta_data', 'raw_user_meta_data'].filter((name) => name in record);
    const warning = 'factors' in record ? undefined : NO_FACTORS;
    return {
      record: {
        id: undefined,
        ...record,
        ...Object.fromEntries(metadata.map((name) => [name, fromJson(record[name])])),
      },
      warning: 'encrypted_password' in record || memberText(record.password_hash) ? warning : NO_HASHES,
    };
  },
};
