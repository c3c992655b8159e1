import {
  createPrincipal,
  isPending,
  messageOf,
  pathOf,
  printable,
  quote,
  Refusal,
  type Clock,
  type Findings,
  type MaybePromise,
  type Principal,
  type RequestView,
  type Store,
  type Verifier,
} from '../../../core/src/kit.js';
import { diagnose } from './diagnostics.js';
import type { KeyGrants, SignatureMode } from '../options/signature.options.js';

export interface Runtime {
  readonly store: Store;
  readonly clock: Clock;
}

export interface ModeSettings {
  readonly mode: SignatureMode;
  /** The header that announces a credential of this mode, in lower case. */
  readonly header: string;
  readonly debug: boolean;
  readonly isIgnored: ((target: string) => boolean) | undefined;
}

export interface SignerGrants extends KeyGrants {
  readonly tenantId?: string;
}

/** What the four modes share: `ignore`, `debug` and diagnostics. */
export abstract class ModeVerifier<Settings extends ModeSettings = ModeSettings> implements Verifier {
  readonly scheme = 'signature';
  readonly missingCode = 'missing_signature';
  readonly mode: SignatureMode;
  protected abstract readonly challengeScheme: string;

  constructor(protected readonly settings: Settings) {
    this.mode = settings.mode;
  }

  protected abstract check(request: RequestView, findings: Findings): MaybePromise<Principal | undefined>;

  abstract securitySchemes(): Record<string, object>[];

  verify(request: RequestView, findings: Findings): MaybePromise<Principal | undefined> {
    if (this.settings.debug) return this.waveThrough(request);
    return diagnose.enabled ? this.checkAloud(request, findings) : this.check(request, findings);
  }

  ignores(request: RequestView): boolean {
    const isIgnored = this.settings.isIgnored?.(request.target) === true;
    if (isIgnored) this.say(request, 'ignored');
    return isIgnored;
  }

  challenge(refusal: Refusal): string | undefined {
    return refusal.status === 401 ? this.challengeScheme : undefined;
  }

  protected principal(
    sub: string,
    { scopes, roles, tenantId }: SignerGrants,
    claims?: Record<string, unknown>,
  ): Principal {
    const principal = createPrincipal({ sub, scheme: this.scheme, scopes, roles, tenantId }, claims);
    principal.authType = this.mode;
    return principal;
  }

  private waveThrough(request: RequestView): Principal | undefined {
    if (!request.header(this.settings.header)) return undefined;
    this.say(request, 'admitted unverified, as `debug` is on');
    return this.principal('debug', {});
  }

  private checkAloud(request: RequestView, findings: Findings): MaybePromise<Principal | undefined> {
    const accepted = (principal: Principal | undefined): Principal | undefined => {
      this.say(
        request,
        principal ? `accepted ${quote(principal.sub)}` : `no credential in ${this.settings.header}`,
      );
      return principal;
    };
    const refused = (error: unknown): never => {
      this.say(request, error instanceof Refusal ? `${error.code}: ${error.detail ?? ''}` : messageOf(error));
      throw error;
    };
    try {
      const answer = this.check(request, findings);
      return isPending(answer) ? answer.then(accepted, refused) : accepted(answer);
    } catch (error) {
      return refused(error);
    }
  }

  private say(request: RequestView, what: string): void {
    if (diagnose.enabled)
      diagnose('%s', printable(`${this.mode} ${request.method} ${pathOf(request.target)}: ${what}`, 1000));
  }
}
