import { append } from '../kit/index.js';
import type { Requirement } from './requirement.js';

/** One use of one of Gatehouse's decorators. */
export interface DecoratorUse {
  readonly rule: Requirement | 'public' | 'optional';
  /** The class or prototype on which it was written. */
  readonly target: object;
  /** The method's function at that moment. A decorator above it may since have replaced the function. */
  readonly handler: object | undefined;
}

const USES = Symbol('gatehouse:decorators');
const NO_USES: readonly DecoratorUse[] = [];
const definingPrototypes = new WeakMap<object, object>();
const proxies = new WeakMap<object, object[]>();
let count = 0;

/** How many uses have been recorded. A library may add one while the application starts. */
export function decoratorUseCount(): number {
  return count;
}

/**
 * A use on a method is recorded twice. The record under the method's name survives a decorator that replaces the
 * function. The record on the function goes wherever the function or its metadata is copied, as Nest's guards do.
 */
export function recordUse(
  rule: DecoratorUse['rule'],
  target: object,
  method?: string | symbol,
  handler?: object,
): void {
  const use: DecoratorUse = { rule, target, handler };
  count++;
  Reflect.defineMetadata(USES, usesOn(target, method).concat(use), target, method as string);
  if (handler) Reflect.defineMetadata(USES, usesOn(handler).concat(use), handler);
  if (typeof target !== 'function') return;
  const prototype = target.prototype as object;
  if (prototype.constructor !== target && isRequirement(use)) append(proxies, prototype, target);
  for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
    if (name !== 'constructor' && typeof value === 'function' && !definingPrototypes.has(value as object))
      definingPrototypes.set(value as object, prototype);
  }
}

/** The uses on a class or a function, or those under a method's name on a prototype. */
export function usesOn(target: object, method?: string | symbol): readonly DecoratorUse[] {
  return (Reflect.getOwnMetadata(USES, target, method as string) as DecoratorUse[] | undefined) ?? NO_USES;
}

/** The prototype of the decorated class that defined a method. A mixin copies the method, but not the class's decorators. */
export function definingPrototypeOf(handler: object): object | undefined {
  return definingPrototypes.get(handler);
}

/** The proxies of a prototype's class on which a requirement was written. They cannot be reached from an instance. */
export function decoratedProxiesOf(prototype: object): readonly object[] {
  return proxies.get(prototype) ?? [];
}

/** Whether a use demands something of the caller, unlike `@Public()` and `@OptionalAuth()`. */
export function isRequirement(use: DecoratorUse): use is DecoratorUse & { readonly rule: Requirement } {
  return typeof use.rule !== 'string';
}

export function isPublicUse({ rule }: DecoratorUse): boolean {
  return rule === 'public';
}

export function requirementsIn(uses: readonly DecoratorUse[]): Requirement[] {
  return uses.filter(isRequirement).map(({ rule }) => rule);
}
