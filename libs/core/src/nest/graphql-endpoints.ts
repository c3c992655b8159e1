import type { Type } from '@nestjs/common';
// eslint-disable-next-line @typescript-eslint/ban-ts-comment
/** @ts-ignore The package is absent from an application without GraphQL. */
import type { GraphQLSchema } from 'graphql';
import { isRecord } from '../kit/index.js';
import { unknownInternals } from './boot-error.js';
import type { Container } from './container.js';
import type { NestModule } from './handler-classes.js';

/** One `GraphQLModule`. */
export interface GraphqlEndpoint {
  readonly module: NestModule;
  readonly driver: object;
  /** Whether `fieldResolverEnhancers` tells Nest to run guards on field resolvers. */
  readonly guardsFields: boolean;
  /** The modules whose resolvers it serves. */
  readonly modules: ReadonlySet<NestModule | undefined>;
  /** Absent until the module has started, and for a federation gateway. */
  readonly schema: GraphQLSchema | undefined;
}

interface Explorer {
  getModules(modules: unknown, include: unknown, skipGlobalImports: boolean): NestModule[];
}

type TypeDefinitions = Record<
  'getAllObjectTypeDefinitions' | 'getAllInterfaceDefinitions',
  () => { readonly target: Type; readonly type: { readonly name: string } }[]
>;

const OPTIONS = 'GqlModuleOptions';

export function graphqlEndpoints({ modules }: Container): GraphqlEndpoint[] {
  return [...modules.values()].flatMap((module) => {
    if (!module.providers.has(OPTIONS)) return [];
    const { include = [], fieldResolverEnhancers: enhancers } = (module.providers.get(OPTIONS)?.instance ??
      {}) as Record<string, unknown>;
    const explorer = providerWith([module], 'getModules', 'getAllCtors') as Explorer;
    return {
      module,
      driver: providerWith([module], 'start', 'stop', 'generateSchema'),
      guardsFields: Array.isArray(enhancers) && enhancers.includes('guards'),
      modules: new Set(explorer.getModules(modules, include, true)),
      schema: schemaIn(providerWith([module], 'schema')),
    };
  });
}

/** The `@ObjectType()` and `@InterfaceType()` classes from which an endpoint has made types, each with the type's name. */
export function objectTypesOf({ module }: GraphqlEndpoint): { name: string; target: Type }[] {
  const storage = providerWith(
    module.imports,
    'getAllObjectTypeDefinitions',
    'getAllInterfaceDefinitions',
  ) as TypeDefinitions;
  return [...storage.getAllObjectTypeDefinitions(), ...storage.getAllInterfaceDefinitions()].map(
    ({ target, type }) => ({ name: type.name, target }),
  );
}

/** Finds a provider of @nestjs/graphql by the members of its class. The package may be absent, and a minifier renames classes. */
function providerWith(modules: Iterable<NestModule>, ...members: string[]): object {
  for (const { providers } of modules) {
    for (const { instance, metatype, isNotMetatype } of providers.values()) {
      const prototype: unknown = isNotMetatype ? undefined : metatype?.prototype;
      if (isRecord(prototype) && members.every((member) => member in prototype)) return instance as object;
    }
  }
  throw unknownInternals(`find the provider of @nestjs/graphql that has ${members.join(', ')}`);
}

/** The getter throws until the schema has been built. */
function schemaIn(host: { readonly schema?: unknown }): GraphQLSchema | undefined {
  try {
    return host.schema as GraphQLSchema;
  } catch {
    return undefined;
  }
}
