// Gatehouse sometimes enforces a guard's definition without calling the guard, as for the members of `AnyOf`. That is
// safe only if the guard has no `canActivate` of its own. A class field exists only on instances, so one has to be made.

import type { Type } from '@nestjs/common';
import { ContextIdFactory, ModuleRef } from '@nestjs/core';
import { isRecord } from '../kit/index.js';
import type { Container } from '../nest/container.js';
import { hasConstructorParameters, hasOptionalParameters } from '../nest/metadata.js';

/** Set on `GatehouseGuard`'s own methods. Unlike a function's identity, it shows through a proxy. */
export const BASE_METHOD = Symbol('gatehouse.baseMethod');

/** Tracers that wrap a method in a function of their own leave the original under one of these names. */
interface TracedMethod {
  readonly [BASE_METHOD]?: true;
  readonly __original?: TracedMethod;
  readonly __sentry_original__?: TracedMethod;
}

const START_HOOKS = ['onModuleInit', 'onApplicationBootstrap'];

/** Whether a method is the one that `GatehouseGuard` has. */
function isBaseMethod(holder: object, name: string): boolean {
  let method = Reflect.get(holder, name) as TracedMethod | undefined;
  while (method && !method[BASE_METHOD]) method = method.__original ?? method.__sentry_original__;
  return method !== undefined;
}

/** For each class of which an instance has been seen: whether that instance had `canActivate` as a field. */
const hasField = new WeakMap<object, boolean>();

/**
 * Whether a guard, given as a class or as an instance, has a `canActivate` that is not `GatehouseGuard`'s. Undefined
 * for a class that only Nest can construct, until `problemIfUncalled` has had it constructed.
 */
export function hasOwnLogic(guard: unknown): boolean | undefined {
  const holder = (typeof guard === 'function' ? guard.prototype : guard) as object | undefined;
  if (!holder || !isBaseMethod(holder, 'canActivate')) return true;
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

/**
 * What is wrong with leaving a guard uncalled, going by Nest's own instances of it and by one that is constructed for this check.
 * `usedBy` is such as `AnyOf(A, B)`.
 */
export async function problemIfUncalled(
  usedBy: string,
  guard: Type,
  container: Container,
): Promise<string | undefined> {
  await constructWithNest(guard, container);
  const instances = container.instancesOf(guard);
  if (hasOwnLogic(guard) === true || instances.some(hasOwnLogic)) return skippedLogicProblem(usedBy, guard);
  const { name, prototype } = guard as { name: string; prototype: object };
  if (hasOwnLogic(guard) === undefined)
    return `${usedBy} cannot construct ${name} to see whether it has a canActivate of its own. Provide the dependencies of ${name} in a module, or use the guard that it extends.`;
  // A hook could assign `canActivate`, and only Nest may call it.
  const hook = START_HOOKS.find((hook) => hook in prototype && !isBaseMethod(prototype, hook));
  return hook && !instances.length
    ? `${usedBy} would skip the ${hook} of ${name}. List ${name} in the providers of a module, or use the guard that it extends.`
    : undefined;
}

export function skippedLogicProblem(usedBy: string, { name }: Type): string {
  return `${usedBy} would skip the canActivate of ${name}. Give it the guard that ${name} extends, and move that logic into a guard of its own.`;
}

/** Tries each module until one has the class's dependencies. An optional one may differ between modules, so then all are tried. */
async function constructWithNest(guard: Type, { modules }: Container): Promise<void> {
  for (const { providers } of modules.values()) {
    const known = hasOwnLogic(guard);
    if (known || (known === false && !hasOptionalParameters(guard))) return;
    const instance: unknown = await (providers.get(ModuleRef)?.instance as ModuleRef | undefined)
      ?.create(guard, ContextIdFactory.create())
      .catch(() => undefined);
    if (isRecord(instance)) hasField.set(guard, Object.hasOwn(instance, 'canActivate'));
  }
}
