import type { Type } from '@nestjs/common';
import { DefineGuard, GatehouseGuard, namedGuards } from '../../core/src/index.js';
import { ApiKeyVerifier } from './api-key.verifier.js';

export const namedApiKeyGuard = namedGuards('ApiKeyGuard', (name) => ({
  scheme: 'apiKey',
  fix: `Add ApiKeyModule.forRoot({ name: '${name}', find }) to the root module's imports.`,
}));

/** Admits callers with an API key or an opaque session token that the application knows. */
@DefineGuard('ApiKeyGuard', {
  kind: 'authenticate',
  providers: [
    {
      token: ApiKeyVerifier,
      scheme: 'apiKey',
      fix: "Add ApiKeyModule.forRoot({ find }) to the root module's imports.",
      fixTwice: 'For a second kind of key, give that set-up a `name` and use ApiKeyGuard.for(name).',
    },
  ],
})
export class ApiKeyGuard extends GatehouseGuard {
  /** The guard of the set-up with this `name`. */
  static for(name: string): Type<GatehouseGuard> {
    return namedApiKeyGuard(name).guard;
  }
}
