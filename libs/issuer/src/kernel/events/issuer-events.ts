import { channel } from 'node:diagnostics_channel';
import { callListeners, messageOf, printable, type Clock } from '../../../../core/src/kit.js';
import type { IssuerLog } from '../errors/issuer.log.js';
import type { Caller } from '../http/caller.js';
import type { Count } from '../limits/counters.js';
import type { Outbox } from './outbox.js';

/** Something that happened to an account, a session, a client or a key. It holds no secret and no identifier. */
export interface IssuerEvent {
  /** Such as `login`, `login_failed`, `password_changed` or `user_deleted`. Later releases may add types. */
  readonly type: string;
  /** Absent where no user is known, as after a login with an unknown identifier. */
  readonly userId?: string;
  readonly clientId?: string;
  readonly sessionId?: string;
  /** The caller's IP address. Absent where there was no request. */
  readonly address?: string;
  /** Who changed the account: its user, the holder of a reset link, or your code or the admin command. */
  readonly by?: 'user' | 'link' | 'operator';
  /** How the user signed in, such as `password`. */
  readonly method?: string;
  /** The error code of a failure, or the limit of a lockout. */
  readonly reason?: string;
  /** Epoch milliseconds. */
  readonly time: number;
}

export type IssuerEventListener = (event: IssuerEvent) => unknown;

/** The name of the `diagnostics_channel` on which every event of the issuer is published. */
export const ISSUER_CHANNEL = 'gatehouse:issuer';

/**
 * Tells listeners what happens in the issuer. Inject it anywhere.
 *
 * @example
 * events.subscribe((event) => logger.log(JSON.stringify(event)));
 */
export class IssuerEvents {
  private readonly channel = channel(ISSUER_CHANNEL);
  private readonly listeners = new Set<IssuerEventListener>();

  /** @internal With an `outbox`, events go there instead. */
  constructor(
    private readonly clock: Clock,
    private readonly log: IssuerLog,
    private readonly outbox?: Outbox,
  ) {}

  /** Returns the function that unsubscribes. A listener that throws or rejects is logged and changes nothing. */
  subscribe(listener: IssuerEventListener): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** @internal */
  publish(facts: Omit<IssuerEvent, 'time'>, { view }: Caller = {}): void {
    if (!this.outbox && !this.listeners.size && !this.channel.hasSubscribers) return;
    const members = Object.entries<unknown>({ ...facts, address: view?.address });
    const known = Object.fromEntries(members.filter(([, value]) => value !== undefined));
    const event = Object.freeze({ time: this.clock.now(), ...known }) as IssuerEvent;
    if (this.outbox) {
      this.outbox.put({ event });
      return;
    }
    callListeners(this.listeners, event, (error) =>
      this.log.warn(`A listener of IssuerEvents failed: ${printable(messageOf(error))}`),
    );
    this.channel.publish(event);
  }

  /** @internal Publishes `locked_out` for each limit that a wrong guess has filled. */
  publishLockouts(counts: readonly Count[], userId: string | undefined, caller: Caller): void {
    for (const { kind, isLast } of counts) {
      if (isLast) this.publish({ type: 'locked_out', userId, reason: kind }, caller);
    }
  }
}
