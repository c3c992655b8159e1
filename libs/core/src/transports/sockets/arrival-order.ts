import { callbackify, promisify } from 'node:util';
import { isPending, type MaybePromise } from '../../kit/index.js';
import type { Decision } from '../../request/decision.js';

const lastTurns = new WeakMap<object, Promise<void>>();

/**
 * Settles on the next tick. By then a message has reached its handler, unless a guard or pipe of the application's waits for I/O.
 * `callbackify` uses Node's own `nextTick`, where `process.nextTick` would stand still under Jest's fake timers.
 */
const nextTick = promisify(callbackify(() => Promise.resolve()));

/**
 * Gives a message's decision after those of the client's earlier messages. Left alone, one with less to look up, or
 * with fewer guards to pass, would reach its handler first.
 */
export function inArrivalOrder(client: object, decision: MaybePromise<Decision>): MaybePromise<Decision> {
  if (!isPending(decision) && decision.refusal) return decision;
  const earlier = lastTurns.get(client);
  const answer = earlier ? Promise.all([decision, earlier]).then(([made]) => made) : decision;
  const turn: Promise<void> = Promise.allSettled([answer])
    .then(() => nextTick())
    .then(() => {
      if (lastTurns.get(client) === turn) lastTurns.delete(client);
    });
  lastTurns.set(client, turn);
  return answer;
}
