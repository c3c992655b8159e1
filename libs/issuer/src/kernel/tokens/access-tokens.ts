import { createPublicKey, randomUUID, type KeyObject } from 'node:crypto';
import { SignJWT, type JWTPayload } from 'jose';
import {
  checkTimes,
  decodeToken,
  isSignedBy,
  MAX_TOKEN_LENGTH,
  Refusal,
  type Clock,
  type DecodedJwt,
} from '../../../../core/src/kit.js';
import { IssuerError } from '../errors/issuer.error.js';
import type { Settings } from '../options/settings.js';
import type { KeyRing } from '../keys/key-ring.js';
import { CLOCK_TOLERANCE_MS } from '../keys/key-store.js';

export const RESERVED = new Set(['iss', 'sub', 'aud', 'exp', 'nbf', 'iat', 'jti', 'sid', 'cnf', 'client_id']);

export interface AccessClaims extends JWTPayload {
  readonly sub: string;
  readonly jti: string;
  readonly exp: number;
  readonly sid?: string;
  readonly client_id?: string;
  readonly cnf?: { readonly jkt: string };
}

export interface TokenOrder {
  readonly sub: string;
  readonly sid?: string;
  readonly clientId?: string;
  readonly jkt?: string;
  readonly audience?: readonly string[];
  /** In epoch seconds. */
  readonly exp?: number;
  readonly nbf?: number;
  /** The earliest `iat`. */
  readonly issuedFrom?: number;
  /** Those that the issuer sets itself are ignored. */
  readonly claims: Readonly<Record<string, unknown>>;
}

export interface AccessToken {
  readonly accessToken: string;
  readonly tokenType: 'Bearer' | 'DPoP';
  /** Seconds. */
  readonly expiresIn: number;
  readonly claims: AccessClaims;
}

/** A user's RFC 9068 token has a `client_id` too, but never its own `sub` there. */
export const isClientToken = ({ sub, sid, client_id }: AccessClaims): boolean =>
  sid === undefined && client_id === sub;

const hasRequiredClaims = (claims: JWTPayload): claims is AccessClaims =>
  typeof claims.sub === 'string' &&
  typeof claims.jti === 'string' &&
  typeof claims.exp === 'number' &&
  [claims.iat, claims.nbf].every((time) => time === undefined || typeof time === 'number');

/** Signs this issuer's access tokens, and knows them again. */
export class AccessTokens {
  private lastUsed: { readonly kid: unknown; readonly key: KeyObject } | undefined;

  constructor(
    private readonly keys: KeyRing,
    private readonly jwt: Settings['jwt'],
    private readonly clock: Clock,
  ) {}

  async sign(order: TokenOrder): Promise<AccessToken> {
    const { issuer, tokenType } = this.jwt;
    const { sub, sid, clientId = this.jwt.clientId, jkt, audience, nbf, claims: extra } = order;
    const iat = Math.max(Math.floor(this.clock.now() / 1000), order.issuedFrom ?? 0);
    const expiresIn = order.exp === undefined ? this.jwt.expiresIn : order.exp - iat;
    const audiences = [audience ?? this.jwt.audience].flat();
    const claims: AccessClaims = {
      ...Object.fromEntries(Object.entries(extra).filter(([name]) => !RESERVED.has(name))),
      iss: issuer,
      sub,
      aud: audiences.length === 1 ? audiences[0] : audiences,
      iat,
      exp: iat + expiresIn,
      jti: randomUUID(),
      ...(nbf !== undefined && { nbf }),
      ...(sid !== undefined && { sid }),
      ...(clientId !== undefined && { client_id: clientId }),
      ...(jkt !== undefined && { cnf: { jkt } }),
    };
    const { kid, algorithm, privateKey } = await this.keys.signer(claims.exp * 1000);
    const accessToken = await new SignJWT(claims)
      .setProtectedHeader({ alg: algorithm, typ: tokenType, kid })
      .sign(privateKey);
    if (accessToken.length > MAX_TOKEN_LENGTH) {
      throw new IssuerError('token_too_large', {
        detail: `a token came to ${accessToken.length} characters, over the limit of ${MAX_TOKEN_LENGTH}; give it fewer scopes or claims`,
      });
    }
    return { accessToken, tokenType: jkt === undefined ? 'Bearer' : 'DPoP', expiresIn, claims };
  }

  /** Checks the signature, the issuer and the times, for any audience. Throws a `Refusal`. */
  async verify(token: string): Promise<AccessClaims> {
    const claims = await this.recognise(token, 0);
    checkTimes(claims, 0, this.clock.now(), true);
    return claims;
  }

  /** The claims of a token of this issuer that a verifier may accept, now or later. Throws a `Refusal`. */
  async recognise(token: string, toleranceMs = CLOCK_TOLERANCE_MS): Promise<AccessClaims> {
    const jwt = token.length > MAX_TOKEN_LENGTH ? undefined : decodeToken(token);
    if (!jwt?.header.alg) throw new Refusal('malformed_token');
    const key = await this.keyFor(jwt);
    if (!key || !(await isSignedBy(jwt, key))) throw new Refusal('invalid_signature');
    const { claims } = jwt;
    if (claims.iss !== this.jwt.issuer) throw new Refusal('invalid_issuer');
    if (!hasRequiredClaims(claims)) throw new Refusal('invalid_claim');
    if (claims.exp * 1000 + toleranceMs <= this.clock.now()) throw new Refusal('token_expired');
    return claims;
  }

  /** The one published key that fits the header. A key serves only the algorithm that it was published with. */
  private async keyFor({ header: { alg, kid } }: DecodedJwt): Promise<KeyObject | undefined> {
    const [jwk, rival] = (await this.keys.published()).filter(
      (key) => key.alg === alg && (kid === undefined || key.kid === kid),
    );
    if (!jwk || rival) return undefined;
    if (!this.lastUsed || this.lastUsed.kid !== jwk.kid)
      this.lastUsed = { kid: jwk.kid, key: createPublicKey({ key: { ...jwk }, format: 'jwk' }) };
    return this.lastUsed.key;
  }
}
