import { SerializedGraph } from '@nestjs/core';
import type { RouteAnalysis } from '../../discovery/route-analysis.js';
import type { TransportSetup } from '../../discovery/transport-setup.js';
import { append } from '../../kit/index.js';
import type { Container } from '../../nest/container.js';
import { graphqlEndpoints } from '../../nest/graphql-endpoints.js';
import { resolverOn } from '../../nest/metadata.js';
import { keepConnectionParams } from '../../patches/graphql-connection-params.patch.js';
import type { Route, RouteKind } from '../../policy/route.js';
import { fieldCoverage } from './field-coverage.js';
import { graphqlTransport } from './graphql.transport.js';
import { schemaProblems } from './schema-check.js';
import { endSubscriptionsAtExpiry } from './subscriptions.js';

export const graphqlSetup: TransportSetup = {
  transport: graphqlTransport,
  binder: 'external',
  needsHttp: true,

  routesOf(handlerClass) {
    return [...(handlerClass.isController ? [] : handlerClass.methods)].flatMap(
      ([method, handler]): Route | [] => {
        const resolver = resolverOn(handlerClass.type, handler);
        if (!resolver) return [];
        const { role, type = handlerClass.type.name, name = method } = resolver;
        const kind = role === 'root' ? (type.toLowerCase() as RouteKind) : 'field';
        return { transport: 'graphql', kind, label: `${type}.${name}`, handlerClass, method, handler };
      },
    );
  },

  coverage: (routes, container) => fieldCoverage(routes, graphqlEndpoints(container)),

  beforeServing(container) {
    for (const { driver } of graphqlEndpoints(container)) keepConnectionParams(driver);
  },

  finish: endSubscriptionsAtExpiry,

  problems: (routes, container) => [
    ...unrecognisedResolvers(routes, container),
    ...schemaProblems(routes, container),
  ],
};

/** Nest lists each resolver that it serves in its graph of the application. Gatehouse must have found them all. */
function unrecognisedResolvers(routes: readonly RouteAnalysis[], container: Container): string[] {
  const [graph] = container.provided(SerializedGraph) as {
    entrypoints?: Map<string, Record<string, unknown>[]>;
  }[];
  const served = [...(graph?.entrypoints?.values() ?? [])]
    .flat()
    .filter(({ type }) => type === 'graphql-entrypoint');
  if (!served.length) return [];
  const methodsByPrototype = new Map<unknown, (string | undefined)[]>();
  for (const { route } of graphqlEndpoints(container).length ? routes : [])
    append(methodsByPrototype, route.handlerClass.prototype, route.method);
  const prototypesById = new Map<unknown, unknown>(
    container.providers().map(({ id, instance }) => [id, Object.getPrototypeOf(Object(instance))]),
  );
  return served.flatMap(({ classNodeId, className, methodName }) =>
    methodsByPrototype.get(prototypesById.get(classNodeId))?.includes(String(methodName))
      ? []
      : `${String(className)}.${String(methodName)}: Nest serves this resolver, but Gatehouse cannot tell what guards it. If it is added while the application starts, add it sooner. Otherwise upgrade nestjs-gatehouse.`,
  );
}
