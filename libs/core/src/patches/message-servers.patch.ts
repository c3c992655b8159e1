// Patches: `NestMicroservice.createServer`, and `listen` of each server that it makes.
// Why: Nest does not tell modules of a microservice. In a hybrid application one may take messages before any hook has
//   run, or with no hook run at all.
// If it fails: the patches of gRPC, RabbitMQ and Kafka would not be applied. The self-test stops the boot.

import type { ApplicationConfig } from '@nestjs/core';
import { unknownInternals } from '../nest/boot-error.js';
import type { Container, MessageServer } from '../nest/container.js';
import { watchServerHandlers } from './handler-creation.patch.js';
import { Patch } from './patch.js';

/** In the order of Nest's `Transport` enum. */
const KINDS = ['TCP', 'Redis', 'NATS', 'MQTT', 'gRPC', 'RabbitMQ', 'Kafka'] as const;

/** What is used of Nest's `NestMicroservice`. */
interface Microservice {
  readonly container: { getModules(): object };
  readonly applicationConfig: ApplicationConfig;
  readonly microservicesModule?: { readonly listenersController?: { readonly contextCreator?: object } };
  readonly serverInstance?: Record<string, unknown>;
  /** The name of `serverInstance` in Nest 10. */
  readonly server?: Record<string, unknown>;
}

interface Listeners {
  /** Called before any handler of the server is bound. */
  readonly onServer: (server: MessageServer) => void;
  /** The server listens once this has settled. If it rejects, so does the microservice's `listen`. */
  readonly beforeListening: (server: MessageServer) => Promise<void>;
}

const applications = new WeakMap<object, Listeners & { servers: MessageServer[]; prototype: object }>();

const patch: Patch = new Patch('find the microservices of the application', ({ modules }) => {
  const application = applications.get(modules);
  return !application || patch.isOn(application.prototype, 'createServer');
});

/** Keeps `container.messageServers` up to date. `prototype` is that of `NestMicroservice`. */
export function watchMessageServers(prototype: object, container: Container, listeners: Listeners): void {
  applications.set(container.modules, { ...listeners, prototype, servers: (container.messageServers = []) });
  patch.wrap(prototype, 'createServer', (create, args, microservice) => {
    create(...args);
    addServer(microservice as Microservice);
  });
}

function addServer({
  container,
  applicationConfig: config,
  microservicesModule,
  serverInstance,
  server: inNest10,
}: Microservice): void {
  const instance = serverInstance ?? inNest10;
  const application = applications.get(container.getModules());
  if (!application || application.servers.some((known) => known.instance === instance)) return;
  const creator = microservicesModule?.listenersController?.contextCreator;
  if (!instance || !creator) throw unknownInternals(patch.ability);
  watchServerHandlers(creator, undefined);
  const { transportId } = instance;
  const kind = (typeof transportId === 'number' ? KINDS[transportId] : undefined) ?? 'a custom transport';
  const server: MessageServer = { kind, transportId, instance, config };
  application.servers.push(server);
  patch.wrap<[done: (error?: unknown) => void]>(instance, 'listen', (listen, args) =>
    application
      .beforeListening(server)
      .then(() => listen(...args))
      .catch(args[0]),
  );
  application.onServer(server);
}
