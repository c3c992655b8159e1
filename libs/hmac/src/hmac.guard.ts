import { DefineGuard, GatehouseGuard } from '../../core/src/index.js';

export const HMAC_VERIFIER = Symbol('HmacVerifier');

/** Admits API-key accounts that sign with who-are-you's three headers, or with RFC 9421 `hmac-sha256`. */
@DefineGuard('HmacGuard', {
  kind: 'authenticate',
  providers: [
    {
      token: HMAC_VERIFIER,
      fix: "Add HmacAuthModule.forRoot({ accountStore }) to the root module's imports.",
    },
  ],
})
export class HmacGuard extends GatehouseGuard {}
