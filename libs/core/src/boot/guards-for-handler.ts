import type { CanActivate } from '@nestjs/common';
import type { AppliedGuard } from '../discovery/route-guards.js';
import { isRecord } from '../kit/index.js';
import { injectedTokensOf } from '../nest/metadata.js';
import type { HandlerBinding } from '../patches/guard-list.patch.js';
import { runBeforeLoop } from '../patches/handler-creation.patch.js';
import { authenticates, COUNTS_REFUSALS, definitionOf, isImplicit } from '../policy/guard-definition.js';
import { hasOwnLogic } from '../policy/own-logic.js';
import { RouteTag } from '../request/route-tag.js';
import type { GatehouseApplication } from './application.js';
import type { DefaultGuard } from './default.guard.js';
import { LostGuards } from './lost-guards.js';

/** The guards that Nest is to run for a handler: those that it found, and those that apply to the route but were lost. */
export function guardsForHandler(
  binding: HandlerBinding,
  application: GatehouseApplication,
  defaultGuard: DefaultGuard,
): CanActivate[] {
  const { routes, enforcer } = application;
  const entry = routes.bind(binding);
  if (!entry?.bound) return binding.guards;
  if (binding.ignoresGuards) {
    entry.bound.ignoresGuards = true;
    return binding.guards;
  }
  const analysis = routes.analysisOf(entry);
  const { policy, guards } = analysis;
  const tagged = (list: readonly CanActivate[]): CanActivate[] => [
    new RouteTag(enforcer, (guard) => routes.policyOf(entry, guard), list[0]),
    ...list.slice(1),
  ];
  const lost = new LostGuards(binding, entry, application);
  const found = lost.withWritten(binding.guards.filter((guard) => !isImplicit(guard)));

  // A microservice may have global guards of its own.
  const hasGlobals =
    binding.hasGlobalGuards || found.some(authenticates) || routes.setupOf(entry.route).keepsGlobalGuards;
  if (!analysis.hasOwnRules && !(hasGlobals && guards.applied.length)) {
    entry.bound.runsUnguarded ||= !found.some(authenticates);
    // Nest still runs a guard that `@Public()` has switched off, and the guard needs the tag to find that out.
    return found.some(definitionOf) ? tagged(found) : found;
  }

  const all = lost.globals(found).concat(found);
  if (analysis.usesDefaultGuard) all.unshift(defaultGuard);
  // A global or default guard may be a subclass that returns true without calling `super`, so the requirements are
  // enforced separately. A guard that is written on the route itself is trusted to do that on purpose.
  if (!analysis.hasOwnGuard && (policy.requirements.length || policy.setupProblem))
    all.push(lost.enforcingGuard);
  const first = guards.isUnderDefault
    ? guardsToRunFirst(all, guards.applied, [defaultGuard, lost.enforcingGuard])
    : guardsBeforeCls(all);
  if (!first.length && !guards.isUnderDefault) return tagged(all);
  const rest = all.filter((guard) => !first.includes(guard));
  if (!rest.length) return tagged(first);
  return tagged(runBeforeLoop(tagged([...rest.flatMap(clsContextOf), ...first]), rest));
}

/** Under `defaultGuard`, the authenticating guards run first, so that the application's own guards find `req.user`. */
function guardsToRunFirst(
  all: readonly CanActivate[],
  applied: readonly AppliedGuard[],
  implicit: readonly CanActivate[],
): CanActivate[] {
  const authenticating = applied.filter(({ declared }) => authenticates(declared));
  // The throttler guard enforces the policy itself. It goes first only if the default guard has no `canActivate` of its
  // own, which might admit a caller whom the policy refuses.
  const isCounting = (guard: CanActivate): boolean =>
    COUNTS_REFUSALS in guard &&
    authenticating.every(({ origin, actual }) => origin !== 'default' || hasOwnLogic(actual) === false);
  const isGatehouses = (guard: CanActivate): boolean =>
    implicit.includes(guard) ||
    authenticates(guard) ||
    authenticating.some(({ actual }) => actual === guard) ||
    hasOwnLogic(guard) === false;
  return [...all.filter(isCounting), ...all.filter((guard) => !isCounting(guard) && isGatehouses(guard))];
}

/**
 * The Gatehouse guards at the head of the list, if nestjs-cls's guard comes later. They must run before Nest's loop,
 * because the context of nestjs-cls does not reach the handler if an earlier guard in the loop has waited.
 */
function guardsBeforeCls(all: readonly CanActivate[]): CanActivate[] {
  const end = all.findIndex((guard) => !definitionOf(guard) && !(COUNTS_REFUSALS in guard));
  return end > 0 && all.some(isClsGuard) ? all.slice(0, end) : [];
}

function isClsGuard(guard: CanActivate): boolean {
  return injectedTokensOf(guard.constructor).includes('ClsGuardOptions');
}

/**
 * nestjs-cls's guard, cut down to entering its context and making its id, so that `loadUser` and exception filters have
 * those. The whole guard runs later, in the same context, so that its `setup` finds the user.
 */
function clsContextOf(guard: CanActivate): CanActivate | [] {
  const own: unknown = isClsGuard(guard) && Reflect.get(guard, 'options');
  if (!isRecord(own)) return [];
  const options = { ...own, setup: undefined, initializePlugins: false, resolveProxyProviders: false };
  return Object.create(guard, { options: { value: options } }) as CanActivate;
}
