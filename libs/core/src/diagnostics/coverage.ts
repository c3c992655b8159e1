import type { RouteAnalysis } from '../discovery/route-analysis.js';
import type { PolicySettings } from '../discovery/route-guards.js';
import type { RouteRegistry } from '../discovery/route-registry.js';
import type { Coverage } from '../discovery/transport-setup.js';
import type { Container } from '../nest/container.js';

/** A route, and whether its policy takes effect. */
export interface CoveredRoute extends Coverage {
  readonly analysis: RouteAnalysis;
}

/** Has each transport judge its own routes. */
export function coverageOf(
  registry: RouteRegistry,
  container: Container,
  settings: PolicySettings,
  all = registry.all(),
): CoveredRoute[] {
  const judges = new Map(
    registry
      .byTransport(all)
      .map(([setup, own]) => [setup.transport.name, setup.coverage?.(own, container, settings)]),
  );
  return all.map((analysis) => {
    const judge = judges.get(analysis.route.transport);
    return judge ? { analysis, ...judge(analysis) } : { analysis };
  });
}
