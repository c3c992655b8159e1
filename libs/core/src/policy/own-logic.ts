// Gatehouse sometimes enforces a guard's definition without calling the guard, as for the members of `AnyOf`. That is
// safe only if the guard has no `canActivate` of its own. A class field exists only on instances, so one has to be made.

import type { Type } from '@nestjs/common';
import { ContextIdFactory, ModuleRef } from '@nestjs/core';
import { isRecord } from '../kit/index.js';
import type { Container } from '../nest/container.js';
import { hasConstructorParameters } from '../nest/metadata.js';

/** Set on `GatehouseGuard`'s own `canActivate`. Unlike the function's identity, it shows through a proxy. */
export const ONLY_ENFORCES = Symbol('gatehouse.onlyEnforces');

/** Tracers that wrap a method in a function of their own leave the original under one of these names. */
interface TracedMethod {
  readonly [ONLY_ENFORCES]?: true;
  readonly __original?: TracedMethod;
  readonly __sentry_original__?: TracedMethod;
}

/** For each class of which an instance has been seen: whether that instance had `canActivate` as a field. */
const hasField = new WeakMap<object, boolean>();

/**
 * Whether a guard, given as a class or as an instance, has a `canActivate` that is not `GatehouseGuard`'s. Undefined
 * for a class that only Nest can construct, until `inspectWithNest` has had it constructed.
 */
export function hasOwnLogic(guard: unknown): boolean | undefined {
  const holder = (typeof guard === 'function' ? guard.prototype : guard) as
    { canActivate?: TracedMethod } | undefined;
  let method = holder?.canActivate;
  while (method && !method[ONLY_ENFORCES]) method = method.__original ?? method.__sentry_original__;
  if (!method) return true;
  if (typeof guard !== 'function') return false;
  if (!hasField.has(guard) && !hasConstructorParameters(guard)) {
    try {
      hasField.set(guard, Object.hasOwn(new (guard as Type<object>)(), 'canActivate'));
    } catch {
      // The answer stays unknown.
    }
  }
  return hasField.get(guard);
}

/** As `hasOwnLogic`, with an instance from the first module that has the class's dependencies. Undefined if none has. */
export async function inspectWithNest(guard: Type, { modules }: Container): Promise<boolean | undefined> {
  for (const { providers } of modules.values()) {
    if (hasOwnLogic(guard) !== undefined) break;
    const instance: unknown = await (providers.get(ModuleRef)?.instance as ModuleRef | undefined)
      ?.create(guard, ContextIdFactory.create())
      .catch(() => undefined);
    if (isRecord(instance)) hasField.set(guard, Object.hasOwn(instance, 'canActivate'));
  }
  return hasOwnLogic(guard);
}

/** What is wrong with leaving a guard uncalled, given what `hasOwnLogic` says of it. `usedBy` is such as `AnyOf(A, B)`. */
export function ownLogicProblem(
  usedBy: string,
  { name }: Type,
  hasLogic: boolean | undefined,
): string | undefined {
  if (hasLogic === false) return undefined;
  return hasLogic
    ? `${usedBy} would skip the canActivate of ${name}. Give it the guard that ${name} extends, and move that logic into a guard of its own.`
    : `${usedBy} cannot construct ${name} to see whether it has a canActivate of its own. Provide the dependencies of ${name} in a module, or use the guard that it extends.`;
}
