// What the other libs may use. The package's root entry picks the public names from these.
export { PUBLIC_KEY_ALGORITHMS as DPOP_ALGORITHMS, type JwtAlgorithm } from './options/algorithms.js';
export { DpopProofs, type DpopProof } from './dpop/dpop-proofs.js';
export { DPOP_RULES, type DpopOptions } from './options/dpop.options.js';
export type {
  ClaimSource,
  IntrospectionOptions,
  LocalKey,
  SecretLookup,
  TokenClaims,
  TrustedIssuer,
  UnverifiedToken,
} from './options/issuer.options.js';
export { JwtGuard } from './jwt.guard.js';
export { JwtAuthModule } from './jwt.module.js';
export type { JwtAuthOptions, ResourceMetadataOptions, RevocationOptions } from './options/jwt.options.js';
export { JWT_FETCH } from './injection-tokens.js';
export { OWN_ISSUER, type OwnIssuer } from './options/own-issuer.js';
export { presets } from './presets/presets.js';
export { revocationKeysOf, RevocationList } from './revocation/revocation-list.js';
export { TokenRevocation, type RevocationTarget } from './token-revocation.js';
export { TokenVerifier, type VerifyOptions } from './token-verifier.js';
