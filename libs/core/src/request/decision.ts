import type { Principal, Refusal, RequestView, Verifier } from '../kit/index.js';
import { firstUnmet } from '../policy/requirement.js';
import type { RoutePolicy } from '../policy/route-policy.js';
import type { VerifierResult } from './verifier-result.js';

/** The answer for one call at one route. The caller is admitted unless it has a `refusal`. */
export class Decision {
  refusal: Refusal | undefined;
  /** The verifiers whose `WWW-Authenticate` challenges go with the refusal. */
  challengers: readonly Verifier[] | undefined;
  /** The results on which the decision rests: each accepted credential, and then each check. */
  readonly results: VerifierResult[] = [];
  /** The one of `results` whose principal is the caller. It is known even in some refusals, such as for a missing scope. */
  caller: VerifierResult | undefined;

  constructor(
    readonly policy: RoutePolicy,
    /** Absent if no request could be read. */
    readonly view: RequestView | undefined,
  ) {}

  get principal(): Principal | undefined {
    return this.caller?.principal;
  }

  /** What becomes `req.user`: the application's own user if the verifier found one, or else the principal. */
  get user(): unknown {
    return this.caller?.user ?? this.principal;
  }

  /** Adds a result. Of two credentials, the token's principal is the caller. */
  accept(result: VerifierResult): void {
    this.results.push(result);
    if (result.principal && (!this.caller || (result.token && !this.caller.token))) this.caller = result;
  }

  /** The refusal for the first requirement that the caller does not meet. */
  unmetRequirement(): Refusal | undefined {
    const { principal } = this;
    return principal && firstUnmet(this.policy.requirements, principal, this.caller?.keyBound === true);
  }

  refuse(refusal: Refusal, challengers?: readonly Verifier[]): this {
    this.refusal = refusal;
    this.challengers = challengers ?? (this.caller ? [this.caller.verifierOrCheck as Verifier] : []);
    return this;
  }
}
