import type { TransportSetup } from '../../discovery/transport-setup.js';
import type { Container, MessageServer } from '../../nest/container.js';
import { handlerClassOf } from '../../nest/handler-classes.js';
import { patternOn } from '../../nest/metadata.js';
import { loadMicroservices } from '../../nest/optional-packages.js';
import { holdRequestStreams } from '../../patches/grpc-request-streams.patch.js';
import { answerFailedStreamCalls } from '../../patches/grpc-stream-errors.patch.js';
import { skipFailedEvents } from '../../patches/kafka-events.patch.js';
import { watchMessageServers } from '../../patches/message-servers.patch.js';
import { trackDeliveries } from '../../patches/rabbitmq-acks.patch.js';
import { watchSocketModule } from '../../patches/socket-module.patch.js';
import type { Route } from '../../policy/route.js';
import { endGrpcCall } from './grpc.js';
import { messageCoverage, serverGuardsOf } from './message-coverage.js';
import { messageTransport, refusalOfMessage } from './message.transport.js';

export const messageSetup: TransportSetup = {
  transport: messageTransport,
  binder: 'server',

  routesOf(handlerClass) {
    const routes: Route[] = [];
    for (const [method, handler] of handlerClass.isController ? handlerClass.methods : []) {
      const pattern = patternOn(handler);
      if (pattern === undefined) continue;
      routes.push({
        transport: 'rpc',
        kind: 'other',
        label: `RPC ${JSON.stringify(pattern)}`,
        handlerClass,
        method,
        handler,
      });
    }
    return routes;
  },

  serverGuardsOf,

  coverage: (_routes, container, settings) => (route) => messageCoverage(route, container, settings),

  async prepare(container, beforeListening) {
    const nest = await loadMicroservices().catch((error: unknown) => {
      if (hasMessageHandlers(container)) throw error;
    });
    if (!nest) return;
    // A microservice that stands alone connects gateways too.
    watchSocketModule(nest.NestMicroservice.prototype, container);
    watchMessageServers(nest.NestMicroservice.prototype, container, {
      onServer: patchServer,
      beforeListening,
    });
  },
};

function hasMessageHandlers({ modules }: Container): boolean {
  const controllers = [...modules.values()].flatMap((module) => [...module.controllers.values()]);
  return controllers.some(({ instance }) =>
    [...(handlerClassOf(instance)?.methods.values() ?? [])].some(
      (handler) => patternOn(handler) !== undefined,
    ),
  );
}

function patchServer(server: MessageServer): void {
  if (server.kind === 'RabbitMQ') trackDeliveries(server);
  // An event that met an outage is still thrown on, so that Kafka delivers it again.
  if (server.kind === 'Kafka')
    skipFailedEvents(server, (context) => (refusalOfMessage(context)?.status ?? 503) !== 503);
  if (server.kind !== 'gRPC') return;
  holdRequestStreams(server);
  answerFailedStreamCalls(server, (call) => {
    const refusal = refusalOfMessage((call as { metadata?: unknown }).metadata);
    if (refusal) endGrpcCall(call, refusal);
    return refusal !== undefined;
  });
}
