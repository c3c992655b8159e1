export { SignatureGuard } from './signature.guard.js';
export { SignatureAuthModule } from './signature.module.js';
export type {
  AccessKey,
  AccessSecret,
  HoneycombModeOptions,
  JwtModeOptions,
  KeyGrants,
  LookupOptions,
  RemoteSecretOptions,
  Rfc9421Key,
  Rfc9421Options,
  SignatureAuthOptions,
  SignatureMode,
} from './options/signature.options.js';
export type {
  KeyMaterial,
  MessageSignaturePolicy,
  SignatureAlgorithm,
} from '../../http-signatures/src/index.js';
