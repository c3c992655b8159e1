// Patches: each gateway class, which gets one more `@WebSocketServer()` property.
// Why: Nest offers no other way to learn a gateway's server, and assigns the property before it calls `afterInit`.
// If it fails: handshakes would not be guarded. The self-test stops the boot.

import type { Type } from '@nestjs/common';
import type { Container } from '../nest/container.js';
import type { NestProvider } from '../nest/handler-classes.js';
import { gatewayPathOn, markServerProperty } from '../nest/metadata.js';
import { Patch } from './patch.js';

const SERVER = '__gatehouseServer';

new Patch(
  'find the server of a gateway',
  (container) =>
    !container.opensSockets || [...gatewayServers(container).values()].every((server) => server !== null),
);

/** The providers that Nest connects as gateways. It connects none that a factory or a value provides. */
export function gatewaysOf(container: Container): NestProvider[] {
  return container
    .providers()
    .filter(({ isNotMetatype, metatype }) => !isNotMetatype && metatype && gatewayPathOn(metatype));
}

/** Calls `listener` with the server of each gateway, just before the gateway's `afterInit`. */
export function onGatewayServer(container: Container, listener: (server: unknown) => void): void {
  for (const { metatype } of gatewaysOf(container)) {
    const prototype = (metatype as Type).prototype as object;
    markServerProperty(prototype, SERVER);
    Object.defineProperty(prototype, SERVER, {
      configurable: true,
      enumerable: true,
      get: () => null,
      set(this: object, value: unknown) {
        Object.defineProperty(this, SERVER, { value, configurable: true, writable: true });
        listener(value);
      },
    });
  }
}

/** The server of each gateway, by the gateway's instance. It is null until Nest has connected the gateway. */
export function gatewayServers(container: Container): Map<unknown, unknown> {
  return new Map(
    gatewaysOf(container).map(({ instance }) => [instance, Reflect.get(Object(instance) as object, SERVER)]),
  );
}
