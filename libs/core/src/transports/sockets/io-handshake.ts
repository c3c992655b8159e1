import { isRecord } from '../../kit/index.js';
import type { Container } from '../../nest/container.js';
import { beforeRecovery, type RecoveringNamespace } from '../../patches/socket-io-recovery.patch.js';
import type { Handshake, HandshakeEnforcer } from './handshake-enforcer.js';
import { saveAdmissionsOnLeaving, sessionFilterFor } from './io-recovery.js';
import { closeUnverified, connectError, type IoSocket } from './socket-answers.js';

type IoMiddleware = (socket: IoSocket, next: (error?: Error) => void) => void;

interface IoNamespace extends RecoveringNamespace {
  use(middleware: IoMiddleware): unknown;
  prependListener(event: 'connection', listener: (socket: IoSocket) => void): unknown;
  on(event: 'new_namespace', listener: (namespace: IoNamespace) => void): unknown;
  readonly sockets: unknown;
  /** The namespaces made on demand, where this one is a pattern. */
  readonly children?: Set<IoNamespace>;
  readonly server?: {
    readonly sockets: IoNamespace;
    readonly _opts?: { connectionStateRecovery?: { skipMiddlewares?: boolean } };
  };
}

/** The namespace that a gateway's server stands for, if it is socket.io's. A whole server stands for its default namespace. */
export function ioNamespaceOf(server: unknown): IoNamespace | undefined {
  const candidates = isRecord(server) ? [server.sockets, server] : [];
  return candidates.find((one) => isRecord(one) && 'use' in one) as IoNamespace | undefined;
}

const middlewares = new WeakMap<object, IoMiddleware | undefined>();

/**
 * Takes a place among a namespace's middleware before the gateway's `afterInit` adds any, so that those find the user.
 * The place is filled by `guardIoHandshake`, once the policies are final.
 */
export function reserveIoMiddleware(namespace: IoNamespace): void {
  if (middlewares.has(namespace)) return;
  middlewares.set(namespace, undefined);
  namespace.use((socket, next) => {
    const middleware = middlewares.get(socket.nsp) ?? middlewares.get(namespace);
    if (middleware) middleware(socket, next);
    else next();
  });
}

/** Guards the handshake of a socket.io namespace. Where it cannot, it gives the fix. */
export function guardIoHandshake(
  namespace: IoNamespace,
  enforcer: HandshakeEnforcer,
  container: Container,
): string | undefined {
  // Kept by the `auth` object, which exists before the socket does, and then becomes its `handshake.auth`.
  const handshakes = new WeakMap<object, Handshake>();
  const decideOnce = async (request: object, auth: object, holder: object = {}): Promise<Handshake> => {
    const handshake =
      handshakes.get(auth) ?? (await enforcer.decideAll(enforcer.begin(request, auth), holder));
    handshakes.set(auth, handshake);
    return handshake;
  };
  reserveIoMiddleware(namespace);
  middlewares.set(namespace, (socket, next) => {
    decideOnce(socket.request, socket.handshake.auth, socket)
      .then((handshake) => {
        const refusal = handshake.refused?.refusal;
        if (!refusal) enforcer.attachCaller(socket, handshake);
        return refusal && connectError(refusal);
      })
      .then(next, next);
  });

  const { server, children } = namespace;
  const recovery = server?._opts?.connectionStateRecovery;
  const onConnection = (socket: IoSocket): void => {
    const decided = handshakes.get(socket.handshake.auth);
    if (enforcer.handshakePolicies.length && (!decided || decided.refused)) {
      closeUnverified(socket);
      return;
    }
    const handshake = decided ?? enforcer.begin(socket.request, socket.handshake.auth);
    if (!decided || recovery?.skipMiddlewares) enforcer.attachCaller(socket, handshake);
    enforcer.watch(socket, handshake);
    if (recovery) saveAdmissionsOnLeaving(socket, enforcer);
  };
  namespace.prependListener('connection', onConnection);
  // A client may have connected while the application was starting.
  if (namespace.sockets instanceof Map) (namespace.sockets as Map<string, IoSocket>).forEach(onConnection);

  if (!recovery || !enforcer.policies.length) return undefined;
  const decideRecovery = async (request: object, auth: object) =>
    sessionFilterFor(await decideOnce(request, auth), enforcer);
  if (!children) beforeRecovery(namespace, decideRecovery, container);
  else
    server.sockets.on(
      'new_namespace',
      (child) => children.has(child) && beforeRecovery(child, decideRecovery),
    );
  return recovery.skipMiddlewares ? 'Set `skipMiddlewares: false` in `connectionStateRecovery`.' : undefined;
}
