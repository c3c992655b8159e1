import { isJws, type Refusal, type RequestView, type Verifier } from '../kit/index.js';
import type { RoutePolicy } from '../policy/route-policy.js';
import type { VerifierResult } from './verifier-result.js';

/** The refusals that may only mean "this credential is not mine", from the least informative to the most. */
const NOT_MINE = [
  'malformed_token',
  'token_inactive',
  'invalid_api_key',
  'invalid_issuer',
  'invalid_algorithm',
  'invalid_signature',
  'invalid_audience',
  'missing_claim',
  'invalid_claim',
];

const rankOf = ({ code, status }: Refusal): number =>
  status === 503 ? NOT_MINE.length : NOT_MINE.indexOf(code);

const mayShare = (group: readonly Verifier[]): boolean =>
  group.length > 1 && group.filter((verifier) => 'credentialOf' in verifier).length > 1;

/**
 * For `AnyOf`, whose members may find the very same credential in a request, as an API key and a JWT do when both use the
 * Bearer scheme. That is one credential, and it is good if one of those members accepts it.
 */
export class SharedCredentials {
  /** The policy's verifiers, with the application's own keys tried first, so that none is sent to an issuer for introspection. */
  readonly order: readonly Verifier[];
  private readonly credentials = new Map<Verifier, string | undefined>();
  private readonly postponed: { verifier: Verifier; refusal: Refusal }[] = [];

  private constructor(
    private readonly policy: RoutePolicy,
    view: RequestView,
  ) {
    for (const verifier of policy.verifiers) this.credentials.set(verifier, credentialIn(view, verifier));
    const isLast = (verifier: Verifier): boolean =>
      verifier.scheme === 'jwt' &&
      this.sharingWith(verifier).length > 0 &&
      !isJws(this.credentials.get(verifier) ?? '');
    this.order = policy.verifiers.toSorted((a, b) => Number(isLast(a)) - Number(isLast(b)));
  }

  /** Undefined where the policy has no two verifiers that could find the same credential. */
  static of(policy: RoutePolicy, view: RequestView): SharedCredentials | undefined {
    return policy.verifierGroups.some(mayShare) ? new SharedCredentials(policy, view) : undefined;
  }

  isAcceptedByAnother(verifier: Verifier, accepted: readonly VerifierResult[]): boolean {
    return this.sharingWith(verifier).some((other) =>
      accepted.some(({ verifierOrCheck }) => verifierOrCheck === other),
    );
  }

  /** Puts a refusal aside if another verifier may yet accept the credential, and returns whether it did. */
  postpones(verifier: Verifier, refusal: Refusal): boolean {
    if (rankOf(refusal) < 0 || !this.sharingWith(verifier).length) return false;
    this.postponed.push({ verifier, refusal });
    return true;
  }

  /** The most informative refusal of a credential that no verifier accepted. */
  bestPostponedRefusal(
    accepted: readonly VerifierResult[],
  ): { verifier: Verifier; refusal: Refusal } | undefined {
    return this.postponed
      .filter(({ verifier }) => !this.isAcceptedByAnother(verifier, accepted))
      .sort((a, b) => rankOf(b.refusal) - rankOf(a.refusal))[0];
  }

  /** The other verifiers that find this one's credential, and that can take its place in each of its groups. */
  private sharingWith(verifier: Verifier): Verifier[] {
    const credential = this.credentials.get(verifier);
    const groups = this.policy.verifierGroups.filter((group) => group.includes(verifier));
    return this.policy.verifiers.filter(
      (other) =>
        other !== verifier &&
        credential !== undefined &&
        this.credentials.get(other) === credential &&
        groups.every((group) => group.includes(other)),
    );
  }
}

function credentialIn(view: RequestView, verifier: Verifier): string | undefined {
  try {
    return verifier.credentialOf?.(view);
  } catch {
    // Its `verify` will throw the same error, and that refusal stands.
    return undefined;
  }
}
