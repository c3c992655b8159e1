import type { CanActivate } from '@nestjs/common';
import type { RouteEntry } from '../discovery/class-routes.js';
import type { RouteGuards } from '../discovery/route-guards.js';
import { Refusal } from '../kit/index.js';
import { copyForeignKeys } from '../nest/metadata.js';
import type { HandlerBinding } from '../patches/guard-list.patch.js';
import { classOf, definitionOf, guardNameOf } from '../policy/guard-definition.js';
import { hasOwnLogic } from '../policy/own-logic.js';
import type { GatehouseApplication } from './application.js';

/** Finds a guard to run for each one that applies to a handler but is missing from Nest's list. */
export class LostGuards {
  /** Enforces the route's policy. It stands in for a guard that would have done nothing else. */
  readonly enforcingGuard: CanActivate;

  constructor(
    private readonly binding: HandlerBinding,
    private readonly entry: RouteEntry,
    private readonly application: GatehouseApplication,
  ) {
    this.enforcingGuard = { canActivate: (context) => application.enforce(context) };
  }

  /** Nest loses the guards of a method that was bound or wrapped, and the guard classes of a provider from a factory. */
  withWritten(found: CanActivate[]): CanActivate[] {
    const { binding, entry, application } = this;
    const { written, applied } = this.guards;
    if (written.every(({ actual }) => found.includes(actual as CanActivate))) return found;

    const wanted = written
      .map(({ declared }) => declared)
      .filter((guard) => !definitionOf(guard) || applied.some(({ declared }) => declared === guard));
    const resolved = wanted.map((guard) => binding.resolve(guard));
    const lost = wanted.filter((_guard, index) => !found.includes(resolved[index] as CanActivate));
    if (!lost.length) return found;
    // Another library's guard reads its settings from the function that Nest calls.
    if (!lost.every(definitionOf))
      for (const handler of application.routes.targetsOf(entry)[0]?.readFrom ?? [])
        copyForeignKeys(handler, binding.callback);
    const fix =
      'Register its class with `useClass`, and write @UseGuards above any decorator that replaces the method.';
    const singletonOf = (guard: unknown) =>
      application.container.singletonEnhancer(guard, entry.route.handlerClass.module) as
        CanActivate | undefined;
    return [
      ...found.filter((guard) => !resolved.includes(guard)),
      ...wanted.flatMap((guard, index) => resolved[index] ?? singletonOf(guard) ?? this.replace(guard, fix)),
    ];
  }

  /** The application's global Gatehouse guards that are not among `found`, as on a gateway of Nest 11. */
  globals(found: readonly CanActivate[]): CanActivate[] {
    return this.guards.applied
      .filter(({ origin }) => origin === 'global')
      .flatMap(({ declared, actual, isScoped }) => {
        if (!isScoped) return found.includes(actual as CanActivate) ? [] : (actual as CanActivate);
        if (found.some((guard) => classOf(guard) === classOf(actual))) return [];
        return this.replace(
          declared,
          'It is global and request-scoped; write it on the class with @UseGuards too.',
        );
      });
  }

  private get guards(): RouteGuards {
    return this.application.routes.analysisOf(this.entry).guards;
  }

  /** For a guard of which there is no instance to run. If it may have logic of its own, the route refuses everyone. */
  private replace(guard: unknown, fix: string): CanActivate | [] {
    if (hasOwnLogic(guard) === false) return this.enforcingGuard;
    if (!this.guards.applied.length) return [];
    const { entry, application } = this;
    const detail = `Nest would not run ${guardNameOf(guard)} here. ${fix}`;
    if (!entry.bound?.problems.includes(detail)) entry.bound?.problems.push(detail);
    const refusal = new Refusal('verifier_unavailable', { detail });
    return {
      canActivate: (context) =>
        application.enforcer.refuse(context, application.routes.policyOf(entry), refusal),
    };
  }
}
