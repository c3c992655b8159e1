// Patches: `generateSchema` of each GraphQL driver that serves the issuer, and `resolve` of the issuer's own fields. Meanwhile
//   joining.ts and code-first.ts put the name of the user type into Nest's metadata.
// Why: a module has no other way to add types to an application's schema, whether that comes from code or from SDL. And a
//   global interceptor that was written for REST wraps GraphQL results too, which then fit no type.
// If it fails: the issuer's operations would be missing from the schema. The self-test stops the boot.

import type { GqlModuleOptions } from '@nestjs/graphql';
import type { GraphQLSchema } from 'graphql';
import { graphqlEndpoints, isRecord, Patch, type GraphqlEndpoint } from '../../../../core/src/index.js';

type Generated = Promise<GraphQLSchema | null | undefined>;

/** The drivers that have been patched, but that have not yet been asked for their schema. */
const waiting = new WeakSet<object>();

const patch = new Patch("add the issuer's operations to the GraphQL schema", (container) =>
  graphqlEndpoints(container).every(({ driver }) => !waiting.has(driver)),
);

export function aroundSchemaGeneration(
  { driver }: GraphqlEndpoint,
  around: (generate: (options: GqlModuleOptions) => Generated, options: GqlModuleOptions) => Generated,
): void {
  waiting.add(driver);
  patch.wrap<[GqlModuleOptions], Generated>(driver, 'generateSchema', (generate, [options]) => {
    waiting.delete(driver);
    return around(generate, options);
  });
}

/** Takes the result of each operation in `names` out of any object that has been put around it. `results` has them by `info`. */
export function unwrapResults(
  schema: GraphQLSchema,
  names: readonly string[],
  results: WeakMap<object, unknown>,
): void {
  for (const root of [schema.getQueryType(), schema.getMutationType()]) {
    for (const field of Object.values(root?.getFields() ?? {})) {
      if (!field.resolve || !names.includes(`${String(root?.name)}.${field.name}`)) continue;
      patch.wrap<[unknown, unknown, unknown, object]>(field, 'resolve', async (resolve, args) => {
        const answer = await resolve(...args);
        const result = results.get(args[3]);
        return result !== undefined && isRecord(answer) && Object.values(answer).includes(result)
          ? result
          : answer;
      });
    }
  }
}
