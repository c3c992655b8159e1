// Patches: `handleMessage` of a RabbitMQ server, and `ack`, `nack` and `reject` of its channel.
// Why: with `noAck: false`, the handler of a refused message never acknowledges it, so Gatehouse must. The application's
//   exception filter may do so too, and settling a message twice closes the channel.
// If it fails: the boot stops, when the server is connected or in the self-test.

import { isRecord } from '../kit/index.js';
import type { MessageServer } from '../nest/container.js';
import { Patch } from './patch.js';

/** The channel of each delivery that still waits for an acknowledgement. */
const unsettled = new WeakMap<object, object>();
const settledByGatehouse = new WeakSet<object>();

const patch: Patch = new Patch('settle a refused RabbitMQ message', (container) =>
  patch.isOnServers(container, 'RabbitMQ', 'handleMessage'),
);

/** With `noAck: false`, keeps track of which deliveries have been settled. */
export function trackDeliveries({ instance }: MessageServer): void {
  patch.wrap(instance, 'handleMessage', (handle, args) => {
    const [[message, channel], { noAck, options }] = [args, instance];
    const needsAck = (noAck ?? (isRecord(options) ? options.noAck : true)) === false;
    if (needsAck && isRecord(message) && isRecord(channel)) {
      unsettled.set(message, channel);
      for (const name of ['ack', 'nack', 'reject']) patch.wrap(channel, name, settleOnce);
    }
    return handle(...args);
  });
}

function settleOnce(
  settle: (message: object, ...rest: unknown[]) => unknown,
  args: [object, ...unknown[]],
): void {
  unsettled.delete(args[0]);
  if (!settledByGatehouse.has(args[0])) settle(...args);
}

/** Rejects a delivery after `delayMs`, unless it needs no acknowledgement or the application has settled it by then. */
export function nackLater(message: object, requeue: boolean, delayMs: number): void {
  const nack = (): void => {
    const channel = unsettled.get(message) as { nack(...args: unknown[]): void } | undefined;
    if (!channel) return;
    try {
      channel.nack(message, false, requeue);
      settledByGatehouse.add(message);
    } catch {
      // The channel has closed, and the broker has taken the message back.
    }
  };
  if (unsettled.has(message)) setTimeout(nack, delayMs).unref();
}
