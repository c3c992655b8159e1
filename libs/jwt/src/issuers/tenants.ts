import { LRUCache } from 'lru-cache';
import {
  isEmptyResult,
  isRecord,
  lookUp,
  messageOf,
  printable,
  quote,
  Refusal,
  withDeadline,
} from '../../../core/src/kit.js';
import type { IssuerSettings } from '../options/issuer.settings.js';
import type { JwtSettings } from '../options/jwt.settings.js';
import { RemoteKeys } from '../keys/remote-keys.js';
import { ANY_TENANT } from '../revocation/revocation-list.js';
import { prepareIssuer, type Issuer, type IssuerDependencies } from './issuer.js';

const MAX_TENANTS = 10_000;
const MAX_IN_FLIGHT = 100;
const MAX_ISS_LENGTH = 1024;
const MISS_MS = 5000;

export interface Tenant {
  readonly issuer: Issuer;
  /** When the application must be asked again. */
  readonly until: number;
}

/** The issuers that `resolveIssuer` knows. */
export class Tenants {
  private readonly known = new LRUCache<string, Tenant>({ max: MAX_TENANTS });
  /** Apart from the tenants, so that made-up issuers cannot push those out. */
  private readonly missedUntil = new LRUCache<string, number>({ max: MAX_TENANTS });
  private readonly inFlight = new Map<string, Promise<Tenant | undefined>>();

  constructor(
    private readonly options: NonNullable<JwtSettings['tenants']>,
    private readonly dependencies: IssuerDependencies,
  ) {}

  async find(iss: unknown): Promise<Tenant | undefined> {
    // Control characters and very long text never reach `resolveIssuer`, whose database might fail on them.
    if (typeof iss !== 'string' || !iss || printable(iss, MAX_ISS_LENGTH) !== iss) return undefined;
    const now = this.dependencies.clock.now();
    const last = this.known.get(iss);
    if (last && now < last.until) return last;
    if (now < (this.missedUntil.get(iss) ?? 0)) return undefined;
    const running = this.inFlight.get(iss);
    if (running) return running;
    if (!last && this.inFlight.size >= MAX_IN_FLIGHT)
      throw unavailable(`${MAX_IN_FLIGHT} look-ups are unanswered.`);
    const asking = this.ask(iss, now, last).finally(() => this.inFlight.delete(iss));
    this.inFlight.set(iss, asking);
    return asking;
  }

  private async ask(iss: string, now: number, last: Tenant | undefined): Promise<Tenant | undefined> {
    const { resolveIssuer, timeoutMs, cacheMs } = this.options;
    const entry = await withDeadline(
      Promise.resolve(lookUp('`resolveIssuer`', () => resolveIssuer(iss))),
      timeoutMs,
      () => unavailable(`no answer in ${timeoutMs} ms, the \`jwksTimeout\`.`),
    );
    // Not only undefined: `tenants[iss]` is a function for the issuer "constructor".
    if (isEmptyResult(entry) || !isRecord(entry) || entry === Object.prototype) {
      this.known.delete(iss);
      this.missedUntil.set(iss, now + Math.min(MISS_MS, cacheMs));
      return undefined;
    }
    if (![entry.issuer].flat().includes(iss)) {
      this.known.delete(iss);
      throw new Refusal('invalid_issuer', {
        detail: `\`resolveIssuer\` was asked for ${quote(iss)}, and answered with the \`issuer\` ${quote(entry.issuer)}. They must match exactly.`,
      });
    }
    try {
      const given = this.options.toIssuerSettings(entry);
      const settings = { ...given, revokedAs: [...given.spellings, ANY_TENANT] };
      const issuer = await prepareIssuer(settings, this.dependencies, reusableKeys(last, settings, now));
      // Stops the background timer, or the key set of a removed tenant would be fetched for ever. A use still renews it.
      issuer.keys?.close?.();
      const tenant = { issuer, until: now + cacheMs };
      this.known.set(iss, tenant);
      return tenant;
    } catch (error) {
      throw unavailable(messageOf(error));
    }
  }
}

/** The keys fetched for a tenant stay while it is in use, and its options for them have not changed. */
function reusableKeys(
  last: Tenant | undefined,
  settings: IssuerSettings,
  now: number,
): RemoteKeys | undefined {
  if (!(last?.issuer.keys instanceof RemoteKeys) || now > last.until + settings.jwksCacheMs) return undefined;
  const optionsOf = (of: IssuerSettings): string =>
    JSON.stringify([
      of.spellings,
      of.jwksUris,
      of.algorithms,
      of.jwksCacheMs,
      of.jwksStaleMs,
      of.allowInsecureHttp,
    ]);
  return optionsOf(last.issuer.settings) === optionsOf(settings) ? last.issuer.keys : undefined;
}

function unavailable(why: string): Refusal {
  return new Refusal('keys_unavailable', { detail: `\`resolveIssuer\` failed: ${why}` });
}
