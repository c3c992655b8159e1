import {
  beforePublic,
  classTargets,
  methodTargets,
  restricts,
  type DecoratedTarget,
} from '../discovery/decorated-targets.js';
import { isLibraryGuarded, LIBRARY_GUARDED_ADVICE, mayBeServed } from '../discovery/library-handlers.js';
import type { RouteAnalysis } from '../discovery/route-analysis.js';
import type { PolicySettings } from '../discovery/route-guards.js';
import type { RouteRegistry } from '../discovery/route-registry.js';
import { unique } from '../kit/index.js';
import type { HandlerClass } from '../nest/handler-classes.js';
import { gatewayPathOn, guardsOn, isNestHandler } from '../nest/metadata.js';
import { isRequirement, requirementsIn } from '../policy/decorator-uses.js';
import { definitionOf, guardNameOf } from '../policy/guard-definition.js';
import { describeRequirement } from '../policy/requirement.js';

const GATEWAY_HOOKS = ['afterInit', 'handleConnection', 'handleDisconnect'];

interface Mistake {
  readonly line: string;
  /** True if a caller may be getting in. Otherwise the line is only a warning. */
  readonly stopsBoot: boolean;
}

/** Finds guards and requirements that are written on methods and classes for which nothing runs a guard. */
export function unenforcedDecorators(
  registry: RouteRegistry,
  routes: readonly RouteAnalysis[],
  settings: PolicySettings,
): Record<'problems' | 'warnings', string[]> {
  let enforced: Set<unknown> | undefined;
  /** Whether some route reads a decorator's use, or a list of guards. A copy of the metadata shares the very same list. */
  const isEnforced = (useOrGuards: unknown): boolean => {
    enforced ??= new Set(
      registry.classes
        .flatMap(({ entries }) => entries.flatMap((entry) => registry.targetsOf(entry)))
        .flatMap(({ uses, readFrom }): unknown[] => [...uses, ...readFrom.map(guardsOn)]),
    );
    return enforced.has(useOrGuards);
  };
  const mistakes = registry.classes.flatMap(({ handlerClass }) => {
    if (isLibraryGuarded(handlerClass, settings)) return [];
    const registrations = registry.registrationsOf(handlerClass.prototype);
    const others = [...handlerClass.methods.keys()].filter(
      (method) => !registrations.some((one) => one.entriesOf(method).length),
    );
    const onMethods = others.flatMap((method) => onMethod(handlerClass, method, isEnforced) ?? []);
    return registrations.some(({ hasRoutes }) => hasRoutes)
      ? onMethods
      : onMethods.concat(onClass(handlerClass, routes) ?? []);
  });
  const lines = (stopsBoot: boolean): string[] =>
    unique(mistakes.filter((one) => one.stopsBoot === stopsBoot).map(({ line }) => line));
  return { problems: lines(true), warnings: lines(false) };
}

function onMethod(
  handlerClass: HandlerClass,
  method: string,
  isEnforced: (useOrGuards: unknown) => boolean,
): Mistake | undefined {
  const { type, decoratedTypes, isController, methods } = handlerClass;
  const [handler, [own]] = [methods.get(method), methodTargets(handlerClass, method)];
  if (!handler || !own || !restricts(own)) return undefined;
  const left: DecoratedTarget = {
    ...own,
    uses: own.uses.filter((use) => !isEnforced(use)),
    guards: own.readFrom.map(guardsOn).flatMap((guards) => (isEnforced(guards) ? [] : guards)),
  };
  if (!restricts(left)) return undefined;
  const name = `${type.name}.${method}`;
  if (GATEWAY_HOOKS.includes(method) && decoratedTypes.some(gatewayPathOn)) {
    const line = `${name}: Nest runs no guard on this hook. Move the guard and its requirements to the class, where they cover the handshake.`;
    return { line, stopsBoot: true };
  }
  const line = `${name}: no guard would enforce ${describe([left])}, as this method is not a route. Move it to the route that calls the method.`;
  const isServed = mayBeServed(handler) || mayBeServed(type);
  return {
    // On a controller this is more likely a route that a library has replaced, which `libraryGuarded` would leave open.
    line:
      !isController && (isServed || left.guards.some(definitionOf))
        ? `${line} ${LIBRARY_GUARDED_ADVICE}`
        : line,
    stopsBoot: !isNestHandler(handler) && (isServed || left.uses.some(isRequirement)),
  };
}

function onClass(handlerClass: HandlerClass, routes: readonly RouteAnalysis[]): Mistake | undefined {
  const { type, decoratedTypes, module, isController, methods } = handlerClass;
  const isModule = type === module?.metatype;
  const targets = methods.size || isModule ? beforePublic(classTargets(handlerClass)) : [];
  if (!targets.some(restricts)) return undefined;
  const hasRequirement = targets.some(({ uses }) => uses.some(isRequirement));
  if (isModule) {
    const line = `${type.name}: Nest does not apply ${describe(targets)} on a module to its routes. Move it to the controllers, or set \`defaultGuard\` in GatehouseModule.`;
    const stopsBoot = routes.some(
      ({ route, isGuarded, isPublic }) =>
        route.handlerClass.module === module && !isPublic && (hasRequirement || !isGuarded),
    );
    return { line, stopsBoot };
  }
  const handlers = [...methods.values()].filter((handler) => !isNestHandler(handler));
  const isServed = handlers.some(mayBeServed) || (handlers.length > 0 && decoratedTypes.some(mayBeServed));
  const isService = !isController && handlers.length === methods.size;
  const line = `${type.name}: no guard would enforce ${describe(targets)}, as this class has no route. Move it to the routes that call the class. ${LIBRARY_GUARDED_ADVICE}`;
  return { line, stopsBoot: isServed || (hasRequirement && isService) };
}

function describe(targets: readonly DecoratedTarget[]): string {
  const requirements = targets.flatMap(({ uses }) => requirementsIn(uses)).map(describeRequirement);
  const guards = targets.flatMap((target) => target.guards.filter(definitionOf)).map(guardNameOf);
  return requirements.length ? requirements.join(' ') : `@UseGuards(${guards.join(', ')})`;
}
