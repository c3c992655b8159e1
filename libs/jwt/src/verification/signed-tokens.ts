import {
  andThen,
  isPending,
  isSignedBy,
  quote,
  Refusal,
  type Clock,
  type DecodedJwt,
  type MaybePromise,
} from '../../../core/src/kit.js';
import { PUBLIC_KEY_ALGORITHMS, SECRET_ALGORITHMS } from '../options/algorithms.js';
import type { IssuerSettings } from '../options/issuer.settings.js';
import type { KeySource, VerificationKey } from '../keys/verification-key.js';
import { checkHeaderType } from '../claims/token-types.js';
import { AcceptedToken } from './accepted-token.js';
import { isFrom, mismatch, missingClaim } from '../claims/claim-values.js';
import { checkClaims } from '../claims/check-claims.js';

/** A token without `kid` could otherwise cost one signature check for each published key. */
const MAX_KEYS_TRIED = 8;

/** Verifies the JWTs of one issuer. */
export class SignedTokens {
  constructor(
    private readonly issuer: IssuerSettings,
    readonly keys: KeySource,
    private readonly clock: Clock,
  ) {}

  accept(jwt: DecodedJwt): MaybePromise<AcceptedToken> {
    const { issuer } = this;
    const { alg = '' } = jwt.header;
    if (!issuer.algorithms.includes(alg))
      throw mismatch('invalid_algorithm', 'enforceAlg', issuer.algorithms, alg, algorithmAdvice(issuer, alg));

    const signer = this.signerOf(jwt);
    return isPending(signer) ? signer.then((key) => this.admit(jwt, key)) : this.admit(jwt, signer);
  }

  /** The key that signed a token, among those held or else those that another look brings. */
  private signerOf(jwt: DecodedJwt): MaybePromise<VerificationKey | Refusal> {
    const held = this.keys.current(jwt);
    return andThen(held, (known) =>
      andThen(signerAmong(known, jwt), (key) => key ?? this.newSignerOf(jwt, known, isPending(held))),
    );
  }

  private newSignerOf(
    jwt: DecodedJwt,
    known: readonly VerificationKey[],
    areFresh: boolean,
  ): MaybePromise<VerificationKey | Refusal> {
    const { kid } = jwt.header;
    const isKnownKid = kid !== undefined && known.some((other) => other.kid === kid);
    const added = andThen(areFresh ? known : this.keys.lookAgain(isKnownKid), (all) =>
      all === known
        ? undefined
        : signerAmong(
            all.filter((other) => !known.includes(other)),
            jwt,
          ),
    );
    return andThen(
      added,
      (key) => key ?? new Refusal('invalid_signature', { detail: whyUnsigned(this.issuer, jwt, known) }),
    );
  }

  private admit({ text, header, claims }: DecodedJwt, key: VerificationKey | Refusal): AcceptedToken {
    if (key instanceof Refusal) throw key;
    const { issuer } = this;
    checkHeaderType(header.typ, issuer);
    if (claims.exp === undefined && !issuer.allowNoExpiry) {
      throw missingClaim(
        'exp',
        'Sign tokens with an expiry; for those already in use, set `allowNoExpiry: true`.',
      );
    }
    return new AcceptedToken(
      text,
      checkClaims(claims, issuer, this.clock.now()),
      issuer,
      keyStillPublished(this.keys, key),
    );
  }
}

/** The key that signed a token, of those that may speak for it. */
function signerAmong(
  keys: readonly VerificationKey[],
  jwt: DecodedJwt,
  left = MAX_KEYS_TRIED,
): MaybePromise<VerificationKey | undefined> {
  const { alg = '', kid } = jwt.header;
  const index = keys.findIndex(
    (key) =>
      key.byAlgorithm.has(alg) &&
      (kid === undefined || key.kid === undefined || key.kid === kid) &&
      (key.issuer === undefined || isFrom(key.issuer, jwt.claims)),
  );
  const key = index < 0 ? undefined : keys[index];
  const material = key?.byAlgorithm.get(alg);
  if (!material || !left) return undefined;
  return andThen(isSignedBy(jwt, material), (isSigner) =>
    isSigner ? key : signerAmong(keys.slice(index + 1), jwt, left - 1),
  );
}

function algorithmAdvice({ secret }: IssuerSettings, alg: string): string | undefined {
  const isAmong = (names: readonly string[]): boolean => names.includes(alg);
  if (isAmong(SECRET_ALGORITHMS)) {
    return secret
      ? undefined
      : 'The token is signed with a shared secret, and no `secret` is set for its issuer.';
  }
  if (!isAmong(PUBLIC_KEY_ALGORITHMS)) return 'No setting accepts that algorithm.';
  return secret
    ? 'The token is signed with a private key, which takes `keys` or `jwksUri` in place of `secret`.'
    : undefined;
}

function whyUnsigned(
  issuer: IssuerSettings,
  { header }: DecodedJwt,
  keys: readonly VerificationKey[],
): string {
  const { kid, alg = '' } = header;
  if (issuer.secret) {
    return 'it was signed with another secret than `secret`, or has been altered. Check that the signer has the same one, in the same encoding.';
  }
  const whose = issuer.keys === undefined ? `of ${issuer.name}` : 'in `keys`';
  if (kid !== undefined && keys.some((key) => key.kid === kid))
    return `the key ${quote(kid)} ${whose} did not sign this ${alg} token.`;
  if (kid === undefined || keys.some((key) => key.kid === undefined))
    return `no key ${whose} signed this ${alg} token.`;
  return `expected a key among ${quote(keys.map((key) => key.kid))} ${whose}, got ${quote(kid)}.`;
}

/** Made out here, so that a cached token keeps none of the variables of its verification alive. */
function keyStillPublished(keys: KeySource, key: VerificationKey): (now: number) => boolean {
  return (now) => keys.holds(key, now);
}
