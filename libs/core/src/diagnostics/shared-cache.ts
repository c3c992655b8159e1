import { isRecord } from '../kit/index.js';
import type { Container } from '../nest/container.js';
import { lineage } from '../nest/handler-classes.js';
import { interceptorsOn } from '../nest/metadata.js';
import type { CoveredRoute } from './coverage.js';

/** Gives the function that warns of a guarded route whose `CacheInterceptor` would give one caller's reply to another. */
export function sharedCacheWarnings(
  container: Container,
): ((route: CoveredRoute) => string | undefined) | undefined {
  if (!container.provided('CACHE_MANAGER').length) return undefined;
  const { config } = container;
  const globals = [
    ...config.getGlobalInterceptors(),
    ...config.getGlobalRequestInterceptors().map(({ instance }): unknown => instance),
  ];
  return ({ analysis: { route, isGuarded }, skipsGuards }) => {
    const { handler, handlerClass, http } = route;
    if (!handler || !isGuarded || skipsGuards) return undefined;
    // Without `@CacheKey`, the key is the URL of a GET request. A function there is the application's own choice of key.
    const key: unknown = Reflect.getMetadata('cache_module:cache_key', handler);
    if (key ? typeof key === 'function' : http?.verb !== 'GET' && http?.verb !== 'ALL') return undefined;
    const written = [...interceptorsOn(handlerClass.type), ...interceptorsOn(handler)];
    const shared = [
      ...globals,
      ...written.map((one) => container.enhancerInstance(one, handlerClass.module)),
    ].find(hasStandardKey);
    if (!shared) return undefined;
    const { name } = shared.constructor;
    return (
      `${name} uses one cache entry for all callers, so one caller's reply would go to the next. Register ` +
      `PerCaller(${name}) in its place. If every caller may get the same reply, use a subclass that overrides trackBy.`
    );
  };
}

/** Whether this is @nestjs/cache-manager's interceptor, known by its methods, and no subclass has replaced its `trackBy`. */
function hasStandardKey(interceptor: unknown): interceptor is object {
  const owners = isRecord(interceptor)
    ? lineage(interceptor).filter((link) => Object.hasOwn(link, 'trackBy'))
    : [];
  return owners.length === 1 && owners.every((owner) => Object.hasOwn(owner, 'isRequestCacheable'));
}
