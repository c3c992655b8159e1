import { RequestMethod } from '@nestjs/common';

/**
 * Nest's private metadata keys. They are spelt out, so that the optional packages that define them need not be
 * installed; the boot self-test checks each that decides whether a route is found, or is guarded, against the
 * decorator that writes it.
 */
const KEYS = {
  guards: '__guards__',
  interceptors: '__interceptors__',
  path: 'path',
  verb: 'method',
  version: '__version__',
  eventStream: '__sse__',
  modulePath: '__module_path__',
  pattern: 'microservices:pattern',
  transport: 'microservices:transport',
  gateway: 'websockets:is_gateway',
  gatewayOptions: 'websockets:gateway_options',
  gatewayServer: 'websockets:is_socket',
  messageMapping: 'websockets:message_mapping',
  message: 'message',
  resolverType: 'graphql:resolver_type',
  resolverTypeIsClass: 'graphql:resolver_type_reference',
  resolverName: 'graphql:resolver_name',
  field: 'graphql:resolve_property',
  reference: 'graphql:resolve_reference',
};

/** The keys of Nest's core packages, of TypeScript and of Gatehouse. */
const FRAMEWORK_KEY =
  /^(__.*__|(design|self|optional|scope|graphql|websockets|microservices|gatehouse):.*|path|method|host|port|message)$/;

const read = (key: unknown, target: object): unknown => Reflect.getMetadata(key, target);
const text = (key: string, target: object): string | undefined => {
  const value = read(key, target);
  return typeof value === 'string' ? value : undefined;
};
const keysOn = (target: object): unknown[] => Reflect.getMetadataKeys(target) as unknown[];
const nameOf = (key: unknown): string => (typeof key === 'symbol' ? (key.description ?? '') : String(key));

/** The guards on a method's function, or on a class, where they begin with its parent's. */
export function guardsOn(target: object): readonly unknown[] {
  return (read(KEYS.guards, target) as unknown[] | undefined) ?? [];
}

export function interceptorsOn(target: object): readonly unknown[] {
  return (read(KEYS.interceptors, target) as unknown[] | undefined) ?? [];
}

/** The tokens that a class's constructor names with `@Inject()`. */
export function injectedTokensOf(type: object): unknown[] {
  return ((read('self:paramtypes', type) ?? []) as { param: unknown }[]).map(({ param }) => param);
}

/** Whether Nest would pass arguments to a class's constructor, which may be inherited. */
export function hasConstructorParameters(type: { readonly length: number }): boolean {
  const types = read('design:paramtypes', type) as unknown[] | undefined;
  return type.length > 0 || Boolean(types?.length) || injectedTokensOf(type).length > 0;
}

/** Whether a class's constructor has an `@Optional()` parameter. */
export function hasOptionalParameters(type: object): boolean {
  return read('optional:paramtypes', type) !== undefined;
}

/** The names of the keys that the application and other libraries have put on a function or class. */
export function foreignKeysOn(target: object): string[] {
  return keysOn(target)
    .map(nameOf)
    .filter((name) => !FRAMEWORK_KEY.test(name));
}

/** Gives `copy` what the application and other libraries have put on `source`, where it has none of its own. */
export function copyForeignKeys(source: object, copy: object): void {
  for (const key of keysOn(source)) {
    if (FRAMEWORK_KEY.test(nameOf(key)) || Reflect.hasMetadata(key, copy)) continue;
    Reflect.defineMetadata(key, read(key, source), copy);
  }
}

/** Whether a function was given all the metadata of another, as careful wrappers do. */
export function carriesMetadataOf(source: object, copy: object): boolean {
  const keys = keysOn(source);
  return keys.length > 0 && keys.every((key) => read(key, source) === read(key, copy));
}

/** The very list that the compiler made for a method. A decorator that clones the method passes it on. */
export function parameterTypesOf(prototype: object, method: string): unknown {
  return Reflect.getMetadata('design:paramtypes', prototype, method);
}

export function pathsOn(target: object): string[] {
  return [(read(KEYS.path, target) ?? '/') as string | string[]].flat();
}

export function versionOn(target: object): unknown {
  return read(KEYS.version, target);
}

export function modulePathOn(module: object, applicationId: string): string | undefined {
  return text(KEYS.modulePath + applicationId, module) ?? text(KEYS.modulePath, module);
}

export function isHttpHandler(handler: object): boolean {
  return read(KEYS.path, handler) !== undefined;
}

export function verbOn(handler: object): RequestMethod {
  return (read(KEYS.verb, handler) as RequestMethod | undefined) ?? RequestMethod.GET;
}

export function isEventStream(handler: object): boolean {
  return Boolean(read(KEYS.eventStream, handler));
}

export function patternOn(handler: object): unknown {
  return read(KEYS.pattern, handler);
}

/** The member of Nest's `Transport` enum, such as Kafka, to which a message handler is limited, if it names one. */
export function transportIdOn(handler: object): unknown {
  return read(KEYS.transport, handler);
}

/** The namespace or path of a gateway class, or undefined for any other class. */
export function gatewayPathOn(type: object): string | undefined {
  if (read(KEYS.gateway, type) !== true) return undefined;
  const { namespace, path } = (read(KEYS.gatewayOptions, type) ?? {}) as Record<
    string,
    string | RegExp | undefined
  >;
  return String(namespace ?? path ?? '/').replace(/^\/?/, '/');
}

export function gatewayMessageOn(handler: object): string | undefined {
  if (!read(KEYS.messageMapping, handler)) return undefined;
  return text(KEYS.message, handler) ?? JSON.stringify(read(KEYS.message, handler) ?? null);
}

/** As `@WebSocketServer()` does. */
export function markServerProperty(prototype: object, property: string): void {
  Reflect.set(prototype, property, null);
  Reflect.defineMetadata(KEYS.gatewayServer, true, prototype, property);
}

export function isServerProperty(prototype: object, property: string): boolean {
  return Reflect.getMetadata(KEYS.gatewayServer, prototype, property) === true;
}

export interface ResolverMetadata {
  /** The GraphQL type that the method's field belongs to. */
  readonly type: string | undefined;
  readonly name: string | undefined;
  readonly role: 'root' | 'field' | 'reference';
  /** Nest runs the guards of an object type named like a root type, whatever `fieldResolverEnhancers` says. */
  readonly isNamedLikeRoot: boolean;
}

export function resolverOn(type: object, handler: object): ResolverMetadata | undefined {
  const source = text(KEYS.resolverType, handler) ? handler : type;
  const parent = text(KEYS.resolverType, source);
  const isNamedLikeRoot = parent === 'Query' || parent === 'Mutation' || parent === 'Subscription';
  const found = { type: parent, name: text(KEYS.resolverName, handler), isNamedLikeRoot };
  if (isNamedLikeRoot && !read(KEYS.resolverTypeIsClass, source)) return { ...found, role: 'root' };
  if (read(KEYS.reference, handler)) return { ...found, role: 'reference' };
  return read(KEYS.field, handler) ? { ...found, role: 'field' } : undefined;
}

/** Whether Nest would serve the method, were its class registered in the right place. */
export function isNestHandler(handler: object): boolean {
  return isHttpHandler(handler) || (patternOn(handler) ?? gatewayMessageOn(handler)) !== undefined;
}
