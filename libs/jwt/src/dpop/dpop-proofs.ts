import {
  checkTimes,
  decodeToken,
  isSignedBy,
  quote,
  Refusal,
  safeEqual,
  sha256,
  singleHeader,
  storeKey,
  ttlUntil,
  type Clock,
  type DecodedJwt,
  type RequestView,
  type Store,
} from '../../../core/src/kit.js';
import { PUBLIC_KEY_ALGORITHMS, withAliases } from '../options/algorithms.js';
import type { DpopOptions } from '../options/dpop.options.js';
import { DpopNonces } from './dpop-nonces.js';
import { targetProblem } from './dpop-target.js';
import { ProofKeys, type ProofKey } from './proof-keys.js';

export interface DpopProof {
  /** The thumbprint of the key that signed it. */
  readonly jkt: string;
  /** For the response: a newer nonce, if there is one. */
  readonly headers?: Readonly<Record<string, string>>;
}

const MAX_PROOF_LENGTH = 8192;
const MAX_JTI_LENGTH = 256;

export const invalidProof = (detail: string): Refusal => new Refusal('invalid_dpop_proof', { detail });

function refuseKey(): never {
  throw invalidProof('the `jwk` in its header must be a public key that fits its algorithm.');
}

/** Checks DPoP proofs (RFC 9449, section 4.3), for a resource server or a token endpoint. */
export class DpopProofs {
  readonly algorithms: string[];
  private readonly keys = new ProofKeys();
  private readonly maxAgeMs: number;
  private readonly nonces: DpopNonces | undefined;

  constructor(
    options: DpopOptions,
    private readonly store: Store,
    private readonly clock: Clock,
  ) {
    this.algorithms = withAliases(options.algorithms ?? PUBLIC_KEY_ALGORITHMS);
    this.maxAgeMs = options.maxAgeMs ?? 60_000;
    this.nonces = options.nonces ? new DpopNonces(store, clock) : undefined;
  }

  /** Uses up the request's proof. Undefined if it has none; throws a `Refusal` if it has a bad one. */
  async verify(
    request: RequestView,
    bound?: { readonly token: string; readonly jkt: string },
  ): Promise<DpopProof | undefined> {
    const proof = singleHeader(request, 'dpop', 'invalid_dpop_proof');
    if (proof === undefined) return undefined;
    if (proof.length > MAX_PROOF_LENGTH)
      throw invalidProof(`the proof is over ${MAX_PROOF_LENGTH} characters long.`);
    const known = this.keys.known(proof);
    const jwt = this.decode(proof, known);
    const key = known ?? (await this.keys.import(jwt).catch(refuseKey));
    await this.checkSignature(jwt, key);
    const { jkt } = key;
    const { claims } = jwt;
    const { htm, htu, ath, jti, iat = NaN } = claims;
    if (typeof jti !== 'string' || !jti || jti.length > MAX_JTI_LENGTH) {
      throw invalidProof(`expected a jti of 1 to ${MAX_JTI_LENGTH} characters.`);
    }
    if (htm !== request.method)
      throw invalidProof(`expected the htm ${quote(request.method)}, got ${quote(htm)}.`);
    const problem = targetProblem(htu, request);
    if (problem) throw invalidProof(problem);
    const age = this.clock.now() - iat * 1000;
    if (!(Math.abs(age) <= this.maxAgeMs)) {
      throw invalidProof(
        `expected an iat within ${this.maxAgeMs} ms of now, got one ${Math.round(age)} ms old.`,
      );
    }
    if (bound && jkt !== bound.jkt)
      throw invalidProof('the token is bound to another key than that of the proof.');
    if (bound && !(typeof ath === 'string' && safeEqual(sha256(bound.token), ath))) {
      throw invalidProof('the ath of the proof is not the hash of this access token.');
    }
    const headers = this.nonces && (await checkNonce(this.nonces, claims.nonce));
    // Kept for a second window, as another instance's clock may be behind.
    const ttlMs = ttlUntil(iat * 1000 + 2 * this.maxAgeMs, this.clock.now());
    if (!(await this.store.claim(storeKey('dpop', jkt, jti), ttlMs))) {
      throw invalidProof('the proof has been used before. Each request needs a new one.');
    }
    if (!known) this.keys.keep(jwt, key);
    return { jkt, headers };
  }

  private decode(proof: string, known: ProofKey | undefined): DecodedJwt {
    const jwt = decodeToken(proof, known?.header);
    if (!jwt) throw invalidProof('the proof is not a JWT.');
    const { alg = '', typ } = jwt.header;
    if (typeof typ !== 'string' || !/^(application\/)?dpop\+jwt$/i.test(typ)) {
      throw invalidProof(`expected the typ "dpop+jwt", got ${quote(typ)}.`);
    }
    if (this.algorithms.includes(alg)) return jwt;
    throw invalidProof(`expected the alg ${this.algorithms.join(' or ')}, got ${quote(alg)}.`);
  }

  private async checkSignature(jwt: DecodedJwt, { key }: ProofKey): Promise<void> {
    try {
      if (!(await isSignedBy(jwt, key))) throw invalidProof('the key in its header did not sign it.');
      checkTimes(jwt.claims, this.maxAgeMs / 1000, this.clock.now(), true);
    } catch (error) {
      throw error instanceof Refusal
        ? invalidProof(`the proof does not verify: ${String(error.detail)}`)
        : error;
    }
  }
}

async function checkNonce(nonces: DpopNonces, nonce: unknown): Promise<DpopProof['headers']> {
  const current = await nonces.current();
  const headers = { 'DPoP-Nonce': current, 'Cache-Control': 'no-store' };
  if (!(await nonces.isLive(nonce))) throw new Refusal('use_dpop_nonce', { headers });
  return nonce === current ? undefined : headers;
}
