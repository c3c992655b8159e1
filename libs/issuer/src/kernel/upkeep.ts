import type { IssuerEvent } from './events/issuer-events.js';
import type { Kernel } from './kernel.js';
import { CLOCK_TOLERANCE_MS } from './keys/key-store.js';
import { warningsAbout } from './options/warnings.js';

const TICK_MS = 5000;
const TICKS_PER_SWEEP = 12;

/** The start, the background work and the stop of an instance. None depends on another having done this work. */
export class Upkeep {
  private timer: NodeJS.Timeout | undefined;
  private ticks = 0;
  private stopped = false;

  constructor(private readonly kernel: Kernel) {}

  async start(): Promise<void> {
    const { settings, log, extensions, database } = this.kernel;
    for (const warning of warningsAbout(settings)) log.warn(warning);
    for (const extension of extensions)
      await extension.start?.().catch((error: unknown) => log.report(error));
    await database.checkpoint().catch(() => undefined);
    this.schedule();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.timer);
    await this.kernel.mailer.drain();
    await this.kernel.database.close();
  }

  async sweep(): Promise<void> {
    const { clock, keyRing, sessions, database } = this.kernel;
    const now = clock.now();
    await keyRing.maintain();
    await sessions.sweep();
    for (const table of ['gatehouse_attempts', 'gatehouse_mail_tokens', 'gatehouse_outbox'] as const)
      await database.sweep(table, now);
    await database.sweep('gatehouse_revoked_tokens', now - CLOCK_TOLERANCE_MS);
  }

  /** Publishes the events, and mails the notices, that the admin command has left. */
  async emptyOutbox(): Promise<void> {
    const { outbox, events, users, mailer, log } = this.kernel;
    for (const item of await outbox.take()) {
      if ('event' in item) {
        events.publish(item.event as IssuerEvent);
        continue;
      }
      const user = await users.find({ id: item.userId }).catch((error: unknown) => void log.report(error));
      if (user) mailer.notify(item.notice, user);
    }
  }

  private schedule(): void {
    clearTimeout(this.timer);
    if (!this.stopped) this.timer = setTimeout(() => void this.tick(), TICK_MS).unref();
  }

  private async tick(): Promise<void> {
    const { status, extensions, database, log } = this.kernel;
    const report = (error: unknown): void => {
      if (!this.stopped) log.report(error);
    };
    const isSweep = this.ticks++ % TICKS_PER_SWEEP === 0;
    await status.announceEnded().catch(report);
    await status.announceRemoved().catch(report);
    await this.emptyOutbox().catch(report);
    if (isSweep) await this.sweep().catch(report);
    for (const extension of extensions) await extension.upkeep?.(isSweep).catch(report);
    // An application without shutdown hooks never closes the database.
    await database.checkpoint().catch(() => undefined);
    this.schedule();
  }
}
