import { isRecord } from '../../kit/index.js';
import type { Route } from '../../policy/route.js';
import type { Decision } from '../../request/decision.js';
import type { Rechecker } from '../../request/rechecker.js';
import type { Transport } from '../../request/transport.js';
import type { VerifierResult } from '../../request/verifier-result.js';
import { inArrivalOrder } from './arrival-order.js';
import { closeSocket, isWsSocket, socketError, type IoSocket, type WsSocket } from './socket-answers.js';

export const socketTransport: Transport = {
  name: 'ws',

  /** There is no `callOf`, because `HandshakeEnforcer` gives a client its call when it connects. */
  userHolderOf(context) {
    const client: unknown = context.getArgByIndex(0);
    return isRecord(client) ? client : undefined;
  },

  inArrivalOrder,

  admit(context, decision, rechecker) {
    watchSocket(context.getArgByIndex(0), decision, rechecker);
    return undefined;
  },

  refuse: (context, refusal) => socketError(context.getArgByIndex(0), refusal),
};

const watchedResults = new WeakMap<object, Set<VerifierResult>>();
const admissions = new WeakMap<object, Map<Route, Decision>>();

/** Closes a socket when a decision no longer holds. A credential is watched once, however many messages rest on it. */
export function watchSocket(client: IoSocket | WsSocket, decision: Decision, rechecker: Rechecker): void {
  const { route, requirements } = decision.policy;
  admissions.set(client, (admissions.get(client) ?? new Map<Route, Decision>()).set(route, decision));
  const watched = watchedResults.get(client) ?? new Set();
  const isConnected = isWsSocket(client) ? client.readyState === client.OPEN : client.connected;
  const hasLastingRequirements = route.kind === 'handshake' && requirements.length > 0;
  if (!isConnected || (decision.results.every((result) => watched.has(result)) && !hasLastingRequirements))
    return;
  watchedResults.set(client, new Set([...watched, ...decision.results]));
  const stop = rechecker.watch(decision, (refusal) => closeSocket(client, refusal));
  if (isWsSocket(client)) client.once('close', stop);
  else client.once('disconnect', stop);
}

/** The latest decision that admitted a socket at each route that it has passed. */
export function admissionsOf(client: object): Decision[] {
  return [...(admissions.get(client)?.values() ?? [])];
}
