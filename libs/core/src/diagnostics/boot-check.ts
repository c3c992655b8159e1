import { Logger } from '@nestjs/common';
import type { RouteAnalysis } from '../discovery/route-analysis.js';
import type { PolicySettings } from '../discovery/route-guards.js';
import type { RouteRegistry } from '../discovery/route-registry.js';
import type { TransportSetup } from '../discovery/transport-setup.js';
import { append, unique } from '../kit/index.js';
import { bootError } from '../nest/boot-error.js';
import type { Container } from '../nest/container.js';
import { assertOneGatehouse } from '../nest/copies.js';
import { authenticates, classOf, guardNameOf } from '../policy/guard-definition.js';
import { needsDpop } from '../policy/requirement.js';
import type { RoutePolicy } from '../policy/route-policy.js';
import { handlerNameOf } from '../policy/route.js';
import { coverageOf, type CoveredRoute } from './coverage.js';
import { moduleProblems } from './module-checks.js';
import { sharedCacheWarnings } from './shared-cache.js';
import { unenforcedDecorators } from './unenforced-decorators.js';

/** Finds the mistakes in an application's routes. Each check throws one error that names every mistake, its places and its fix. */
export class BootCheck {
  private readonly warned = new Set<string>();

  constructor(
    private readonly registry: RouteRegistry,
    private readonly container: Container,
    private readonly settings: PolicySettings,
  ) {}

  /** The first check, when Nest's own routes are known. Other libraries have yet to bind their handlers. */
  beforeStart(all: RouteAnalysis[]): void {
    assertOneGatehouse(
      unique(all.map(({ guards }) => guards)).flatMap(({ others }) =>
        others.map(({ actual }) => classOf(actual)),
      ),
    );
    const routes = this.covered(all.filter(({ route }) => !this.registry.setupOf(route).isServedByLibrary));
    fail([...this.routeProblems(routes), ...moduleProblems(this.container, this.settings)]);
  }

  /** The last check, when every library has had its chance to bind its handlers. It also logs the warnings. */
  afterStart(): void {
    const { registry, container, settings } = this;
    const all = registry.all();
    const routes = this.covered(all);
    const unenforced = unenforcedDecorators(registry, all, settings);
    const ofTransports = registry
      .byTransport(all)
      .flatMap(([setup, own]) => setup.problems?.(own, container) ?? []);
    fail([...this.routeProblems(routes), ...unenforced.problems, ...ofTransports]);
    this.warn(this.isScript(routes) ? routes.filter(isLibraryHandler) : routes, unenforced.warnings);
  }

  /** For a transport whose servers may start before the last check, or be added after it. */
  beforeListening(transport: TransportSetup): void {
    this.warn(this.covered(this.registry.analyseAgain(transport)));
  }

  /**
   * `beforeStart` and `afterStart` together, for an application with no Gatehouse module. Nothing sees its bindings, so
   * a microservice cannot be told from a script, and only the routes of Nest's router may count as unserved.
   */
  withoutModule(moreProblems: readonly string[]): void {
    const hasHttp = this.container.httpAdapter !== undefined;
    fail([
      ...linesOf(this.covered(), (route) => problemsOf(route, !hasHttp && route.setup.binder === 'router')),
      ...unenforcedDecorators(this.registry, this.registry.all(), this.settings).problems,
      ...moreProblems,
    ]);
  }

  private covered(all?: RouteAnalysis[]): CoveredRoute[] {
    return coverageOf(this.registry, this.container, this.settings, all);
  }

  /** A script or a worker loads the server's modules, but has neither its routes nor its `useGlobalGuards`. */
  private isScript(routes: readonly CoveredRoute[]): boolean {
    const { httpAdapter, opensSockets } = this.container;
    return (
      !httpAdapter &&
      !opensSockets &&
      !routes.some(({ analysis, setup }) => analysis.bound && !setup.needsHttp && !setup.isServedByLibrary)
    );
  }

  private routeProblems(routes: readonly CoveredRoute[]): string[] {
    const [isScript, hasHttp] = [this.isScript(routes), this.container.httpAdapter !== undefined];
    return linesOf(routes, (route) =>
      problemsOf(route, route.setup.needsHttp ? !hasHttp : isScript && !isLibraryHandler(route)),
    );
  }

  private warn(routes: readonly CoveredRoute[], more: readonly string[] = []): void {
    const cacheWarningOf = sharedCacheWarnings(this.container);
    const lines = linesOf(routes, (route) => [
      route.warning,
      droppedGuardWarning(route.analysis),
      cacheWarningOf?.(route),
    ]);
    for (const line of [...lines, ...more]) {
      if (!this.warned.has(line)) new Logger('Gatehouse').warn(line);
      this.warned.add(line);
    }
  }
}

export function fail(problems: readonly string[]): void {
  if (problems.length) throw bootError(...problems);
}

const isLibraryHandler = ({ setup }: CoveredRoute): boolean => setup.isServedByLibrary === true;

function problemsOf(route: CoveredRoute, isUnserved: boolean): (string | undefined)[] {
  const { problems, missingGuardProblem, bound, policy } = route.analysis;
  if (isUnserved) return problems.filter((problem) => problem !== missingGuardProblem);
  // Where a library runs no guard at all, the advice to add one would mend nothing.
  if (route.problem && isLibraryHandler(route)) return [route.problem];
  return [route.problem, dpopProblem(policy), ...problems, ...(bound?.problems ?? [])];
}

function dpopProblem({ requirements, verifiers }: RoutePolicy): string | undefined {
  const cannotBeMet =
    needsDpop(requirements) && verifiers.length > 0 && !verifiers.some(({ scheme }) => scheme === 'jwt');
  return cannotBeMet
    ? '@RequireDpop() would refuse everyone, as only JwtGuard checks proofs. Add JwtGuard.'
    : undefined;
}

/** That an override has no guards is Nest's own rule. An application may rely on it to open a route, so it is no error. */
function droppedGuardWarning(analysis: RouteAnalysis): string | undefined {
  const { droppedGuards, guards, isPublic } = analysis;
  if (!droppedGuards.length || isPublic || analysis.hasOwnGuard) return undefined;
  const dropped = droppedGuards.filter(
    (guard) => authenticates(guard) && !guards.applied.some(({ declared }) => declared === classOf(guard)),
  );
  if (!dropped.length) return undefined;
  return `it overrides a method that has @UseGuards(${unique(dropped.map(guardNameOf)).join(', ')}), and Nest does not pass that on. Write it here too, or mark the method @Public().`;
}

/** One line for each problem or warning, which begins with all the routes that it holds for. */
function linesOf(
  routes: readonly CoveredRoute[],
  find: (route: CoveredRoute) => (string | undefined)[],
): string[] {
  const places = new Map<string, string[]>();
  for (const covered of routes) {
    for (const text of find(covered)) {
      if (text === undefined) continue;
      const { route } = covered.analysis;
      const name = handlerNameOf(route);
      append(places, text, route.label === name ? name : `${name} (${route.label})`);
    }
  }
  return [...places].map(([text, names]) => `${names.join(', ')}: ${text}`);
}
