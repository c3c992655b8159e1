import { LRUCache } from 'lru-cache';
import {
  checkOptions,
  is,
  messageOf,
  quote,
  Refusal,
  withDeadline,
  type Clock,
  type MaybePromise,
} from '../../../core/src/kit.js';
import { diagnose } from './diagnostics.js';
import type { LookupOptions } from '../options/signature.options.js';

/** Finds what a key id stands for. Undefined for an unknown id; a `keys_unavailable` refusal if it cannot tell. */
export type KeyLookup<T> = (id: string) => MaybePromise<T | undefined>;

/** After a failure, an id is not asked about again for this long. */
const RETRY_MS = 1000;

/** Puts a cache and bounds in front of `load`, which unauthenticated callers can otherwise drive. */
export function cachedLookup<T extends object>(
  place: string,
  load: (id: string, timeoutMs: number) => Promise<T | undefined>,
  options: LookupOptions = {},
  clock: Clock,
): KeyLookup<T> {
  checkOptions(`${place} lookup`, options, {
    cacheMs: is.integer(0),
    missCacheMs: is.integer(0),
    maxEntries: is.integer(1, 1_000_000),
    maxPerSecond: is.integer(1),
    timeoutMs: is.integer(1),
  });
  const {
    cacheMs = 60_000,
    missCacheMs = 10_000,
    maxEntries = 10_000,
    maxPerSecond = 200,
    timeoutMs = 3000,
  } = options;
  // Kept apart, so that a flood of invented ids pushes out no real key.
  const found = new LRUCache<string, { value: T; until: number }>({ max: maxEntries });
  const setbacks = new LRUCache<string, { failure?: Refusal; until: number }>({ max: maxEntries });
  const running = new Map<string, Promise<T | undefined>>();
  let second = 0;
  let started = 0;

  const fetchKey = async (id: string): Promise<T | undefined> => {
    try {
      const value = await withDeadline(
        load(id, timeoutMs),
        timeoutMs,
        () => new Error(`no answer in ${timeoutMs} ms, the limit of \`lookup.timeoutMs\``),
      );
      diagnose('looked up %s: %s', quote(id), value ? 'found' : 'unknown');
      if (value) {
        found.set(id, { value, until: clock.now() + cacheMs });
      } else {
        found.delete(id);
        setbacks.set(id, { until: clock.now() + missCacheMs });
      }
      return value;
    } catch (error) {
      const failure = unavailable(`the look-up of ${quote(id)} failed: ${messageOf(error)}.`);
      setbacks.set(id, { failure, until: clock.now() + RETRY_MS });
      throw failure;
    }
  };

  return (id) => {
    const now = clock.now();
    const known = found.get(id);
    if (known && now < known.until) return known.value;
    const setback = setbacks.get(id);
    if (setback && now < setback.until) {
      if (setback.failure) throw setback.failure;
      return undefined;
    }
    const shared = running.get(id);
    if (shared) return shared;
    if (Math.floor(now / 1000) !== second) [second, started] = [Math.floor(now / 1000), 0];
    if (!known && ++started > maxPerSecond) {
      throw unavailable(
        `over ${maxPerSecond} new key ids came in one second, the limit of \`lookup.maxPerSecond\`.`,
      );
    }
    const work = fetchKey(id).finally(() => running.delete(id));
    running.set(id, work);
    return work;
  };
}

function unavailable(detail: string): Refusal {
  return new Refusal('keys_unavailable', { detail });
}
