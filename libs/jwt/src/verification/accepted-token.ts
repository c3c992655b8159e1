import {
  tokenId,
  type Findings,
  type MaybePromise,
  type Principal,
  type VerifiedToken,
} from '../../../core/src/kit.js';
import type { TokenClaims } from '../options/issuer.options.js';
import type { IssuerSettings } from '../options/issuer.settings.js';
import { copyJson } from '../principal/copy-json.js';
import { extractPrincipal, principalOf } from '../principal/principal.js';

/** A token that has been verified. Requests share it, so each is given only copies of the objects that it holds. */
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
  /** When the cached result of `resolveIssuer` expires, in epoch milliseconds. */
  trustedUntil = Infinity;
  private knownId: string | undefined;
  private isUsed = false;
  private template: Principal | undefined;

  constructor(
    readonly text: string,
    readonly claims: TokenClaims,
    readonly issuer: IssuerSettings,
    /** Whether the key that verified it is still published, or the introspection still recent. */
    private readonly isVerificationCurrent: (now: number) => boolean,
  ) {
    this.expiresAt = typeof claims.exp === 'number' ? claims.exp * 1000 : undefined;
    this.acceptedUntil = this.expiresAt && this.expiresAt + issuer.clockTolerance * 1000;
    this.jkt = (claims.cnf as { jkt: string } | undefined)?.jkt;
  }

  get id(): string {
    return (this.knownId ??= tokenId(this.text));
  }

  /** Whether verifying it again would accept it again. */
  isStillValid(now: number): boolean {
    return (
      now < (this.acceptedUntil ?? Infinity) && now < this.trustedUntil && this.isVerificationCurrent(now)
    );
  }

  principal(): MaybePromise<Principal> {
    const { claims, issuer } = this;
    if (issuer.extractClaims) return extractPrincipal(claims, issuer, issuer.extractClaims);
    // From a token's second use on, its principal is built once and copied. Many tokens come only once.
    if (this.isUsed) return copyJson((this.template ??= principalOf(claims, issuer)));
    this.isUsed = true;
    return principalOf(copyJson(claims), issuer);
  }
}
