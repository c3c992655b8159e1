import type { Clock, MaybePromise } from '../../../core/src/kit.js';
import type { OwnIssuer } from '../options/own-issuer.js';
import { importKey, type KeyHealth, type KeySource, type VerificationKey } from './verification-key.js';

const FRESH_MS = 1000;

/** The keys of an issuer in the same application, which need no request and no listening port. */
export class OwnKeys implements KeySource {
  /** By their JSON text, so that an unchanged key stays the same object and its tokens stay cached. */
  private known = new Map<string, VerificationKey>();
  private keys: readonly VerificationKey[] = [];
  private readAt = -Infinity;
  private reading: Promise<readonly VerificationKey[]> | undefined;

  constructor(
    private readonly issuer: OwnIssuer,
    private readonly algorithms: readonly string[],
    private readonly clock: Clock,
  ) {}

  current(): MaybePromise<readonly VerificationKey[]> {
    return this.isFresh(this.clock.now()) ? this.keys : this.lookAgain();
  }

  lookAgain(): Promise<readonly VerificationKey[]> {
    return (this.reading ??= this.read().finally(() => (this.reading = undefined)));
  }

  holds(key: VerificationKey, now: number): boolean {
    return this.isFresh(now) && this.keys.includes(key);
  }

  async health(): Promise<KeyHealth> {
    const { length } = await this.current();
    return { status: length ? 'up' : 'down', keys: length };
  }

  private isFresh(now: number): boolean {
    return Math.abs(now - this.readAt) < FRESH_MS;
  }

  private async read(): Promise<readonly VerificationKey[]> {
    const known = new Map<string, VerificationKey>();
    for (const jwk of await this.issuer.keys()) {
      const text = JSON.stringify(jwk);
      const key = this.known.get(text) ?? (await importKey({ ...jwk }, this.algorithms));
      if (key) known.set(text, key);
    }
    this.known = known;
    this.readAt = this.clock.now();
    return (this.keys = [...known.values()]);
  }
}
