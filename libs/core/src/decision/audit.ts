import { channel } from 'node:diagnostics_channel';
import { Injectable } from '@nestjs/common';
import { GatehouseRuntime } from '../gatehouse.runtime.js';
import { callListeners, messageOf, printable, type Refusal, type RequestView } from '../kit.js';
import { placeOf, type Route } from '../policy/route.js';
import type { Decision } from './call.js';
import type { QuietLog } from './quiet-log.js';

/** One decision. It holds no credential. */
export interface AuditEvent {
  /** `reported` is an extra event for a misuse that the settings let through. */
  readonly outcome: 'allowed' | 'anonymous' | 'refused' | 'reported';
  /** The route's pattern, such as `GET /orders/:id` or `Query.me`: few enough values to label a metric. */
  readonly route: string;
  /** Such as `OrdersController.list`. */
  readonly handler: string;
  readonly scheme?: string;
  /** Only ever a verified caller. */
  readonly sub?: string;
  readonly tenantId?: string;
  readonly code?: string;
  readonly status?: number;
  readonly address?: string;
  /** Epoch milliseconds. */
  readonly time: number;
}

export type AuditListener = (event: AuditEvent) => unknown;

/** The name of the `diagnostics_channel` on which every audit event is published. */
export const AUDIT_CHANNEL = 'gatehouse:audit';

/** Tells listeners of every decision, and the log of every refusal. */
@Injectable()
export class GatehouseAudit {
  private readonly channel = channel(AUDIT_CHANNEL);
  private readonly listeners = new Set<AuditListener>();
  private readonly log: QuietLog;

  constructor(private readonly runtime: GatehouseRuntime) {
    this.log = runtime.log;
  }

  /** Returns the function that unsubscribes. A listener that throws or rejects is logged and changes nothing. */
  subscribe(listener: AuditListener): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** @internal */
  record(route: Route, view: RequestView | undefined, decision: Decision): void {
    for (const { reported } of decision.grounds) {
      if (reported) this.announce('reported', route, view, decision, reported);
    }
    const outcome = decision.refusal ? 'refused' : decision.principal ? 'allowed' : 'anonymous';
    this.announce(outcome, route, view, decision, decision.refusal);
  }

  /** A detail may quote the URL, as that of a signature does. */
  private withoutSecrets(detail: string): string {
    const { secretParameters } = this.runtime;
    return detail.replace(/(?<=[?&])([^=&?\s"]+)=([^&\s"]+)/g, (pair, name: string, value: string) => {
      const [decoded = ''] = new URLSearchParams(name).keys();
      return secretParameters.has(decoded) || value.startsWith('eyJ') ? `${name}=(hidden)` : pair;
    });
  }

  /** Timers and handshakes record decisions too, where a throw would end the process. */
  private now(): number {
    try {
      return this.runtime.clock.now();
    } catch {
      return Date.now();
    }
  }

  private announce(
    outcome: AuditEvent['outcome'],
    route: Route,
    view: RequestView | undefined,
    decision: Decision,
    refusal?: Refusal,
  ): void {
    if (refusal) {
      const heading = `${refusal.code} on ${route.label}${outcome === 'reported' ? ' (reported only)' : ''}`;
      this.log.write(
        refusal.status === 503 ? 'error' : 'warn',
        heading,
        refusal.detail ?? refusal.message,
        (detail) => printable(this.withoutSecrets(detail), 1000),
      );
    }
    if (!this.listeners.size && !this.channel.hasSubscribers) return;
    const { principal, challengers } = decision;
    const event: AuditEvent = Object.freeze({
      outcome,
      route: route.label,
      handler: placeOf(route),
      scheme: principal?.scheme ?? challengers?.[0]?.scheme,
      sub: principal?.sub,
      tenantId: principal?.tenantId,
      code: refusal?.code,
      status: refusal?.status,
      address: view?.address,
      time: this.now(),
    });
    callListeners(this.listeners, event, (error) =>
      this.log.write('error', 'An audit listener failed', printable(messageOf(error))),
    );
    this.channel.publish(event);
  }
}
