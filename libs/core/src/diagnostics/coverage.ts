import type { RouteAnalysis } from '../discovery/route-analysis.js';
import type { PolicySettings } from '../discovery/route-guards.js';
import type { RouteRegistry } from '../discovery/route-registry.js';
import type { Coverage, TransportSetup } from '../discovery/transport-setup.js';
import type { Container } from '../nest/container.js';

/** A route, and whether its policy takes effect. */
export interface CoveredRoute extends Coverage {
  readonly analysis: RouteAnalysis;
  readonly setup: TransportSetup;
}

/** Has each transport judge its own routes. */
export function coverageOf(
  registry: RouteRegistry,
  container: Container,
  settings: PolicySettings,
  all = registry.all(),
): CoveredRoute[] {
  const judges = new Map(
    registry.byTransport(all).map(([setup, own]) => [setup, setup.coverage?.(own, container, settings)]),
  );
  return all.map((analysis) => {
    const setup = registry.setupOf(analysis.route);
    return { analysis, setup, ...judges.get(setup)?.(analysis) };
  });
}
