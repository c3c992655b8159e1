// Patches: `handleUpgrade` of each gateway's ws server.
// Why: Nest runs no guard on a handshake, and its adapter calls this method to turn a request into a socket.
// If it fails: anyone could connect and hear broadcasts. The self-test stops the boot.

import type { Duplex } from 'node:stream';
import { isRecord } from '../kit/index.js';
import { gatewayServers } from './gateway-server.patch.js';
import { Patch } from './patch.js';

type Upgrade = [
  request: object,
  socket: Duplex,
  head: Buffer,
  done: (client: object, request: object) => void,
];

const patch: Patch = new Patch('guard the handshake of a ws server', (container) =>
  [...gatewayServers(container).values()]
    .filter(isWsServer)
    .every((server) => patch.isOn(server, 'handleUpgrade')),
);

export function isWsServer(server: unknown): server is { readonly clients?: Set<object> } {
  return isRecord(server) && 'handleUpgrade' in server;
}

/**
 * Holds each upgrade until `judge` has settled. To admit the caller, `judge` gives a function, which is called with the
 * new client before the gateway hears of it. To refuse, `judge` answers on the socket and gives nothing.
 */
export function beforeUpgrade(
  server: object,
  judge: (request: object, socket: Duplex) => Promise<((client: object) => void) | undefined>,
): void {
  patch.wrap<Upgrade>(server, 'handleUpgrade', (upgrade, [request, socket, head, done]) => {
    const drop = (): void => void socket.destroy();
    socket.on('error', drop);
    judge(request, socket)
      .then((onAccepted) => {
        if (!onAccepted) return;
        upgrade(request, socket, head, (client) => {
          onAccepted(client);
          done(client, request);
        });
      })
      .catch(drop);
  });
}
