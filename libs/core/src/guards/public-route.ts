import type { ExecutionContext } from '@nestjs/common';
import { lineage } from '../nest/handler-classes.js';
import { methodIn } from '../nest/handler-methods.js';
import { isPublicUse, usesOn } from '../policy/decorator-uses.js';

/**
 * Whether `@Public()` is on the handler or its class, as on all of the issuer's routes. A global guard of the
 * application's own should let such a call pass. Gatehouse's guards on the handler itself still apply.
 */
export function isPublicRoute(context: ExecutionContext): boolean {
  const [type, handler] = [context.getClass<unknown>(), context.getHandler()];
  const prototypes = lineage(type.prototype as object);
  const method = methodIn(context);
  const defining = method && prototypes.find((prototype) => Object.hasOwn(prototype, method));
  const uses = [
    ...usesOn(handler).filter(({ target }) => prototypes.includes(target)),
    ...(defining ? usesOn(defining, method) : []),
    ...lineage(type).flatMap((link) => usesOn(link)),
  ];
  return uses.some(isPublicUse);
}
