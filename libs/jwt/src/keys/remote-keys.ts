import { andThen, messageOf, Refusal, type Clock, type MaybePromise } from '../../../core/src/kit.js';
import type { IssuerSettings } from '../options/issuer.settings.js';
import { Endpoint } from './endpoint.js';
import { readKeySet } from './key-sets.js';
import { importKey, type KeyHealth, type KeySource, type VerificationKey } from './verification-key.js';

const COOL_DOWN_MS = 10_000;
const FIRST_RETRY_MS = 1000;

/** An issuer's published keys: fetched on first use, renewed in the background, and kept through an outage. */
export class RemoteKeys implements KeySource {
  private readonly endpoint: Endpoint;
  /** By their JSON text, so that an unchanged key stays the same object and its tokens stay cached. */
  private known = new Map<string, VerificationKey>();
  private keys: readonly VerificationKey[] = [];
  private usableUntil = -Infinity;
  private renewAt = -Infinity;
  private lookAgainAt = -Infinity;
  /** `jwksCacheMs`, or less if the key server says so. */
  private freshMs = 0;
  private retryMs = FIRST_RETRY_MS;
  private failure: string | undefined;
  private fetching: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly issuer: IssuerSettings,
    private readonly clock: Clock,
    private readonly warn: (message: string) => void,
  ) {
    this.endpoint = new Endpoint(issuer, 'jwks_uri', issuer.jwksUris);
  }

  current(): MaybePromise<readonly VerificationKey[]> {
    if (this.areUsable(this.clock.now())) return this.keys;
    return this.fetching ? this.fetching.then(() => this.fetched()) : this.fetched();
  }

  lookAgain(isKnownKid: boolean): MaybePromise<readonly VerificationKey[]> {
    // Nearly always a forgery, which is not worth a wait for a server that is known to be down.
    if (isKnownKid && this.failure !== undefined) return this.keys;
    const now = this.clock.now();
    if (!this.fetching && now >= this.lookAgainAt) {
      this.lookAgainAt = now + COOL_DOWN_MS;
      this.renew();
    }
    return andThen(this.fetching, () => (isKnownKid ? this.keys : this.fetched()));
  }

  holds(key: VerificationKey, now: number): boolean {
    return this.areUsable(now) && this.keys.includes(key);
  }

  async health(): Promise<KeyHealth> {
    try {
      const { length } = await this.current();
      return { status: 'up', keys: length, stale: this.failure !== undefined };
    } catch {
      return { status: 'down', keys: 0 };
    }
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  /** Also starts a renewal that is due, for which nobody waits. */
  private areUsable(now: number): boolean {
    if (now >= this.renewAt) this.renew();
    return now < this.usableUntil;
  }

  /** After a failed fetch, a key that we lack may well exist, so that is no fault of the caller's. */
  private fetched(): readonly VerificationKey[] {
    if (this.failure === undefined) return this.keys;
    throw new Refusal('keys_unavailable', { detail: this.failure });
  }

  private renew(): void {
    this.fetching ??= this.load()
      .then(
        () => this.recordFetchResult(undefined),
        (error: unknown) =>
          this.recordFetchResult(`cannot get the keys of ${this.issuer.name}: ${messageOf(error)}.`),
      )
      // The clock and the logger are the application's, and nobody may be waiting to hear that one threw.
      .catch((error: unknown) => {
        this.fetching = undefined;
        this.failure ??= `cannot renew the keys of ${this.issuer.name}: ${messageOf(error)}.`;
      });
  }

  private async load(): Promise<void> {
    const headers = { accept: 'application/jwk-set+json, application/json' };
    const { keys: published, maxAgeMs } = await this.endpoint.call({ headers }, readKeySet);
    this.freshMs = Math.min(this.issuer.jwksCacheMs, Math.max(maxAgeMs, COOL_DOWN_MS));
    const known = new Map<string, VerificationKey>();
    for (const jwk of published) {
      const text = JSON.stringify(jwk);
      const key = this.known.get(text) ?? (await importKey(jwk, this.issuer.algorithms));
      if (key) known.set(text, key);
    }
    this.known = known;
    this.keys = [...known.values()];
    if (known.size) return;
    this.usableUntil = -Infinity;
    throw new Error(
      `no published key can verify ${this.issuer.algorithms.join(' or ')}; check \`enforceAlg\``,
    );
  }

  private recordFetchResult(failure: string | undefined): void {
    const { jwksCacheMs, jwksStaleMs } = this.issuer;
    const now = this.clock.now();
    const delay = failure === undefined ? this.freshMs : this.retryMs;
    const isNewFailure = failure !== undefined && this.failure === undefined;
    if (failure === undefined) this.usableUntil = now + jwksCacheMs + jwksStaleMs;
    this.retryMs = failure === undefined ? FIRST_RETRY_MS : Math.min(delay * 2, COOL_DOWN_MS);
    this.renewAt = now + delay;
    this.failure = failure;
    this.fetching = undefined;
    // Without this, an idle application would admit its next caller on a key withdrawn hours ago.
    clearTimeout(this.timer);
    if (this.closed || now >= this.usableUntil) return;
    // By way of a promise: a test's jump of fake time would otherwise start the fetch and time it out in one go.
    const renew = (): void => void Promise.resolve().then(() => this.renew());
    this.timer = setTimeout(renew, Math.max(delay, COOL_DOWN_MS)).unref();
    if (isNewFailure) {
      this.warn(`${failure} The known keys work until ${new Date(this.usableUntil).toISOString()}.`);
    }
  }
}
