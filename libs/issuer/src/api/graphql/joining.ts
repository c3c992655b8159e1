import type { GqlModuleOptions } from '@nestjs/graphql';
import { Kind, parse, print, type DocumentNode } from 'graphql';
import { isRecord, messageOf, optionError, type GraphqlEndpoint } from '../../../../core/src/index.js';
import { PLACE } from '../../kernel/options/rules.js';
import type { CodeFirstTypes } from './code-first.js';
import { toSdl } from './schema-first.js';
import type { SchemaPart } from './schema-part.js';
import { aroundSchemaGeneration, unwrapResults } from './schema.patch.js';
import { UNNAMED } from './user-type.js';

const RESOLVER_TYPE = 'graphql:resolver_type';
const RESOLVER_NAME = 'graphql:resolver_name';

const isRoot = (name: string): boolean => name === 'Query' || name === 'Mutation';

/** What the issuer brings to a GraphQL server. */
export interface Joiner {
  readonly part: SchemaPart;
  readonly types: CodeFirstTypes;
  readonly resolver: object;
  /** What each of the resolver's calls returned, by its `info`. */
  readonly results: WeakMap<object, unknown>;
  /** Whether the issuer runs a GraphQL server of its own. */
  readonly hasServer: boolean;
}

/** Classes whose `@Resolver(() => UserType)` has been given the name of an application's type. */
const userResolvers = new WeakSet<object>();

/** The types of a document, and its operations as `Query.me`. */
function namesIn({ definitions }: DocumentNode): string[] {
  return definitions.flatMap((node) => {
    const name = 'name' in node ? node.name?.value : undefined;
    if (name === undefined || node.kind === Kind.DIRECTIVE_DEFINITION) return [];
    if (!isRoot(name)) return node.kind.endsWith('Extension') ? [] : name;
    return ('fields' in node ? (node.fields ?? []) : []).map((field) => `${name}.${field.name.value}`);
  });
}

function resolversOf({ modules }: GraphqlEndpoint): object[] {
  const wrappers = [...modules].flatMap((module) => [...(module?.providers.values() ?? [])]);
  return wrappers.map(({ instance }): unknown => instance).filter(isRecord);
}

function operationsOf(instance: object): string[] {
  const names: string[] = [];
  for (
    let link = Reflect.getPrototypeOf(instance);
    link && link !== Object.prototype;
    link = Reflect.getPrototypeOf(link)
  ) {
    for (const [method, { value }] of Object.entries<{ value?: unknown }>(
      Object.getOwnPropertyDescriptors(link),
    )) {
      if (typeof value !== 'function' || method === 'constructor') continue;
      const root: unknown = Reflect.getMetadata(RESOLVER_TYPE, value);
      if (typeof root === 'string' && isRoot(root))
        names.push(`${root}.${String(Reflect.getMetadata(RESOLVER_NAME, value) ?? method)}`);
    }
  }
  return names;
}

function clash(names: readonly string[], { prefix }: SchemaPart): Error {
  return optionError(
    PLACE,
    `the application's schema has ${names.join(', ')} already. Give the issuer's names a prefix, such as \`graphqlPrefix: '${prefix === 'auth' ? 'issuer' : 'auth'}'\` (with forRootAsync, beside \`useFactory\`).`,
  );
}

/** `@Resolver(() => UserType)` was read before the type had its name. */
function nameUserResolvers(instances: readonly object[], name: string): void {
  for (const { constructor: type } of instances) {
    if (typeof type !== 'function') continue;
    const stated: unknown = Reflect.getMetadata(RESOLVER_TYPE, type);
    if (stated !== UNNAMED && !userResolvers.has(type)) continue;
    userResolvers.add(type);
    Reflect.defineMetadata(RESOLVER_TYPE, name, type);
  }
}

function withDefinitions(options: GqlModuleOptions, part: SchemaPart): GqlModuleOptions {
  const texts = [options.typeDefs ?? []]
    .flat()
    .map((text: string | DocumentNode) => (typeof text === 'string' ? text : print(text)));
  const theirs = texts.join('').trim()
    ? parse(texts.join('\n'))
    : { kind: Kind.DOCUMENT as const, definitions: [] };
  const taken = part.names().filter((name) => namesIn(theirs).includes(name));
  if (taken.length) throw clash(taken, part);
  const defined = theirs.definitions.flatMap((node) =>
    node.kind === Kind.OBJECT_TYPE_DEFINITION ? node.name.value : [],
  );
  return { ...options, typeDefs: [...texts, toSdl(part, defined)].join('\n') };
}

/** Has a `GraphQLModule` take the issuer's part into its schema, whether that comes from code or from SDL. */
export function join(endpoint: GraphqlEndpoint, joiner: Joiner, hasOtherEndpoints: boolean): void {
  const { part, types, resolver, hasServer } = joiner;
  const ours = part.names();
  const explained = (error: unknown): unknown => {
    const twice = /multiple types named "(\w+)"/.exec(messageOf(error))?.[1];
    if (twice && ours.includes(twice)) return clash([twice], part);
    if (!hasServer || !hasOtherEndpoints) return error;
    return optionError(
      PLACE,
      `the application has a GraphQLModule of its own. Set \`graphqlServer: false\` to join it. With both servers, a schema could not be built: ${messageOf(error)}`,
    );
  };
  aroundSchemaGeneration(endpoint, async (generate, options) => {
    const others = resolversOf(endpoint).filter((instance) => instance !== resolver);
    const taken = others.flatMap(operationsOf).filter((name) => ours.includes(name));
    if (taken.length) throw clash(taken, part);
    nameUserResolvers(others, part.nameOf(part.userType));
    const building = options.autoSchemaFile
      ? types.whileBuilding(() => generate(options))
      : generate(withDefinitions(options, part));
    const schema = await building.catch((error: unknown) => {
      throw explained(error);
    });
    if (schema) unwrapResults(schema, ours, joiner.results);
    return schema;
  });
}
