import { Logger } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { failureOf, type Failure } from './failure.js';

/** The issuer's log. A line is written at most once in ten seconds, so an outage does not flood it. */
export class IssuerLog {
  private readonly recent = new LRUCache<string, true>({ max: 500, ttl: 10_000 });

  constructor(private readonly logger: { warn(line: string): void } = new Logger('Issuer')) {}

  warn(line: string): void {
    if (this.recent.has(line)) return;
    this.recent.set(line, true);
    try {
      this.logger.warn(line);
    } catch {
      // The logger is the application's. Background work has nobody to throw to, and there is no other log.
    }
  }

  /** Logs the part of an error that is not for the caller. */
  report(error: unknown): Failure {
    const failure = failureOf(error);
    if (failure.detail !== undefined) this.warn(`${failure.code}: ${failure.detail.replace(/\.?$/, '.')}`);
    return failure;
  }
}
