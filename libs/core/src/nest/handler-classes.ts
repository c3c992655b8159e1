import type { Type } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';

export type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;
export type NestProvider = NonNullable<ReturnType<NestModule['providers']['get']>>;

/** A controller or provider, seen as a class whose methods may be handlers. */
export interface HandlerClass {
  /** For a request-scoped class, a placeholder whose constructor has not run. */
  readonly instance: object;
  readonly prototype: object;
  /** `prototype` and the prototypes of its ancestors, nearest first, without `Object.prototype`. */
  readonly prototypes: readonly object[];
  readonly type: Type;
  /**
   * Every class on which its class decorators may have landed. There is more than `type` where a decorator returned a
   * wrapper or a proxy, or where a mixin copied `constructor`.
   */
  readonly decoratedTypes: readonly Type[];
  /** False where a factory, a value or a library gave the instance, so that nothing says which class was constructed. */
  readonly isTypeKnown: boolean;
  /** Both are absent for an instance that a library made by itself. */
  readonly provider?: NestProvider;
  readonly module?: NestModule;
  readonly isController: boolean;
  /** The functions on its prototypes, by name. */
  readonly methods: ReadonlyMap<string, object>;
}

export function handlerClassOf(
  instance: unknown,
  provider?: NestProvider,
  module?: NestModule,
): HandlerClass | undefined {
  if (typeof instance !== 'object' || instance === null) return undefined;
  const prototype = Reflect.getPrototypeOf(instance) as Record<string, unknown> | null;
  if (typeof prototype?.constructor !== 'function') return undefined;
  const registered = provider && registeredClassOf(provider, prototype);
  const constructed = prototype.constructor as Type;
  const hasCopiedConstructor =
    registered !== undefined && instance instanceof registered && constructed.prototype !== prototype;
  const methods = new Map<string, object>();
  for (const name of new MetadataScanner().getAllMethodNames(prototype)) {
    const method = prototype[name];
    if (typeof method === 'function') methods.set(name, method);
  }
  return {
    instance,
    prototype,
    prototypes: lineage(prototype).filter((link) => link === prototype || link !== Object.prototype),
    type: hasCopiedConstructor ? registered : constructed,
    decoratedTypes: registered && registered !== constructed ? [registered, constructed] : [constructed],
    isTypeKnown: registered !== undefined,
    provider,
    module,
    isController: provider !== undefined && module?.controllers.get(provider.token) === provider,
    methods,
  };
}

/** A factory names no class, but its token may be a proxy of the instance's class. */
function registeredClassOf(
  { isNotMetatype, metatype, token }: NestProvider,
  prototype: object,
): Type | undefined {
  if (!isNotMetatype) return metatype as Type;
  return typeof token === 'function' && token.prototype === prototype ? (token as Type) : undefined;
}

/** An object and its prototypes, nearest first. */
export function lineage(start: object): object[] {
  const chain: object[] = [];
  for (let link: object | null = start; link; link = Reflect.getPrototypeOf(link)) chain.push(link);
  return chain;
}
