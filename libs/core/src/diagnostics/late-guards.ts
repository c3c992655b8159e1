// Nest fixes the guards of each route when it binds the route. A global guard that comes later never runs, and Nest does
// not say so. These checks turn that into an error.

import type { ApplicationConfig, LazyModuleLoader } from '@nestjs/core';
import { isAppGuard, type Container } from '../nest/container.js';
import { assertOneGatehouse } from '../nest/copies.js';
import type { NestModule } from '../nest/handler-classes.js';
import {
  inspectGlobalGuardsAfterInit,
  inspectLaterGlobalGuards,
} from '../patches/late-global-guards.patch.js';
import { afterLazyLoads } from '../patches/lazy-modules.patch.js';
import { classOf, definitionOf, guardNameOf } from '../policy/guard-definition.js';
import { GATEHOUSE_OPTIONS, type GatehouseOptions } from '../runtime/gatehouse.options.js';
import { GatehouseRuntime } from '../runtime/gatehouse.runtime.js';

/** From now on, adding a Gatehouse guard to `config` throws. */
export function refuseLateGlobalGuards(config: ApplicationConfig): void {
  inspectLaterGlobalGuards(config, refuseLateGuard);
}

// Done on import, since in an application with no Gatehouse module nothing else of Gatehouse would run.
inspectGlobalGuardsAfterInit(refuseLateGuard);

function refuseLateGuard(guard: unknown): void {
  assertOneGatehouse([classOf(guard)]);
  if (!definitionOf(guard)) return;
  throw new Error(
    `${guardNameOf(guard)} was made a global guard after Nest had bound the handlers, so it would protect none of them. ` +
      'Call useGlobalGuards before init() and listen(), or set `defaultGuard` in GatehouseModule.',
  );
}

/** Makes `LazyModuleLoader.load` reject for a module whose global guard, or whose Gatehouse options, would be ignored. */
export function refuseLazyGuards(container: Container, loader: LazyModuleLoader): void {
  const isGatehouseLazy = !container.isImportedAtBoot(GatehouseRuntime);
  const atBoot = new Set(isGatehouseLazy ? [] : container.modules.values());
  const check = (): void => {
    const modules = [...container.modules.values()];
    const hasRoutes =
      container.httpAdapter !== undefined || modules.some(({ controllers }) => controllers.size);
    const options = modules.flatMap((module) =>
      atBoot.has(module) ? [] : ignoredIn(module, isGatehouseLazy, hasRoutes),
    );
    if (!options.length) return;
    throw new Error(
      `A lazily loaded module sets ${options.join(', ')}, which would have no effect, as Nest has bound the routes already. ` +
        'Move that to a module that the root module imports.',
    );
  };
  if (isGatehouseLazy) check();
  afterLazyLoads(loader, check);
}

/** Gatehouse reads its options once, so those of a lazy module count only if Gatehouse itself came with that module. */
function ignoredIn(
  { providers, injectables }: NestModule,
  isGatehouseLazy: boolean,
  hasRoutes: boolean,
): string[] {
  const given = Object.entries((providers.get(GATEHOUSE_OPTIONS)?.instance ?? {}) as GatehouseOptions);
  const options = given.filter(
    ([name, value]) => value !== undefined && (name === 'defaultGuard' ? hasRoutes : !isGatehouseLazy),
  );
  const guards = [...providers.values(), ...injectables.values()]
    .filter((provider) => hasRoutes && isAppGuard(provider))
    .flatMap(({ metatype, instance, inject, isAlias }): unknown[] =>
      [metatype, instance, isAlias && inject?.[0]].filter(definitionOf).slice(0, 1),
    );
  return [
    ...options.map(([name]) => `\`${name}\` of GatehouseModule`),
    ...guards.map((guard) => `${guardNameOf(guard)} as APP_GUARD`),
  ];
}
