import type { AbstractHttpAdapter } from '@nestjs/core';
import type { GatehouseRuntime } from '../../core/src/index.js';
import type { ProtectedResource } from './protected-resource.js';

/** Not a controller, because neither a global prefix nor a global guard may apply to a well-known path. */
export function serveMetadata(
  resources: readonly ProtectedResource[],
  adapter: AbstractHttpAdapter,
  runtime: GatehouseRuntime,
): void {
  const resourcesByPath = [
    ...resources.flatMap((resource) => resource.metadataPaths.map((path) => [path, resource] as const)),
    ...resources.map((resource) => [resource.rootPath, resource] as const),
  ];
  for (const [path, resource] of new Map(resourcesByPath.reverse())) {
    const allowAnyPage = (response: unknown): void => {
      adapter.setHeader(response, 'Access-Control-Allow-Origin', '*');
      // An MCP client in a browser adds a header of its own, and so asks first.
      adapter.setHeader(response, 'Access-Control-Allow-Headers', '*');
    };
    try {
      adapter.get(path, (request: object, response: unknown) => {
        allowAnyPage(response);
        adapter.reply(response, resource.metadata(runtime.viewOf(request)), 200);
      });
      adapter.options(path, (_request: object, response: unknown) => {
        allowAnyPage(response);
        adapter.reply(response, undefined, 204);
      });
    } catch (error) {
      // With `ignoreTrailingSlash`, Fastify takes both spellings of a path for one route.
      if ((error as { code?: unknown }).code !== 'FST_ERR_DUPLICATED_ROUTE') throw error;
    }
  }
}
