import { Refusal, singleHeader, type Findings, type RequestView } from '../../../core/src/kit.js';
import { assertFresh } from '../../../http-signatures/src/index.js';
import { ModeVerifier, type ModeSettings, type Runtime } from '../modes/mode.verifier.js';
import { kindOf, parseCredential, type HoneycombCredential } from './credential.js';
import type { HoneycombKey, HoneycombKeys } from './honeycomb-keys.js';

export interface HoneycombSettings extends ModeSettings {
  readonly signExpire: number;
  readonly singleUse?: boolean;
  readonly trustTenantHeaders?: boolean;
}

/** In the order in which Honeycomb applications consult them. No signature covers them. */
const TENANT_HEADERS = ['x-access-tenantcode', 'x-access-tenant', 'x-dataplus-org-code'];
const USER_HEADER = 'x-access-userid';
const UNSIGNED_HEADERS = [...TENANT_HEADERS, USER_HEADER];
const REMOVED = Object.fromEntries(UNSIGNED_HEADERS.map((name) => [name, undefined]));

/** What Honeycomb's three modes share: the header, the date and the tenant. */
export abstract class HoneycombVerifier<Settings extends HoneycombSettings> extends ModeVerifier<Settings> {
  constructor(
    settings: Settings,
    protected readonly keysOf: HoneycombKeys,
    protected readonly runtime: Runtime,
  ) {
    super(settings);
  }

  securitySchemes(): Record<string, object>[] {
    const proof = this.mode === 'jwt' ? 'JWT' : 'HMAC';
    const description = `Honeycomb ${this.mode}: "${this.challengeScheme} <accessKeyId>:<${proof}>".`;
    const name = `honeycomb${this.mode.charAt(0).toUpperCase()}${this.mode.slice(1)}`;
    return [{ [name]: { type: 'apiKey', in: 'header', name: this.settings.header, description } }];
  }

  /** Undefined where the header is absent, or holds a credential of another kind, such as a Bearer token. */
  protected credentialOf(request: RequestView, kind: 'mac' | 'jwt'): HoneycombCredential | undefined {
    const { header } = this.settings;
    const value = singleHeader(request, header, 'malformed_signature');
    if (!value || (header === 'signature' && request.header('signature-input') !== undefined))
      return undefined;
    const credential = parseCredential(value);
    const meant = kindOf(value, credential);
    if (meant === undefined ? header === 'authorization' : meant !== kind) return undefined;
    if (credential) return credential;
    throw malformed(`The ${header} header must be "${this.challengeScheme} <accessKeyId>:<signature>".`);
  }

  /** The time of a `Date` header that is within `signExpire` of now. */
  protected signedAt(date: string): number {
    const time = Date.parse(date);
    if (Number.isNaN(time)) throw malformed('The request needs a Date header with the time of signing.');
    assertFresh(time, this.runtime.clock.now(), this.settings.signExpire);
    return time;
  }

  /** Settles the tenant, and leaves on the request only what the application may believe. */
  protected tenantOf(
    request: RequestView,
    { tenantId }: HoneycombKey,
    findings: Findings,
  ): string | undefined {
    const isBelieved = this.settings.trustTenantHeaders === true && tenantId === undefined;
    const tenant = isBelieved ? TENANT_HEADERS.map((name) => request.header(name)).find(Boolean) : tenantId;
    const id = isBelieved ? request.header(USER_HEADER) : undefined;
    if (
      !isBelieved &&
      (tenant !== undefined || UNSIGNED_HEADERS.some((name) => request.header(name) !== undefined))
    ) {
      findings.requestHeaders = { ...REMOVED, 'x-access-tenant': tenant };
    }
    const getUser = (): object => (id ? { tenant, id } : { tenant });
    findings.properties =
      this.mode === 'systemCall'
        ? { getUser, _SYSTEM_CALL_: true }
        : this.mode === 'jwt'
          ? { getUser, _jwtVerified: true }
          : { getUser };
    return tenant;
  }
}

function malformed(message: string): Refusal {
  return new Refusal('malformed_signature', { message, detail: message });
}
