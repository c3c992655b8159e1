// Patches: `load` of an application's `LazyModuleLoader`.
// Why: Nest calls no hook in a lazily loaded module, and ignores its `APP_GUARD` providers.
// If it fails: such a module's guard would leave routes open in silence. The self-test stops the boot.

import { LazyModuleLoader } from '@nestjs/core';
import type { Container } from '../nest/container.js';
import { Patch } from './patch.js';

const loadersOf = (container: Container): object[] => container.provided(LazyModuleLoader) as object[];

const patch: Patch = new Patch('check lazily loaded modules', (container) =>
  loadersOf(container).some((loader) => patch.isOn(loader, 'load')),
);

/** Calls `check` after each lazy load. If `check` throws, the load rejects. */
export function afterLazyLoads(loader: LazyModuleLoader, check: () => void): void {
  patch.wrap(loader, 'load', async (load, args) => {
    const loaded = await load(...args);
    check();
    return loaded;
  });
}
