import { channel } from 'node:diagnostics_channel';
import { Injectable } from '@nestjs/common';
import { callListeners, messageOf, printable, type Refusal } from '../kit/index.js';
import { handlerNameOf } from '../policy/route.js';
import { GatehouseRuntime } from '../runtime/gatehouse.runtime.js';
import type { Decision } from './decision.js';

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

  constructor(private readonly runtime: GatehouseRuntime) {}

  /** Returns the function that unsubscribes. A listener that throws or rejects is logged and changes nothing. */
  subscribe(listener: AuditListener): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** @internal */
  record(decision: Decision): void {
    for (const { reported } of decision.results) if (reported) this.announce('reported', decision, reported);
    this.announce(
      decision.refusal ? 'refused' : decision.principal ? 'allowed' : 'anonymous',
      decision,
      decision.refusal,
    );
  }

  /** Hides credentials in query parameters. A detail may quote the URL, as the detail of a bad signature does. */
  private withoutSecrets(detail: string): string {
    const { secretParameters } = this.runtime;
    return detail.replace(/(?<=[?&])([^=&?\s"]+)=([^&\s"]+)/g, (pair, name: string, value: string) => {
      const [decoded = ''] = new URLSearchParams(name).keys();
      return secretParameters.has(decoded) || value.startsWith('eyJ') ? `${name}=(hidden)` : pair;
    });
  }

  /** The clock is the application's, and an error thrown in a timer or a handshake would end the process. */
  private now(): number {
    try {
      return this.runtime.clock.now();
    } catch {
      return Date.now();
    }
  }

  private announce(outcome: AuditEvent['outcome'], decision: Decision, refusal?: Refusal): void {
    const { route } = decision.policy;
    if (refusal) {
      const heading = `${refusal.code} on ${route.label}${outcome === 'reported' ? ' (reported only)' : ''}`;
      this.runtime.log.write(
        refusal.status === 503 ? 'error' : 'warn',
        heading,
        refusal.detail ?? refusal.message,
        (detail) => printable(this.withoutSecrets(detail), 1000),
      );
    }
    if (!this.listeners.size && !this.channel.hasSubscribers) return;
    const { principal, challengers, view } = decision;
    const event: AuditEvent = Object.freeze({
      outcome,
      route: route.label,
      handler: handlerNameOf(route),
      scheme: principal?.scheme ?? challengers?.[0]?.scheme,
      sub: principal?.sub,
      tenantId: principal?.tenantId,
      code: refusal?.code,
      status: refusal?.status,
      address: view?.address,
      time: this.now(),
    });
    callListeners(this.listeners, event, (error) =>
      this.runtime.log.write('error', 'An audit listener failed', printable(messageOf(error))),
    );
    this.channel.publish(event);
  }
}
