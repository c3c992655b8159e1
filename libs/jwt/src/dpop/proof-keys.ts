import { KeyObject } from 'node:crypto';
import type { JWK } from 'jose';
import { LRUCache } from 'lru-cache';
import type { DecodedJwt } from '../../../core/src/kit.js';

export interface ProofKey {
  readonly key: KeyObject;
  /** Its thumbprint. */
  readonly jkt: string;
  /** What is still needed of a header that has passed. Decoded, the rest could be many times the size of its text. */
  readonly header: DecodedJwt['header'];
}

const MAX_KEYS = 10_000;
const MAX_HEADER_BYTES = 8 * 1024 * 1024;

/** The keys of recent clients. Importing and hashing one costs several times as much as checking its proof. */
export class ProofKeys {
  private kept: LRUCache<string, ProofKey> | undefined;

  /** Keys are known by the proof's whole header, on which the import depends. */
  known(proof: string): ProofKey | undefined {
    return this.kept?.get(headerOf(proof));
  }

  /** Rejects if the header has no public key that fits its algorithm. */
  async import({ header }: DecodedJwt): Promise<ProofKey> {
    // Loaded here, so that an application that never sees a proof starts sooner.
    const { EmbeddedJWK } = await import(/* webpackMode: 'eager' */ 'jose/jwk/embedded');
    const { calculateJwkThumbprint } = await import(/* webpackMode: 'eager' */ 'jose/jwk/thumbprint');
    return {
      key: KeyObject.from(await EmbeddedJWK(header)),
      jkt: await calculateJwkThumbprint(header.jwk as JWK),
      header: { alg: header.alg, typ: header.typ },
    };
  }

  /** Only for a proof that has passed, so that bad ones push no key out. */
  keep({ text }: DecodedJwt, key: ProofKey): void {
    this.kept ??= new LRUCache({
      max: MAX_KEYS,
      maxSize: MAX_HEADER_BYTES,
      sizeCalculation: (_key, header) => header.length,
    });
    // Copied, as a slice would keep the whole proof alive.
    this.kept.set(Buffer.from(headerOf(text)).toString(), key);
  }
}

const headerOf = (proof: string): string => proof.slice(0, proof.indexOf('.'));
