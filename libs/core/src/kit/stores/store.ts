import { sha256 } from '../crypto/secrets.js';
import { is } from '../options/option-rules.js';
import type { MaybePromise } from '../time/waiting.js';

/** One use of a token, to be compared with its binding. */
export interface BindingUse {
  /** Digests of what the request shows, by name. */
  readonly values: Readonly<Record<string, string>>;
  /** The names whose change does not fail the use. */
  readonly tolerated: readonly string[];
  /** How many hits a passing use adds: 1, or 0 when binding at issue. */
  readonly cost: number;
  /** A use that would take the count above this fails. */
  readonly maxHits?: number;
  readonly ttlMs: number;
}

export interface BindingResult {
  readonly created: boolean;
  readonly passed: boolean;
  /** The names whose value differs from the bound one. */
  readonly changed: readonly string[];
  /** The count after this use. */
  readonly hits: number;
}

/**
 * Holds used nonces and signatures, revocations and token bindings. Each operation is atomic across instances, and throws
 * if it cannot be done. A full store refuses new entries; it never forgets a live one. `ttlMs` is a positive integer.
 */
export interface Store {
  /** Stores `key` if it is absent. True only for the call that stored it. */
  claim(key: string, ttlMs: number): MaybePromise<boolean>;
  /** Stores a number, keeping the higher value and the later expiry if there is one already. */
  raise(key: string, value: number, ttlMs: number): MaybePromise<void>;
  /** The numbers stored by `raise`, in the order asked. */
  read(keys: readonly string[]): MaybePromise<readonly (number | undefined)[]>;
  /**
   * Compares a use with the binding at `key`. A failing use changes nothing. A passing one binds the names not yet
   * bound, adds its cost, and keeps the later expiry.
   */
  bind(key: string, use: BindingUse): MaybePromise<BindingResult>;
}

export const STORE_RULE = is.withMethods('claim', 'raise', 'read', 'bind');

/** A store key of bounded length that reveals none of its parts. Stored records depend on this exact form. */
export function storeKey(kind: string, ...parts: readonly string[]): string {
  return `${kind}:${sha256(JSON.stringify(parts))}`;
}

/** The TTL that keeps a record until `time`. */
export function ttlUntil(time: number, now: number): number {
  const century = 100 * 366 * 86_400_000;
  return Math.min(Math.max(Math.ceil(time - now), 1), century);
}
