import { checkOptions, is } from '../options/option-rules.js';
import { systemClock, type Clock } from '../time/clock.js';
import type { BindingResult, BindingUse, Store } from './store.js';

export interface MemoryStoreOptions {
  /** Default 500,000. */
  readonly maxEntries?: number;
  readonly clock?: Clock;
}

interface Entry {
  readonly expiresAt: number;
  readonly number: number;
  readonly values?: Readonly<Record<string, string>>;
}

const FULL_SWEEP_INTERVAL_MS = 1000;

/** The store of a single process. It is empty after a restart. */
export function memoryStore(options: MemoryStoreOptions = {}): Store {
  checkOptions('memoryStore', options, {
    maxEntries: is.integer(1, 10_000_000),
    clock: is.withMethods('now'),
  });
  return new MemoryStore(options.maxEntries ?? 500_000, options.clock ?? systemClock);
}

class MemoryStore implements Store {
  private readonly entries = new Map<string, Entry>();
  private cursor = this.entries.entries();
  private nextFullSweep = 0;

  constructor(
    private readonly maxEntries: number,
    private readonly clock: Clock,
  ) {}

  claim(key: string, ttlMs: number): boolean {
    if (this.live(key)) return false;
    this.raise(key, 1, ttlMs);
    return true;
  }

  raise(key: string, value: number, ttlMs: number): void {
    const known = this.live(key);
    this.write(key, known, ttlMs, Math.max(value, known?.number ?? value));
  }

  read(keys: readonly string[]): (number | undefined)[] {
    return keys.map((key) => this.live(key)?.number);
  }

  bind(key: string, use: BindingUse): BindingResult {
    const known = this.live(key);
    const values = { ...use.values, ...known?.values };
    const hits = known?.number ?? 0;
    const changed = Object.keys(use.values).filter((name) => values[name] !== use.values[name]);
    const passed =
      changed.every((name) => use.tolerated.includes(name)) && hits + use.cost <= (use.maxHits ?? Infinity);
    if (!passed) return { created: false, passed, changed, hits };
    this.write(key, known, use.ttlMs, hits + use.cost, values);
    return { created: !known, passed, changed, hits: hits + use.cost };
  }

  private live(key: string): Entry | undefined {
    const entry = this.entries.get(key);
    return entry && entry.expiresAt > this.clock.now() ? entry : undefined;
  }

  private write(
    key: string,
    known: Entry | undefined,
    ttlMs: number,
    number: number,
    values?: Entry['values'],
  ): void {
    const now = this.clock.now();
    if (!this.entries.has(key)) this.makeRoom(now);
    this.entries.set(key, { expiresAt: Math.max(now + ttlMs, known?.expiresAt ?? 0), number, values });
  }

  /** Each new entry pays for a look at two old ones, so that dead entries go without a timer. */
  private makeRoom(now: number): void {
    this.sweep(2, now);
    if (this.entries.size < this.maxEntries) return;
    if (now >= this.nextFullSweep) {
      this.nextFullSweep = now + FULL_SWEEP_INTERVAL_MS;
      this.sweep(this.entries.size + 1, now);
    }
    if (this.entries.size >= this.maxEntries) {
      throw new Error(
        `the memory store is full at ${this.maxEntries} entries; give GatehouseModule a larger \`store: memoryStore({ maxEntries })\`, or use Redis`,
      );
    }
  }

  private sweep(steps: number, now: number): void {
    for (let step = 0; step < steps; step++) {
      const next = this.cursor.next();
      if (next.done) this.cursor = this.entries.entries();
      else if (next.value[1].expiresAt <= now) this.entries.delete(next.value[0]);
    }
  }
}
