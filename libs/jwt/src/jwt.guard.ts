import type { Type } from '@nestjs/common';
import { DefineGuard, GatehouseGuard, namedGuards } from '../../core/src/index.js';
import { JWT_USERS } from './injection-tokens.js';
import { JwtVerifier } from './jwt.verifier.js';
import { SECOND_KIND } from './options/jwt.settings.js';

const provider = { scheme: 'jwt', users: JWT_USERS };

export const namedJwtGuard = namedGuards('JwtGuard', (name) => ({
  ...provider,
  fix: `Add JwtAuthModule.forRoot({ name: '${name}', ... }) to the root module's imports. With forRootAsync, \`name\` stands beside \`useFactory\`.`,
}));

/** Admits callers with an access token of a trusted issuer. */
@DefineGuard('JwtGuard', {
  kind: 'authenticate',
  providers: [
    {
      ...provider,
      token: JwtVerifier,
      fix: "Add JwtAuthModule.forRoot({ issuer, audience }) to the root module's imports.",
      fixTwice: SECOND_KIND,
    },
  ],
})
export class JwtGuard extends GatehouseGuard {
  /** The guard of the set-up with this `name`. It takes no other set-up's tokens. */
  static for(name: string): Type<GatehouseGuard> {
    return namedJwtGuard(name).guard;
  }
}
