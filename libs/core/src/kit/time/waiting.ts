/** Work that needs no waiting stays synchronous, which keeps the common request off the promise queue. */
export type MaybePromise<T> = T | Promise<T>;

/** Any thenable counts: a promise from another realm or library must never be taken for a finished value. */
export function isPending<T>(value: MaybePromise<T>): value is Promise<T> {
  return typeof (value as { then?: unknown } | undefined)?.then === 'function';
}

/** `then`, without a promise where there was none. */
export function andThen<T, R>(value: MaybePromise<T>, next: (value: T) => MaybePromise<R>): MaybePromise<R> {
  return isPending(value) ? Promise.resolve(value).then(next) : next(value);
}

/** The answer of a callback that must not wait. Throws on a promise, whose rejection would otherwise end the process. */
export function requireSynchronous<T>(answer: T, callback: string): T {
  if (!isPending<unknown>(answer)) return answer;
  Promise.resolve(answer).catch(() => undefined);
  throw new TypeError(`${callback} must not be async.`);
}

/** Calls every listener and waits for none. One that throws or rejects goes to `onFailure` and does not stop the others. */
export function callListeners<E>(
  listeners: Iterable<(event: E) => unknown>,
  event: E,
  onFailure: (error: unknown) => void,
): void {
  for (const listener of listeners) {
    try {
      const result = listener(event);
      if (isPending(result)) Promise.resolve(result).catch(onFailure);
    } catch (error) {
      onFailure(error);
    }
  }
}

/** Rejects with `onTimeout()` unless `work` settles within `timeoutMs`. */
export function withDeadline<T>(
  work: Promise<T>,
  timeoutMs: number,
  onTimeout = (): Error => new Error(`no answer in ${timeoutMs} ms`),
): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(onTimeout()), timeoutMs);
    const stop = (): void => clearTimeout(timer);
    const settled = Promise.resolve(work);
    settled.then(stop, stop);
    settled.then(resolve, reject);
  });
}
