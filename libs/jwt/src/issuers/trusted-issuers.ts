import {
  andThen,
  decodeToken,
  isJws,
  isPlainJwt,
  type DecodedJwt,
  MAX_TOKEN_LENGTH,
  quote,
  Refusal,
  type Clock,
  type MaybePromise,
} from '../../../core/src/kit.js';
import type { JwtSettings } from '../options/jwt.settings.js';
import type { KeySource } from '../keys/verification-key.js';
import type { AcceptedToken } from '../verification/accepted-token.js';
import { isFrom, mismatch } from '../claims/claim-values.js';
import { prepareIssuer, type Issuer } from './issuer.js';
import { BEARER_TOKEN, whyNoJwt } from '../verification/malformed-tokens.js';
import { Tenants } from './tenants.js';
import { TokenCache } from '../verification/token-cache.js';

/** Takes a token to the issuer that it names, and remembers the tokens that were accepted. */
export class TrustedIssuers {
  private readonly cache: TokenCache | undefined;

  constructor(
    private readonly issuers: readonly Issuer[],
    private readonly tenants: Tenants | undefined,
    cacheSize: number,
    private readonly clock: Clock,
  ) {
    this.cache = cacheSize ? new TokenCache(cacheSize) : undefined;
  }

  static async create(
    { issuers, tenants, tokenCacheSize }: JwtSettings,
    clock: Clock,
    warn: (message: string) => void,
  ): Promise<TrustedIssuers> {
    const prepared = await Promise.all(issuers.map((settings) => prepareIssuer(settings, { clock, warn })));
    return new TrustedIssuers(
      prepared,
      tenants && new Tenants(tenants, { clock, warn }),
      tokenCacheSize,
      clock,
    );
  }

  /** The key sources of the fixed issuers, each with its name. */
  keySources(): [string, KeySource][] {
    return this.issuers.flatMap(({ settings, keys }): [string, KeySource][] =>
      keys ? [[settings.name, keys]] : [],
    );
  }

  /** Throws a `Refusal` for a token that no trusted issuer vouches for. */
  accept(token: string): MaybePromise<AcceptedToken> {
    if (token.length > MAX_TOKEN_LENGTH) throw malformed(`it is over ${MAX_TOKEN_LENGTH} characters long.`);
    const { cache } = this;
    if (!cache) return this.verify(token);
    return (
      cache.get(token, this.clock.now()) ??
      andThen(this.verify(token), (accepted) => {
        cache.add(accepted);
        return accepted;
      })
    );
  }

  private verify(token: string): MaybePromise<AcceptedToken> {
    const jwt = decodeToken(token);
    if (!jwt) {
      // An issuer might read it leniently, and its `cnf` would then go unchecked here.
      if (!isPlainJwt(token) && isJws(token))
        throw malformed(
          'it is a JWT, but not in plain base64url. Look for padding, a space or a line break.',
        );
      const opaque = this.issuers.find((issuer) => issuer.opaque)?.opaque;
      if (opaque && BEARER_TOKEN.test(token)) return opaque.accept(token);
      const hasProvider =
        this.tenants !== undefined ||
        this.issuers.some(({ settings }) => settings.spellings.length && !settings.secret);
      throw malformed(whyNoJwt(token, hasProvider));
    }
    const issuer = this.issuers.find(({ settings }) =>
      settings.spellings.some((name) => isFrom(name, jwt.claims)),
    );
    if (issuer) return issuer.accept(jwt);
    return andThen(this.tenants?.find(jwt.claims.iss), (tenant) =>
      tenant
        ? andThen(tenant.issuer.accept(jwt), (accepted) =>
            Object.assign(accepted, { trustedUntil: tenant.until }),
          )
        : this.acceptWithoutIssuer(jwt),
    );
  }

  /** One of the application's own tokens, whose `iss` is not checked. */
  private acceptWithoutIssuer(jwt: DecodedJwt): MaybePromise<AcceptedToken> {
    const { iss } = jwt.claims;
    const unnamed = this.issuers.find(({ settings }) => !settings.spellings.length);
    if (unnamed) return unnamed.accept(jwt);
    if (this.tenants) {
      throw new Refusal('invalid_issuer', { detail: `\`resolveIssuer\` knows no issuer ${quote(iss)}.` });
    }
    const expected = this.issuers.flatMap(({ settings }) => settings.spellings);
    const advice =
      iss === undefined
        ? 'For tokens that you sign yourself, set `issuer: null` with `secret` or `keys`.'
        : undefined;
    throw mismatch('invalid_issuer', 'issuer', expected, iss, advice);
  }
}

const malformed = (detail: string): Refusal => new Refusal('malformed_token', { detail });
