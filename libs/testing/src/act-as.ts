import type { Type } from '@nestjs/common';
import {
  andThen,
  applyGrants,
  createPrincipal,
  definitionOf,
  ownerOf,
  type GatehouseGuard,
  type Principal,
  type RecordId,
  type UserLoader,
  type Verifier,
} from '../../core/src/index.js';
import { JwtGuard } from '../../jwt/src/index.js';
import type { ModuleBuilder } from './module-builder.js';

/** A principal of which only `sub` is needed. For `ApiKeyGuard`, `user` is the user that `find` would give. */
export interface Actor extends Partial<Pick<Principal, 'scheme' | 'scopes'>> {
  sub: RecordId;
  roles?: RecordId[];
  tenantId?: RecordId;
  [claim: string]: unknown;
}

/**
 * Makes a guard see `actor` on every request, with no credential. Unlike `overrideGuard`, it leaves scopes and roles
 * enforced, and `loadUser` and `userGrants` in use. Give a function to change the caller between requests; `undefined`
 * is a caller with no credential.
 */
export function actAs<Builder extends ModuleBuilder>(
  builder: Builder,
  actor: Actor | (() => Actor | undefined),
  guard: Type<GatehouseGuard> = JwtGuard,
): Builder {
  const definition = definitionOf(guard);
  if (definition?.kind !== 'authenticate')
    throw new TypeError('actAs takes an authenticating guard, such as JwtGuard.');
  for (const { token, scheme = 'test', users } of definition.providers) {
    const factory = (loader?: UserLoader | null): Verifier => ({
      scheme,
      canRevoke: true,
      readsMessages: true,
      verify(request, findings) {
        const current = typeof actor === 'function' ? actor() : actor;
        if (!current) return undefined;
        findings.keyBound = true;
        const { user, ...claims } = current;
        const identity = {
          sub: current.sub as string,
          scheme: current.scheme ?? scheme,
          scopes: current.scopes,
        };
        const grants = { roles: current.roles, tenantId: current.tenantId };
        const principal = applyGrants(
          createPrincipal(identity, scheme === 'apiKey' ? claims : current),
          grants,
          'actAs',
        );
        if (scheme === 'apiKey' && 'user' in current) {
          return andThen(ownerOf(user), (owner) => {
            findings.user = owner;
            return principal;
          });
        }
        return loader ? loader.load(principal, request, findings) : principal;
      },
    });
    // One value where possible: every WebhookModule.forRootAsync holds each sender's token.
    if (users) builder.overrideProvider(token).useFactory({ factory, inject: [users] });
    else builder.overrideProvider(token).useValue(factory());
  }
  return builder;
}
