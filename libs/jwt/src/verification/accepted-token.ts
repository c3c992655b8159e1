import {
  tokenId,
  type Findings,
  type MaybePromise,
  type Principal,
  type VerifiedToken,
} from '../../../core/src/kit.js';
import type { TokenClaims } from '../options/issuer.options.js';
import type { IssuerSettings } from '../options/issuer.settings.js';
import { copyJson, Template } from '../principal/copy-json.js';
import { extractPrincipal, principalOf } from '../principal/principal.js';

/** A token that its issuer vouches for. Requests share it, and none is given any object that it holds. */
export class AcceptedToken implements VerifiedToken {
  /** `exp`, in epoch milliseconds. */
  readonly expiresAt: number | undefined;
  readonly acceptedUntil: number | undefined;
  /** The thumbprint of the DPoP key to which it is bound. */
  readonly jkt: string | undefined;
  // The verifier makes these three once for the token, instead of once for each request.
  recheck: Findings['recheck'];
  revoke: VerifiedToken['revoke'];
  revocationKeys: readonly string[] | undefined;
  /** When the application's word for its issuer runs out. */
  trustedUntil = Infinity;
  private knownId: string | undefined;
  private isUsed = false;
  private template: Template<Principal> | undefined;

  constructor(
    readonly text: string,
    readonly claims: TokenClaims,
    readonly issuer: IssuerSettings,
    /** Whether the key that verified it is still published, or the introspection still recent. */
    private readonly isVouchedFor: (now: number) => boolean,
  ) {
    this.expiresAt = typeof claims.exp === 'number' ? claims.exp * 1000 : undefined;
    this.acceptedUntil = this.expiresAt && this.expiresAt + issuer.clockTolerance * 1000;
    this.jkt = (claims.cnf as { jkt: string } | undefined)?.jkt;
  }

  get id(): string {
    return (this.knownId ??= tokenId(this.text));
  }

  /** Whether verifying it again would accept it again. */
  stands(now: number): boolean {
    return now < (this.acceptedUntil ?? Infinity) && now < this.trustedUntil && this.isVouchedFor(now);
  }

  principal(): MaybePromise<Principal> {
    const { claims, issuer } = this;
    if (issuer.extractClaims) return extractPrincipal(claims, issuer, issuer.extractClaims);
    // Many tokens come only once, and need no template.
    if (this.isUsed) return (this.template ??= new Template(principalOf(claims, issuer))).copy();
    this.isUsed = true;
    return principalOf(copyJson(claims), issuer);
  }
}
