// Patches: `registerModules` of Nest's application classes, and `getContextCreator` of the `SocketModule` that they hold.
// Why: Gatehouse needs two classes of @nestjs/websockets. Importing them by name would break the bundle of every
//   application that lacks the package, so they are taken from the objects that Nest has made.
// If it fails: a refused message would be answered with "Internal server error". The self-test stops the boot.

import type { CanActivate } from '@nestjs/common';
import { append } from '../kit/index.js';
import { unknownInternals } from '../nest/boot-error.js';
import type { Container } from '../nest/container.js';
import { gatewaysOf } from './gateway-server.patch.js';
import { watchServerHandlers } from './handler-creation.patch.js';
import { Patch } from './patch.js';

interface SocketModule {
  readonly socketsContainer?: { getAll(): Map<unknown, unknown> };
}

/** What is used of `NestApplication` and `NestMicroservice`. Nest 12 loads the socket module only when it is asked to. */
interface Application {
  readonly container: { getModules(): object };
  readonly socketModule?: SocketModule | null;
  loadSocketModule?(): Promise<void>;
}

interface WsContextCreator {
  createGuardsFn(
    guards: CanActivate[],
    instance: object,
    callback: object,
    type: string,
  ): (args: unknown[]) => Promise<void>;
  readonly exceptionFiltersContext: { create(instance: object, callback: object, module: string): object };
}

interface SocketErrors {
  readonly WsException: new (payload: object) => Error;
  /** Older versions of Nest's exception filter can only emit, which reaches nobody on a plain WebSocket. */
  readonly reachesPlainSockets: boolean;
}

/** The socket modules of each application that has Gatehouse. Each microservice of a hybrid application has its own. */
const socketModules = new WeakMap<object, SocketModule[]>();
let errors: Promise<SocketErrors> | undefined;

const patch = new Patch('find the gateways that Nest has connected', async (container) => {
  const hasServers = socketModules
    .get(container.modules)
    ?.some(({ socketsContainer }) => socketsContainer?.getAll().size);
  const hasGateways = container.opensSockets && gatewaysOf(container).length > 0;
  return hasGateways ? 'getError' in (await socketErrors()).WsException.prototype : !hasServers;
});

/** `prototype` is that of `NestApplication` or of `NestMicroservice`. */
export function watchSocketModule(prototype: object, { modules }: Container): void {
  socketModules.set(modules, []);
  patch.wrap(prototype, 'registerModules', registerModules);
}

async function registerModules(register: () => unknown, _args: [], self: object): Promise<unknown> {
  const application = self as Application;
  const modules = application.container.getModules();
  if (!socketModules.has(modules)) return register();
  await application.loadSocketModule?.();
  if (!application.socketModule) return register();
  append(socketModules, modules, application.socketModule);
  patch.wrap<unknown[], WsContextCreator>(application.socketModule, 'getContextCreator', (make, args) => {
    const creator = make(...args);
    watchServerHandlers(creator, 'ws');
    errors ??= errorsOf(creator);
    errors.catch(() => undefined);
    return creator;
  });
  return register();
}

export function socketErrors(): Promise<SocketErrors> {
  return errors ?? Promise.reject(unknownInternals(patch.ability));
}

/** Nest throws a `WsException` when a guard returns false. */
async function errorsOf(creator: WsContextCreator): Promise<SocketErrors> {
  const [instance, handler] = [{}, (): void => undefined];
  const thrown = await creator
    .createGuardsFn(
      [{ canActivate: () => false }],
      instance,
      handler,
      'ws',
    )([])
    .catch((error: unknown) => error);
  return {
    WsException: (thrown as Error).constructor as SocketErrors['WsException'],
    reachesPlainSockets: 'isNativeWebSocket' in creator.exceptionFiltersContext.create(instance, handler, ''),
  };
}
