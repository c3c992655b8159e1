// Patches: `useGlobalGuards` and `addGlobalGuard` of an application's `ApplicationConfig`.
// Why: Nest accepts a global guard after it has bound the routes, and then never runs it on them.
// If it fails: such a guard would leave routes open in silence. The self-test stops the boot.

import type { ApplicationConfig } from '@nestjs/core';
import { Patch } from './patch.js';

const METHODS = ['useGlobalGuards', 'addGlobalGuard'];

const patch: Patch = new Patch('notice a global guard that is added too late', ({ config }) =>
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
