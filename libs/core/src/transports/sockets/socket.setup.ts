import { NestApplication } from '@nestjs/core';
import type { TransportSetup } from '../../discovery/transport-setup.js';
import type { Container } from '../../nest/container.js';
import { gatewayMessageOn, gatewayPathOn } from '../../nest/metadata.js';
import { gatewayServers, onGatewayServer } from '../../patches/gateway-server.patch.js';
import { watchSocketModule } from '../../patches/socket-module.patch.js';
import { beforeUpgrade, isWsServer } from '../../patches/ws-upgrade.patch.js';
import { isEmptyPolicy, type RoutePolicy } from '../../policy/route-policy.js';
import { handlerNameOf, type Route } from '../../policy/route.js';
import { refusalHeaders } from '../../request/refusal-headers.js';
import { HandshakeEnforcer } from './handshake-enforcer.js';
import { guardIoHandshake, ioNamespaceOf, reserveIoMiddleware } from './io-handshake.js';
import { closeUnverified, refuseUpgrade, type WsSocket } from './socket-answers.js';
import { socketTransport } from './socket.transport.js';

export const socketSetup: TransportSetup = {
  transport: socketTransport,
  binder: 'server',
  keepsGlobalGuards: true,

  routesOf(handlerClass) {
    const path = handlerClass.isController
      ? undefined
      : handlerClass.decoratedTypes.map(gatewayPathOn).find(Boolean);
    if (path === undefined) return [];
    const messages = [...handlerClass.methods].flatMap(([method, handler]): Route | [] => {
      const message = gatewayMessageOn(handler);
      return message === undefined
        ? []
        : { transport: 'ws', kind: 'message', label: `WS ${path} ${message}`, handlerClass, method, handler };
    });
    return [{ transport: 'ws', kind: 'handshake', label: `WS ${path}`, handlerClass }, ...messages];
  },

  prepare(container) {
    watchSocketModule(NestApplication.prototype, container);
    onGatewayServer(container, (server) => {
      const namespace = ioNamespaceOf(server);
      if (namespace) reserveIoMiddleware(namespace);
    });
  },

  /** Gateways on one server share their clients, so the handshake guards of all of them apply. */
  start(routes, container, enforcer) {
    if (!container.opensSockets) return;
    const servers = new Map<unknown, RoutePolicy[]>();
    const add = (server: unknown, policies: readonly RoutePolicy[]) =>
      servers.set(server, [...(servers.get(server) ?? []), ...policies]);
    const guarded = routes.map(({ policy }) => policy).filter((policy) => !isEmptyPolicy(policy));
    for (const [gateway, server] of gatewayServers(container))
      add(
        ioNamespaceOf(server) ?? server,
        guarded.filter(({ route }) => route.handlerClass.instance === gateway),
      );
    // The children of a namespace pattern that exist already do not inherit new listeners, so each is guarded by itself.
    for (const [server, policies] of [...servers])
      for (const child of ioNamespaceOf(server)?.children ?? []) add(child, policies);
    for (const [server, policies] of servers)
      guardServer(server, new HandshakeEnforcer(policies, enforcer), container);
  },
};

function guardServer(server: unknown, enforcer: HandshakeEnforcer, container: Container): void {
  if (isWsServer(server)) {
    guardWsHandshake(server, enforcer);
    return;
  }
  const namespace = ioNamespaceOf(server);
  const fix = namespace
    ? guardIoHandshake(namespace, enforcer, container)
    : "Use Nest's socket.io or ws adapter.";
  if (!fix || !enforcer.handshakePolicies.length) return;
  const names = enforcer.handshakePolicies.map(({ route }) => handlerNameOf(route)).join(', ');
  throw new Error(`Gatehouse cannot guard the handshake of ${names}. ${fix}`);
}

function guardWsHandshake(server: { readonly clients?: Set<object> }, enforcer: HandshakeEnforcer): void {
  beforeUpgrade(server, async (request, socket) => {
    const handshake = await enforcer.decideAll(enforcer.begin(request), request);
    const { refused } = handshake;
    if (refused?.refusal) {
      refuseUpgrade(socket, refused.refusal, refusalHeaders(refused.refusal, refused));
      return undefined;
    }
    return (client) => {
      enforcer.attachCaller(client, handshake);
      enforcer.watch(client as WsSocket, handshake);
    };
  });
  if (enforcer.handshakePolicies.length)
    for (const client of server.clients ?? []) closeUnverified(client as WsSocket);
}
