import { verify, type KeyObject, type VerifyKeyObjectInput } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { performance } from 'node:perf_hooks';

const HAS_SPARE_CORE = availableParallelism() > 1;
/** A pool that has answered no check for this long is taken up with other work, such as hashing passwords. */
const STALL_MS = 20;
const MAX_WAITING = 128;

let lastIdleTime: number | undefined;
let waiting = 0;
let movedAt = 0;

/**
 * Whether the next check should go to the thread pool. The trip delays a lone request, so it is made only if the event
 * loop has had no rest since the last check, and another core can help.
 */
export function shouldUsePool(): boolean {
  const { idleTime } = performance.nodeTiming;
  const isBusy = idleTime === lastIdleTime;
  lastIdleTime = idleTime;
  if (!isBusy || !HAS_SPARE_CORE) return false;
  return !waiting || (waiting < MAX_WAITING && performance.now() - movedAt < STALL_MS);
}

/**
 * Checks a signature on the thread pool. An error is a bad signature. `instead` gives the answer if the pool has not
 * within 20 ms.
 */
export function verifyInPool(
  hash: string | undefined,
  signed: Buffer,
  key: KeyObject | VerifyKeyObjectInput,
  signature: Buffer,
  instead?: () => boolean,
): Promise<boolean> {
  return new Promise((resolve) => {
    try {
      let stopWatch: (() => void) | undefined = undefined;
      verify(hash, signed, key, signature, (error, isGood) => {
        stopWatch?.();
        waiting--;
        movedAt = performance.now();
        resolve(!error && isGood);
      });
      if (!waiting++) movedAt = performance.now();
      if (instead) stopWatch = whenStalled(() => resolve(instead()));
    } catch {
      resolve(false);
    }
  });
}

/** Timers run before the event loop collects the pool's answers, and immediates after. Returns the way to cancel. */
function whenStalled(act: () => void): () => void {
  let immediate: NodeJS.Immediate | undefined;
  const timer = setTimeout(() => (immediate = setImmediate(act)), STALL_MS);
  return () => {
    clearTimeout(timer);
    clearImmediate(immediate);
  };
}
