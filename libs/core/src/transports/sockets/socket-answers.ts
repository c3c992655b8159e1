import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { Refusal } from '../../kit/index.js';
import { socketErrors } from '../../patches/socket-module.patch.js';
import { bodyOf, sendableHeaders } from '../../request/answers.js';

export interface IoSocket {
  readonly request: object;
  readonly nsp: object;
  readonly connected: boolean;
  readonly handshake: { readonly auth: object };
  data: unknown;
  emit(event: string, payload: unknown): unknown;
  once(event: 'disconnect' | 'disconnecting', listener: () => void): unknown;
  disconnect(): unknown;
}

export interface WsSocket {
  readonly readyState: number;
  readonly OPEN: number;
  send(data: string): void;
  removeAllListeners(event: 'message'): unknown;
  once(event: 'close', listener: () => void): unknown;
  close(code: number, reason: string): void;
}

const payloadOf = (refusal: Refusal): object => ({ status: 'error', ...bodyOf(refusal) });
export const isWsSocket = (client: object): client is WsSocket => 'readyState' in client && 'send' in client;

/** Rejects with the `WsException` that Nest sends to the client as an `exception` event. */
export async function socketError(client: object, refusal: Refusal): Promise<never> {
  const { WsException, reachesPlainSockets } = await socketErrors();
  if (isWsSocket(client) && !reachesPlainSockets) sendException(client, refusal);
  throw new WsException(payloadOf(refusal));
}

function sendException(client: IoSocket | WsSocket, refusal: Refusal): void {
  if (isWsSocket(client)) client.send(JSON.stringify({ event: 'exception', data: payloadOf(refusal) }));
  else client.emit('exception', payloadOf(refusal));
}

/** Says why, then closes. A plain WebSocket's close code is 4000 plus the status. */
export function closeSocket(client: IoSocket | WsSocket, refusal: Refusal): void {
  sendException(client, refusal);
  if (isWsSocket(client)) {
    // A client that does not answer the close frame could go on sending for another 30 seconds.
    client.removeAllListeners('message');
    client.close(4000 + refusal.status, refusal.code.slice(0, 30));
  } else {
    client.disconnect();
  }
}

/** For a client that connected while the application was starting, before its handshake could be guarded. */
export function closeUnverified(client: IoSocket | WsSocket): void {
  closeSocket(
    client,
    new Refusal('unsupported_context', { message: 'The handshake was not verified. Connect again.' }),
  );
}

/** What socket.io hands to the client's `connect_error` listener. */
export function connectError(refusal: Refusal): Error {
  return Object.assign(new Error(refusal.message), { data: bodyOf(refusal) });
}

export function refuseUpgrade(
  socket: Duplex,
  refusal: Refusal,
  headers: Readonly<Record<string, string>>,
): void {
  const body = JSON.stringify(bodyOf(refusal));
  const all = {
    ...headers,
    Connection: 'close',
    'Content-Type': 'application/json',
    'Content-Length': Buffer.byteLength(body),
  };
  const lines = sendableHeaders(all).map(([name, value]) => `${name}: ${value}`);
  socket.once('finish', () => socket.destroy());
  socket.end(
    [`HTTP/1.1 ${refusal.status} ${STATUS_CODES[refusal.status] ?? ''}`, ...lines, '', body].join('\r\n'),
  );
}
