import { LRUCache } from 'lru-cache';
import type { AcceptedToken } from './accepted-token.js';

/** The cache holds its full number of tokens of this length, and fewer that are longer. */
const USUAL_TOKEN_LENGTH = 2048;
/** 132 bits of a signature. */
const TAIL_LENGTH = 22;

/** Hashing a whole JWT for each request would cost more than all else. Its tail is as hard to guess. */
function keyOf(token: string): string {
  return token.startsWith('eyJ') && token.length > 64 ? token.slice(-TAIL_LENGTH) : token;
}

/** The tokens that were accepted. Nothing that was refused gets in, so forgeries push nothing out. */
export class TokenCache {
  private readonly tokens: LRUCache<string, AcceptedToken>;
  /** A hash of the last 8 characters of each token that was seen once while the cache was full. */
  private readonly seen: Int32Array;

  constructor(private readonly size: number) {
    this.tokens = new LRUCache({
      max: size,
      maxSize: size * USUAL_TOKEN_LENGTH,
      sizeCalculation: ({ text, claims, issuer }) =>
        text.length + (issuer.introspection ? JSON.stringify(claims).length : 0),
    });
    this.seen = new Int32Array(Math.max(size * 2, 64));
  }

  /** The token, if accepting it again would give the same. */
  get(text: string, now: number): AcceptedToken | undefined {
    const key = keyOf(text);
    const known = this.tokens.get(key);
    if (known?.text !== text) return undefined;
    if (known.isStillValid(now)) return known;
    this.tokens.delete(key);
    return undefined;
  }

  /** Once the cache is full, only a token that has come back takes another's place. */
  add(token: AcceptedToken): void {
    const { text, issuer } = token;
    if (typeof issuer.secret === 'function') return;
    const isFull =
      this.tokens.size >= this.size || this.tokens.calculatedSize + text.length > this.tokens.maxSize;
    // Introspection costs a request to the issuer, so its answers are always kept.
    if (!isFull || issuer.introspection || this.hasSeen(text)) this.tokens.set(keyOf(text), token);
  }

  private hasSeen(text: string): boolean {
    let hash = 0;
    for (let index = text.length - 8; index < text.length; index++)
      hash = (Math.imul(hash, 131) + text.charCodeAt(index)) | 0;
    const slot = (hash >>> 0) % this.seen.length;
    const hasSeen = this.seen[slot] === hash;
    this.seen[slot] = hash;
    return hasSeen;
  }
}
