import { methodTargets, restricts } from '../../discovery/decorated-targets.js';
import {
  guardlessLibraryOf,
  isLibraryGuarded,
  LIBRARY_GUARDED_ADVICE,
  mayBeServed,
} from '../../discovery/library-handlers.js';
import { guardNamesOf, type RouteAnalysis } from '../../discovery/route-analysis.js';
import type { TransportSetup } from '../../discovery/transport-setup.js';
import { isNestHandler, resolverOn } from '../../nest/metadata.js';
import { isEmptyPolicy } from '../../policy/route-policy.js';
import { handlerNameOf, type Route } from '../../policy/route.js';
import { httpError } from '../../request/answers.js';

/** The handlers of other libraries. Those that run guards in Nest's way become routes when they are bound. */
export const librarySetup: TransportSetup = {
  transport: {
    name: 'other',
    userHolderOf: () => undefined,
    refuse(_context, refusal) {
      throw httpError(refusal);
    },
  },
  binder: 'external',
  isServedByLibrary: true,

  routesOf(handlerClass, _container, settings) {
    const routes: Route[] = [];
    const isListed = isLibraryGuarded(handlerClass, settings);
    for (const [method, handler] of handlerClass.methods) {
      if (isNestHandler(handler)) continue;
      const library = guardlessLibraryOf(handler);
      const isHandler =
        library ??
        (isListed && (mayBeServed(handler) || methodTargets(handlerClass, method).some(restricts)));
      if (!isHandler || resolverOn(handlerClass.type, handler)) continue;
      const label = `${library?.label ?? ''} ${handlerNameOf({ handlerClass, method })}`.trim();
      routes.push({ transport: 'other', kind: 'other', label, handlerClass, method, handler });
    }
    return routes;
  },

  coverage: (_routes, _container, settings) => (analysis) => {
    const { route, hasOwnRules } = analysis;
    const bound = analysis.bound?.ignoresGuards ? undefined : analysis.bound;
    if (isLibraryGuarded(route.handlerClass, settings))
      return { skipsGuards: bound ? bound.runsUnguarded : !hasOwnRules };
    if (bound)
      return bound.runsUnguarded ? { skipsGuards: true } : { warning: noCredentialWarning(analysis) };
    const { isNested, fix = 'Check the caller in the method, or in a hook of the library.' } =
      (route.handler && guardlessLibraryOf(route.handler)) ?? {};
    const fault = `its library runs no guard, so anyone who reaches it gets in. ${fix}`;
    return {
      skipsGuards: true,
      isNested,
      problem: hasOwnRules ? `${fault} ${LIBRARY_GUARDED_ADVICE}` : undefined,
      warning: analysis.isGuarded && !isNested ? `${fault} Mark it @Public() to silence this.` : undefined,
    };
  },
};

function noCredentialWarning({
  route,
  policy,
  guards,
  hasOwnRules,
  usesDefaultGuard,
}: RouteAnalysis): string | undefined {
  if (isEmptyPolicy(policy)) return undefined;
  const fix = hasOwnRules
    ? "Remove the method's Gatehouse guards and requirements, and mark it @Public()."
    : usesDefaultGuard
      ? `Leave '${route.transport}' out of \`defaultGuardOn\` in GatehouseModule, or mark the handler @Public().`
      : 'Mark the handler @Public(), or list its class in `exempt` of GatehouseModule.';
  return `${guardNamesOf(guards.applied).join(' and ')} can read no credential here, so every call will be refused, unless its library passes on an HTTP request. ${fix}`;
}
