import type { MaybePromise, Refusal } from '../../kit/index.js';
import type { Decision } from '../../request/decision.js';
import type { Rechecker } from '../../request/rechecker.js';

/** The last event of a stream whose caller may no longer listen. */
export class RefusalEvent {
  constructor(readonly refusal: Refusal) {}
}

const DONE = { done: true, value: undefined } as const;

/**
 * A subscription's events, for as long as the decisions that admitted its caller hold. It is no generator, as that could not be interrupted
 * while it waits for an event.
 */
export class WatchedStream implements AsyncIterableIterator<unknown> {
  private readonly watched: { check: () => MaybePromise<Refusal | undefined>; stop: () => void }[] = [];
  private source: AsyncIterator<unknown> | undefined;
  private refusal: Refusal | undefined;
  private closed = false;
  private interrupt: (() => void) | undefined;

  /** May come after `open`: behind a filter, Mercurius runs the guards only when it first asks for an event. */
  watch(decision: Decision, rechecker: Rechecker): void {
    if (this.closed) return;
    const stop = rechecker.watch(decision, (refusal) => {
      this.refusal ??= refusal;
      this.interrupt?.();
    });
    this.watched.push({ check: () => rechecker.refusalIfEnded(decision), stop });
  }

  open(events: AsyncIterable<unknown>): this {
    this.source = events[Symbol.asyncIterator]();
    return this;
  }

  async next(): Promise<IteratorResult<unknown>> {
    if (this.closed) return DONE;
    try {
      const event = this.refusal ? DONE : await this.take();
      for (const { check } of event.done ? [] : this.watched) {
        const refusal = await check();
        this.refusal ??= refusal;
      }
      if (this.refusal || event.done) this.close();
      return this.refusal ? { done: false, value: new RefusalEvent(this.refusal) } : event;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  return(): Promise<IteratorResult<unknown>> {
    this.close();
    return Promise.resolve(DONE);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    for (const { stop } of this.watched) stop();
    this.interrupt?.();
    // Not awaited: a generator answers only after its next event, which may never come.
    Promise.resolve()
      .then(() => this.source?.return?.())
      .catch(() => undefined);
  }

  private take(): Promise<IteratorResult<unknown>> {
    return new Promise((resolve, reject) => {
      this.interrupt = () => resolve(DONE);
      Promise.resolve(this.source?.next() ?? DONE).then(resolve, reject);
    });
  }
}
