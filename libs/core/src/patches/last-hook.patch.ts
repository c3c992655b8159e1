// Patches: `onApplicationBootstrap` of the module that Nest starts last, which is the root module.
// Why: libraries bind their handlers in their own hooks, so the last boot check must come after all of those.
// If it fails: that check would come too early, or never. The self-test stops the boot.

import type { OnApplicationBootstrap } from '@nestjs/common';
import { unknownInternals } from '../nest/boot-error.js';
import type { Container } from '../nest/container.js';
import { Patch } from './patch.js';

/** For each application, the module whose hook is still to come. */
const waiting = new WeakMap<Container, object>();

const patch: Patch = new Patch('run its last check after every other hook', (container) =>
  patch.isOn(waiting.get(container) ?? {}, 'onApplicationBootstrap'),
);

export function afterEveryHook(container: Container, work: () => Promise<void>): void {
  const last = [...container.modules.values()]
    .filter(({ providers, metatype }) => providers.get(metatype)?.isDependencyTreeStatic())
    .sort((a, b) => b.distance - a.distance)
    .at(-1)?.instance as Partial<OnApplicationBootstrap> | undefined;
  if (!last) throw unknownInternals('find the root module');
  waiting.set(container, last);
  last.onApplicationBootstrap ??= () => undefined;
  patch.wrap(last, 'onApplicationBootstrap', async (own) => {
    await own();
    await work();
  });
}
