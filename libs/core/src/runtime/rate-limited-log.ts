import type { LoggerService } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../kit/index.js';

const WINDOW_MS = 10_000;
const LINES_PER_WINDOW = 3;

type Level = 'warn' | 'error';
type Shown = (detail: string) => string;

interface Window {
  readonly endsAt: number;
  readonly logged: string[];
  skipped: number;
}

/** Under one heading it writes at most three different lines in 10 seconds, and counts the rest. */
export class RateLimitedLog {
  private readonly windows = new LRUCache<string, Window>({ max: 2000 });

  constructor(
    private readonly logger: LoggerService,
    private readonly clock: Clock,
  ) {}

  /** `shown` makes the detail fit for a log. It is not called for the lines of a flood that are left out. */
  write(level: Level, heading: string, detail: string, shown: Shown = (text) => text): void {
    try {
      this.attempt(level, heading, detail, shown);
    } catch {
      // The logger and the clock are the application's. There is nowhere to report their failure.
    }
  }

  private attempt(level: Level, heading: string, detail: string, shown: Shown): void {
    const now = this.clock.now();
    const last = this.windows.get(heading);
    const window = last && now < last.endsAt ? last : { endsAt: now + WINDOW_MS, logged: [], skipped: 0 };
    const { logged } = window;
    const isFull = logged.length >= LINES_PER_WINDOW;
    const line = isFull || logged.includes(detail) ? detail : shown(detail);
    if (isFull || logged.includes(line)) {
      window.skipped++;
      return;
    }
    logged.push(line);
    this.windows.set(heading, window);
    const skipped = window !== last && last?.skipped ? ` (${last.skipped} more were not logged.)` : '';
    this.logger[level](`${heading}: ${line}${skipped}`);
  }
}
