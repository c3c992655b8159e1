import {
  andThen,
  isBearer,
  isInMessages,
  isPending,
  Refusal,
  type CredentialPlace,
  type CredentialReader,
  type UserLoader,
  type Clock,
  type Findings,
  type MaybePromise,
  type Principal,
  type RequestView,
  type RouteDemands,
  type Store,
  type Verifier,
} from '../../core/src/kit.js';
import { challengeFor, type ChallengeSettings } from './challenge.js';
import { dpopTokenOf, tokenReaderOf } from './credential.js';
import { DpopProofs, invalidProof } from './dpop/dpop-proofs.js';
import type { JwtSettings } from './options/jwt.settings.js';
import { ProtectedResource } from './protected-resource.js';
import { revocationKeysOf, RevocationList } from './revocation/revocation-list.js';
import { jwtSecuritySchemes } from './security-schemes.js';
import type { AcceptedToken } from './verification/accepted-token.js';
import type { TrustedIssuers } from './issuers/trusted-issuers.js';

export class JwtVerifier implements Verifier {
  readonly scheme = 'jwt';
  readonly canRevoke: boolean;
  readonly resource: ProtectedResource | undefined;
  readonly places: readonly CredentialPlace[];
  readonly readsMessages: boolean;
  readonly credentialOf: CredentialReader;
  private readonly proofs: DpopProofs | undefined;
  private readonly revocations: RevocationList;
  private readonly challenges: ChallengeSettings;

  constructor(
    private readonly settings: JwtSettings,
    readonly issuers: TrustedIssuers,
    store: Store,
    private readonly clock: Clock,
    private readonly users?: UserLoader,
    /** The path that a proxy strips. */
    prefix = '',
  ) {
    const { dpop, resourceMetadata, challenge, realm, tokenFrom, cookie } = settings;
    this.places = cookie === undefined ? tokenFrom : [...tokenFrom, { cookie }];
    // A DPoP proof is made for a URL.
    this.readsMessages = tokenFrom.some(isInMessages) && !dpop?.required;
    this.credentialOf = tokenReaderOf(settings);
    this.proofs = dpop && new DpopProofs(dpop, store, clock);
    this.canRevoke = settings.revocation !== undefined;
    this.revocations = new RevocationList(store, clock);
    const dpopAlgorithms = this.proofs?.algorithms;
    this.resource =
      resourceMetadata && new ProtectedResource(resourceMetadata, settings, dpopAlgorithms, prefix);
    const scheme = tokenFrom.some(isBearer)
      ? undefined
      : tokenFrom.find((place) => 'scheme' in place)?.scheme;
    this.challenges = {
      challenge,
      realm,
      scheme: scheme ?? 'Bearer',
      dpopAlgorithms,
      resource: this.resource,
    };
  }

  verify(request: RequestView, findings: Findings): MaybePromise<Principal | undefined> {
    const text = this.credentialOf(request);
    return text === undefined ? undefined : this.verifyToken(text, request, findings);
  }

  verifyToken(text: string, request: RequestView, findings: Findings): MaybePromise<Principal> {
    const token = this.issuers.accept(text);
    return isPending(token)
      ? token.then(this.admit.bind(this, request, findings))
      : this.admit(request, findings, token);
  }

  challenge(refusal: Refusal, request: RequestView, route: RouteDemands): string {
    return challengeFor(refusal, request, this.needsDpop(route), route.scopes ?? [], this.challenges);
  }

  securitySchemes(route: RouteDemands): Record<string, object>[] {
    return jwtSecuritySchemes(this.needsDpop(route), this.places, this.settings.name);
  }

  private needsDpop(route: RouteDemands): boolean {
    return route.keyBound || this.settings.dpop?.required === true;
  }

  private admit(request: RequestView, findings: Findings, token: AcceptedToken): MaybePromise<Principal> {
    findings.token = token;
    findings.expiresAt = token.expiresAt;
    findings.recheck = token.recheck ??= this.recheck.bind(this, token);
    const isDpop = dpopTokenOf(request) === token.text;
    const isPlain = !isDpop && token.jkt === undefined && !this.settings.dpop?.required;
    const checked = isPlain
      ? this.checkRevocation(token)
      : this.checkPossession(token, isDpop, request, findings).then(this.checkRevocation.bind(this, token));
    const principal = isPending(checked) ? checked.then(token.principal.bind(token)) : token.principal();
    const { users } = this;
    if (!users && !token.issuer.extractClaims) return principal;
    const withUser = (found: Principal): MaybePromise<Principal> =>
      users?.load(found, request, findings) ?? found;
    findings.recheck = () => andThen(this.recheck(token), () => andThen(token.principal(), withUser));
    return andThen(principal, withUser);
  }

  private async checkPossession(
    { text, jkt }: AcceptedToken,
    isDpop: boolean,
    request: RequestView,
    findings: Findings,
  ): Promise<void> {
    if (request.isMessage)
      throw invalidProof('a proof needs an HTTP request, so only a plain token will do here.');
    if (!this.proofs) throw invalidProof('key-bound tokens are refused, as `dpop` is false.');
    if (jkt === undefined) throw invalidProof('expected a token bound to a key by cnf.jkt, got a plain one.');
    if (!isDpop) throw invalidProof('a key-bound token must be sent as "DPoP <token>", with a proof.');
    const proof = await this.proofs.verify(request, { token: text, jkt });
    if (!proof) throw invalidProof('the request has no DPoP header.');
    findings.keyBound = true;
    findings.headers = proof.headers;
  }

  private checkRevocation(token: AcceptedToken): MaybePromise<void> {
    const { revocation } = this.settings;
    if (!revocation) return undefined;
    const { iat } = token.claims;
    if (typeof iat === 'number' && this.clock.now() - iat * 1000 > revocation.maxTokenAgeMs) {
      throw new Refusal('token_expired', {
        detail: 'it is older than `revocation.maxTokenAgeMs`, so its revocation might have been forgotten.',
      });
    }
    const keys = token.revocationKeys ?? this.makeRevocable(token, revocation.maxTokenAgeMs);
    return andThen(this.revocations.isRevoked(keys, iat), refuseIfRevoked);
  }

  private makeRevocable(token: AcceptedToken, maxTokenAgeMs: number): readonly string[] {
    token.revoke = () =>
      this.revocations.revokeToken(token.text, token.expiresAt ?? this.clock.now() + maxTokenAgeMs);
    return (token.revocationKeys = revocationKeysOf(token.id, token.issuer.revokedAs, token.claims));
  }

  /** An open stream also ends when its key is withdrawn, or its issuer no longer calls the token active. */
  private recheck(token: AcceptedToken): MaybePromise<void> {
    const renewed = token.isStillValid(this.clock.now()) ? token : this.issuers.accept(token.text);
    return andThen(renewed, (current) => this.checkRevocation(current));
  }
}

function refuseIfRevoked(isRevoked: boolean): void {
  if (isRevoked) throw new Refusal('token_revoked');
}
