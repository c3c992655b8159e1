// Patches: `handleEvent` of a Kafka server.
// Why: Kafka delivers an event again for as long as its handler throws. That is right for an outage, but one event with a
//   bad token would block its partition for ever.
// If it fails: the boot stops, when the server is connected or in the self-test.

import type { MessageServer } from '../nest/container.js';
import { Patch } from './patch.js';

const patch: Patch = new Patch('skip a refused Kafka event', (container) =>
  patch.isOnServers(container, 'Kafka', 'handleEvent'),
);

/** Treats a failed event as handled if `shouldSkip` says so of its `KafkaContext`. */
export function skipFailedEvents(
  { instance }: MessageServer,
  shouldSkip: (context: unknown) => boolean,
): void {
  patch.wrap(instance, 'handleEvent', async (handle, args) => {
    try {
      return await handle(...args);
    } catch (error) {
      if (!shouldSkip(args[2])) throw error;
      return undefined;
    }
  });
}
