// Patches: `useGlobalGuards` and `addGlobalGuard` of an application's `ApplicationConfig`, and `useGlobalGuards` of
//   `NestApplication`, for an application that imports no Gatehouse module.
// Why: Nest accepts a global guard after it has bound the routes, and then never runs it on them.
// If it fails: such a guard would leave routes open in silence. The self-test stops the boot.

import { NestApplication, type ApplicationConfig } from '@nestjs/core';
import { Patch } from './patch.js';

const METHODS = ['useGlobalGuards', 'addGlobalGuard'];

const patch: Patch = new Patch(
  'notice a global guard that is added too late',
  ({ config }) =>
    patch.isOn(NestApplication.prototype, 'useGlobalGuards') &&
    METHODS.every((method) => patch.isOn(config, method)),
);

/** From now on, shows `inspect` each global guard before it is added. `inspect` throws to refuse the guard. */
export function inspectLaterGlobalGuards(config: ApplicationConfig, inspect: (guard: unknown) => void): void {
  for (const method of METHODS) {
    patch.wrap(config, method, (add, guards) => {
      for (const guard of guards) inspect(guard);
      return add(...guards);
    });
  }
}

/** The same for every application of this process, once its `init()` has finished. */
export function inspectGlobalGuardsAfterInit(inspect: (guard: unknown) => void): void {
  patch.wrap(NestApplication.prototype, 'useGlobalGuards', (add, guards, application) => {
    if (Reflect.get(application, 'isInitialized')) for (const guard of guards) inspect(guard);
    return add(...guards);
  });
}
