import { systemClock, type Clock } from '../time/clock.js';

export interface Output {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

const QUIET_MS = 300;
const REDRAW_MS = 100;
const BAR_WIDTH = 24;
export const CLEAR_LINE = '\r\u001b[K';

/** Shows `draw`'s line while `work` runs, if that takes a while and `output` is a terminal, and wipes it afterwards. */
export async function withProgress<Progress, T>(
  output: Output,
  draw: (progress: Progress) => string,
  work: (onProgress?: (progress: Progress) => void) => Promise<T>,
  clock: Clock = systemClock,
): Promise<T> {
  if (!output.isTTY) return work();
  const firstDrawAt = clock.now() + QUIET_MS;
  let nextDrawAt = firstDrawAt;
  try {
    return await work((progress) => {
      if (clock.now() < nextDrawAt) return;
      nextDrawAt = clock.now() + REDRAW_MS;
      // A line that wraps could not be drawn over.
      output.write(CLEAR_LINE + draw(progress).slice(0, (output.columns || 80) - 1));
    });
  } finally {
    if (nextDrawAt !== firstDrawAt) output.write(CLEAR_LINE);
  }
}

export function drawBar(done: number): string {
  const share = Math.min(done, 1);
  return `[${'#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-')}] ${Math.floor(share * 100)}%`;
}
