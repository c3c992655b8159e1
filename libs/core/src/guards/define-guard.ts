import { Injectable, UseGuards, type InjectionToken, type Provider, type Type } from '@nestjs/common';
import { assertOneGatehouse } from '../nest/copies.js';
import {
  authenticates,
  DEFINITION,
  definitionOf,
  guardNameOf,
  type GuardDefinition,
} from '../policy/guard-definition.js';
import { hasOwnLogic, skippedLogicProblem } from '../policy/own-logic.js';
import { GatehouseGuard } from './gatehouse.guard.js';

/** Says what a subclass of `GatehouseGuard` stands for. `name` is what reports and errors call it, even once minified. */
export function DefineGuard(name: string, definition: GuardDefinition): ClassDecorator {
  return (guard) => {
    Injectable()(guard);
    Object.defineProperties(guard, { name: { value: name }, [DEFINITION]: { value: definition } });
  };
}

export function createGuard(name: string, definition: GuardDefinition): Type<GatehouseGuard> {
  @DefineGuard(name, definition)
  class Guard extends GatehouseGuard {}
  return Guard;
}

export interface GuardForOptions {
  /** The guard's name in reports and errors, unless it is subclassed. */
  readonly name?: string;
  /** What the boot error advises when nothing provides the verifier. */
  readonly fix?: string;
}

/** A guard for a `Verifier` that is provided, in any module, under `token`. */
export function GuardFor(token: InjectionToken, options: GuardForOptions = {}): Type<GatehouseGuard> {
  const label = typeof token === 'function' ? token.name : String(token);
  const fix = options.fix ?? `Add ${label} to the providers of a module.`;
  return createGuard(options.name ?? `GuardFor(${label})`, {
    kind: 'authenticate',
    providers: [{ token, fix }],
  });
}

/** Accepts a caller with any of these guards' credentials. Every credential presented must be good. */
export function AnyOf(...guards: Type<GatehouseGuard>[]): Type<GatehouseGuard> {
  const name = `AnyOf(${guards.map(guardNameOf).join(', ')})`;
  if (!guards.length) throw new TypeError('AnyOf() needs at least one guard.');
  if ((guards as unknown[]).includes(undefined))
    throw new TypeError('AnyOf() got undefined for a guard. Look for a circular import.');
  assertOneGatehouse(guards);
  if (!guards.every((guard) => typeof guard === 'function' && authenticates(guard)))
    throw new TypeError(
      `${name} takes only authenticating Gatehouse guard classes. Put any other guard beside it in @UseGuards.`,
    );
  const members = uncalledGuardsOf(name, guards);
  return createGuard(name, {
    kind: 'authenticate',
    providers: guards.flatMap((guard) => definitionOf(guard)?.providers ?? []),
    members,
  });
}

/** `guards`, and the members of any `AnyOf` among them. Throws if one is already known to have a `canActivate` of its own. */
export function uncalledGuardsOf(usedBy: string, guards: readonly Type[]): Type[] {
  const all = guards.flatMap((guard) => [guard, ...(definitionOf(guard)?.members ?? [])]);
  const withLogic = all.find((guard) => hasOwnLogic(guard));
  if (withLogic) throw new TypeError(skippedLogicProblem(usedBy, withLogic));
  return all;
}

/** What a scheme's module provides so that its guard can be injected, and can be overridden even as the default guard. */
export function guardProviders(guard: Type<GatehouseGuard>): Provider[] {
  // `overrideGuard` replaces only a guard that some class uses.
  @Injectable()
  @UseGuards(guard)
  class ClassWithGuard {}
  return [guard, ClassWithGuard];
}
