import type { ExecutionContext } from '@nestjs/common';
import { handlerClassOf, type HandlerClass } from './handler-classes.js';
import { carriesMetadataOf } from './metadata.js';

/** The method that each bound or wrapping function stands for, by that function and then by its class's prototype. */
const wrappers = new WeakMap<object, Map<object, string>>();

/** Which method a function is, though it may have been bound, wrapped or proxied. `givenName` is the binder's name for it. */
export function methodOf(
  { methods, instance: ownInstance }: HandlerClass,
  callback: object,
  instance = ownInstance,
  givenName?: unknown,
): string | undefined {
  const name = String(Reflect.get(callback, 'name')).replace(/^(bound )+/, '');
  if (methods.get(name) === callback) return name;
  const tests: ((method: string, handler: object) => boolean)[] = [
    (_method, handler) => handler === callback,
    (method) => Reflect.getOwnPropertyDescriptor(instance, method)?.value === callback,
    (_method, handler) => carriesMetadataOf(handler, callback),
    (method, handler) => method === givenName && Reflect.get(handler, 'name') === name,
  ];
  for (const test of tests) {
    const found = [...methods].filter(([method, handler]) => test(method, handler)).map(([method]) => method);
    if (found.length) return found.includes(name) ? name : found[0];
  }
  // Only the two names are left. A wrapper may happen to be named like another method, so they must not disagree.
  const named = [...methods.keys()].filter((method) => method === name || method === givenName);
  return named.length === 1 ? named[0] : undefined;
}

/**
 * Records what the binding of a handler has shown, since an execution context gives only a function and a class. Guards
 * are given the binder's `callback`, and parameter decorators the instance's own function.
 */
export function recordWrappers(
  { prototype, methods }: HandlerClass,
  method: string,
  instance: object,
  callback: object,
): void {
  for (const wrapper of [callback, Reflect.getOwnPropertyDescriptor(instance, method)?.value as unknown]) {
    if (typeof wrapper === 'function' && wrapper !== methods.get(method))
      wrappers.set(wrapper, (wrappers.get(wrapper) ?? new Map<object, string>()).set(prototype, method));
  }
}

/** The name of the method that a context is about to call. */
export function methodIn(context: ExecutionContext): string | undefined {
  const [prototype, callback] = [context.getClass<unknown>().prototype as object, context.getHandler()];
  if (Reflect.get(prototype, callback.name) === callback) return callback.name;
  const recorded = wrappers.get(callback)?.get(prototype);
  if (recorded !== undefined) return recorded;
  const handlerClass = handlerClassOf(Object.create(prototype));
  return handlerClass && methodOf(handlerClass, callback);
}
