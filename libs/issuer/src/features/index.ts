import { account } from './account/account.feature.js';
import { administration } from './administration/administration.feature.js';
import { clientCredentials } from './client-credentials/client-credentials.feature.js';
import { userImport } from './import/import.feature.js';
import { minting } from './minting/minting.feature.js';
import { password } from './password/password.feature.js';
import { recovery } from './recovery/recovery.feature.js';
import { selfService } from './self-service/self-service.feature.js';
import { sessions } from './sessions/sessions.feature.js';
import { signingKeys } from './signing-keys/signing-keys.feature.js';
import { totp } from './totp/totp.feature.js';

/** Every feature of the issuer. Their operations, grants and commands are listed in this order. */
export const FEATURES = [
  administration,
  password,
  clientCredentials,
  sessions,
  account,
  recovery,
  totp,
  selfService,
  userImport,
  minting,
  signingKeys,
] as const;
