import { is, type Rules } from '../../../core/src/kit.js';
import { PUBLIC_KEY_ALGORITHMS, type PublicKeyAlgorithm } from './algorithms.js';

export interface DpopOptions {
  /** Default: every RS, PS, ES and EdDSA algorithm. */
  readonly algorithms?: readonly PublicKeyAlgorithm[];
  /** How far a proof's `iat` may be from now, either way. Default 60,000. */
  readonly maxAgeMs?: number;
  /** Demands a recent server nonce in each proof, so that proofs cannot be made in advance. */
  readonly nonces?: boolean;
}

export const DPOP_RULES: Rules<DpopOptions> = {
  algorithms: is.list(is.oneOf(...PUBLIC_KEY_ALGORITHMS), 1),
  maxAgeMs: is.integer(1000, 3_600_000),
  nonces: is.boolean,
};
