import type { OpenAPIObject } from '@nestjs/swagger';
import type { RouteAnalysis } from '../../core/src/index.js';

export type Operation = NonNullable<OpenAPIObject['paths'][string]['get']>;

const VERBS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch', 'trace', 'search'];

/** A path without the names of its parameters, whether written for Express, Fastify or OpenAPI. */
function shapeOf(path: string): string {
  return path
    .replace(/\{\w+\}|\(\.\*\)|:\w+(\([^)]*\))?\??|\*\w*/g, '*')
    .replace(/[{}\\]/g, '')
    .replace(/\/$/, '');
}

/** Each operation of a document that is one of the routes, with that route's analysis. */
export function operationsOf(
  document: OpenAPIObject,
  analyses: readonly RouteAnalysis[],
  prefix: string,
): [Operation, RouteAnalysis][] {
  const routes = new Map<string, RouteAnalysis[]>();
  for (const analysis of analyses) {
    const { verb = '', paths = [] } = analysis.route.http ?? {};
    for (const path of paths) {
      for (const name of verb === 'ALL' ? VERBS : [verb.toLowerCase()]) {
        const key = `${name} ${shapeOf(path)}`;
        routes.set(key, [...(routes.get(key) ?? []), analysis]);
      }
    }
  }
  return Object.entries(document.paths).flatMap(([path, item]) =>
    VERBS.flatMap((verb): [Operation, RouteAnalysis][] => {
      const operation = (item as Record<string, Operation | undefined>)[verb];
      if (!operation) return [];
      // A document made with `ignoreGlobalPrefix` lacks the prefix that the routes have.
      const found = [path, prefix + path].flatMap((full) => routes.get(`${verb} ${shapeOf(full)}`) ?? []);
      // Header versions and hosts give one path several handlers, of which the document shows one.
      const named = found.find(({ route }) =>
        operation.operationId?.startsWith(`${route.handlerClass.type.name}_${String(route.method)}`),
      );
      const analysis = named ?? found[0];
      return analysis ? [[operation, analysis]] : [];
    }),
  );
}
