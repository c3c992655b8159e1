import { messageOf } from '../../core/src/kit.js';
import type { RedisClient } from './redis.client.js';
import { SCRIPT, SCRIPT_SHA } from './redis.script.js';

/** A key, then the script's three arguments for it. */
export type Operation = readonly [
  key: string,
  name: 'claim' | 'read' | 'raise' | 'bind',
  ttlMs: string,
  argument: string,
];

interface Batch {
  readonly operations: Operation[];
  readonly replies: Promise<string[]>;
}

const MAX_BATCH = 256;
const MAX_UNANSWERED = 20_000;
const DISCONNECTED = new Set(['reconnecting', 'close', 'end']);
const RECONNECT_PAUSE_MS = 1000;
/** How Redis, and the services that put one endpoint before a cluster, refuse keys of several slots. */
const CROSS_SLOT = /CROSSSLOT|same (?:hash )?slot/i;

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/^(?:MOVED|ASK) /, 'this is one node of a cluster, so give redisStore an ioredis `Cluster`'],
  [/READONLY /, 'this is a replica; if that outlasts a failover, give the client the address of the primary'],
  [/OOM /, 'it is full, so raise its `maxmemory`'],
  [
    /NOPERM |can't run this command|can't access/,
    'its user needs +eval +evalsha +get +set +pttl on the keys of `keyPrefix`',
  ],
  [/unknown command .eval/i, 'the store needs a Redis that allows scripts'],
];

/** Sends the operations of one turn of the event loop as one command, which costs both ends far less. */
export class RedisBatcher {
  private open: Batch | undefined;
  private unanswered = { count: 0 };
  private reconnectedAt = -Infinity;

  constructor(
    private readonly client: RedisClient,
    private batches: boolean,
  ) {
    if (client.isCluster) this.batches = false;
    // A client may drop commands unanswered when it reconnects, so the count starts again.
    client.on('ready', () => (this.unanswered = { count: 0 }));
  }

  /** Hands the replies, in order, to `interpret`. */
  run<T>(operations: readonly Operation[], interpret: (replies: string[]) => T): Promise<T> {
    const finish = (replies: string[]): T => {
      const failure = replies.find((reply) => reply.startsWith('!'));
      if (failure) throw explained(failure.slice(1));
      return interpret(replies);
    };
    if (!this.batches) return this.sendApart(operations).then(finish);
    const batch = this.open && this.open.operations.length < MAX_BATCH ? this.open : this.begin();
    const start = batch.operations.length;
    for (const operation of operations) batch.operations.push(operation);
    return batch.replies.then((replies) => finish(replies.slice(start, start + operations.length)));
  }

  private begin(): Batch {
    const operations: Operation[] = [];
    const replies = new Promise<string[]>((resolve) => {
      setImmediate(() => {
        if (this.open?.operations === operations) this.open = undefined;
        resolve(this.sendTogether(operations));
      });
    });
    return (this.open = { operations, replies });
  }

  /** A server refuses keys of several slots before it runs anything, so sending them again repeats nothing. */
  private async sendTogether(operations: readonly Operation[]): Promise<string[]> {
    try {
      return await this.send(operations);
    } catch (error) {
      if (!CROSS_SLOT.test(messageOf(error))) return this.failed(operations, error);
      this.batches = false;
      return this.sendApart(operations);
    }
  }

  private async sendApart(operations: readonly Operation[]): Promise<string[]> {
    const replies = operations.map((one) =>
      this.send([one]).catch((error: unknown) => this.failed([one], error)),
    );
    return (await Promise.all(replies)).flat();
  }

  /** Gives the server's own error as each operation's reply. Any other is thrown. */
  private failed(operations: readonly Operation[], error: unknown): string[] {
    const message = messageOf(error);
    // ioredis adds `command` to a server's error, which begins with a word in capitals. A minifier may change its `name`.
    if (!('command' in Object(error) && /^[A-Z]{2,}\b/.test(message))) throw error;
    if (message.startsWith('READONLY')) this.leaveReplica();
    return operations.map(() => `!${message}`);
  }

  /** After a failover the address names the new primary, but the open connection still leads to the old one. */
  private leaveReplica(): void {
    const { client } = this;
    const { retryStrategy } = (client.options ?? {}) as { retryStrategy?: unknown };
    if (client.isCluster || client.status !== 'ready' || typeof retryStrategy !== 'function') return;
    if (performance.now() - this.reconnectedAt < RECONNECT_PAUSE_MS) return;
    this.reconnectedAt = performance.now();
    client.disconnect?.(true);
  }

  private async send(operations: readonly Operation[]): Promise<string[]> {
    const { client, unanswered } = this;
    // Queueing would run these long after their callers had been refused.
    if (DISCONNECTED.has(client.status)) throw new Error('Redis is not connected');
    if (unanswered.count >= MAX_UNANSWERED)
      throw new Error(`Redis has left ${MAX_UNANSWERED} operations unanswered`);
    const words = operations.map(([key]) => key);
    for (const [, name, ttlMs, argument] of operations) words.push(name, ttlMs, argument);
    unanswered.count += operations.length;
    try {
      return (await client.evalsha(SCRIPT_SHA, operations.length, ...words)) as string[];
    } catch (error) {
      if (!messageOf(error).startsWith('NOSCRIPT')) throw error;
      return (await client.eval(SCRIPT, operations.length, ...words)) as string[];
    } finally {
      unanswered.count -= operations.length;
    }
  }
}

function explained(reply: string): Error {
  const advice = ADVICE.find(([pattern]) => pattern.test(reply))?.[1];
  return new Error(`Redis answered ${reply.replace(/\.$/, '')}${advice ? `; ${advice}` : ''}`);
}
