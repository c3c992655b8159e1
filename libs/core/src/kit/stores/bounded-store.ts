import { Refusal } from '../refusal/refusal.js';
import { messageOf } from '../text/printable.js';
import { isPending, withDeadline, type MaybePromise } from '../time/waiting.js';
import type { Store } from './store.js';

/** Wraps a store so that every failure, and every wait over `timeoutMs`, is a `store_unavailable` refusal. */
export function boundedStore(store: Store, timeoutMs: number): Store {
  const refuse = (error: unknown): never => {
    throw new Refusal('store_unavailable', { detail: `the store failed: ${messageOf(error)}.` });
  };
  const late = (): Error => new Error(`no answer in ${timeoutMs} ms, the \`storeTimeoutMs\``);
  const attempt = <T>(operation: () => MaybePromise<T>): MaybePromise<T> => {
    try {
      const result = operation();
      return isPending(result) ? withDeadline(result, timeoutMs, late).catch(refuse) : result;
    } catch (error) {
      return refuse(error);
    }
  };
  return {
    claim: (key, ttlMs) => attempt(() => store.claim(key, ttlMs)),
    raise: (key, value, ttlMs) => attempt(() => store.raise(key, value, ttlMs)),
    read: (keys) => attempt(() => store.read(keys)),
    bind: (key, use) => attempt(() => store.bind(key, use)),
  };
}
