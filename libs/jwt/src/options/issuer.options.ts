import type { KeyObject } from 'node:crypto';
import type { JSONWebKeySet, JWK } from 'jose';
import {
  is,
  isRecord,
  MAX_CLOCK_TOLERANCE_S,
  type Awaitable,
  type Fetch,
  type MaybePromise,
  type Rule,
  type Rules,
} from '../../../core/src/kit.js';
import { PUBLIC_KEY_ALGORITHMS, SECRET_ALGORITHMS, type JwtAlgorithm } from './algorithms.js';

type OneOrMore<T> = T | readonly T[];

/** The claims of a verified token. */
export interface TokenClaims {
  sub: string;
  [claim: string]: unknown;
}

/** A token's claims before its signature is checked, with its `header` and that header's `kid`. Anyone can write them. */
export interface UnverifiedToken {
  readonly header: Readonly<Record<string, unknown>>;
  readonly kid: string | undefined;
  readonly [claim: string]: unknown;
}

export type Secrets = OneOrMore<string | Uint8Array>;
/** Gives the secret of a token's workspace or key id, or nothing if there is no such. It is asked on every request. */
export type SecretLookup = (unverified: UnverifiedToken) => Awaitable<Secrets | null | undefined>;

/** A claim's name, a dotted path such as `realm_access.roles`, several of those, or a function. */
export type ClaimSource = OneOrMore<string> | ((claims: TokenClaims) => unknown);

/** A public key: a key or certificate as text or bytes, a JWK, a JWK set, a `{ kid: certificate }` map or a `KeyObject`. */
export type LocalKey =
  string | Uint8Array | JWK | JSONWebKeySet | KeyObject | Readonly<Record<string, string>>;

type ClaimValue = string | number | boolean;

/** One check of a claim. With neither `among` nor `never`, the claim must be present. */
export interface ClaimRule {
  readonly claim: string;
  /** Read where `claim` is absent. */
  readonly orClaim?: string;
  readonly among?: readonly ClaimValue[];
  readonly never?: readonly ClaimValue[];
  readonly ifPresent?: boolean;
  /** `among` is in lower case, and the claim in any. */
  readonly anyCase?: boolean;
  /** For the log: the option that set `among`, or else what to do. */
  readonly option?: string;
  readonly advice?: string;
}

export interface IntrospectionOptions {
  readonly clientId: string;
  readonly clientSecret: string;
  /** Default: found by discovery. */
  readonly url?: string;
  /** How long an active answer is reused. Default 10,000. */
  readonly cacheMs?: number;
  /** Also ask about this issuer's JWTs, instead of checking their signatures. */
  readonly jwts?: boolean;
}

/** One identity provider whose tokens are accepted. */
export interface TrustedIssuer {
  /** The exact `iss`. A list gives several spellings of one issuer, which share its keys. `null`, with `secret` or `keys`,
   * leaves `iss` unchecked. */
  readonly issuer: OneOrMore<string> | null;
  /** The token must name one of these. `null` accepts any audience. */
  readonly audience: OneOrMore<string> | null;
  /** The claim that is compared with `audience`. Default `aud`. */
  readonly audienceClaim?: string;
  /** Default: found by discovery. A list is tried in order. */
  readonly jwksUri?: OneOrMore<string>;
  /** Public keys, instead of a key server. */
  readonly keys?: OneOrMore<LocalKey>;
  /** A shared secret for HS256, HS384 or HS512, instead of public keys. A list allows rotation. */
  readonly secret?: Secrets | SecretLookup;
  /** Accepts a secret shorter than its hash, for tokens already in the field. It warns at boot. */
  readonly allowWeakSecret?: boolean;
  /** Accepts tokens with no `exp`, for those already in the field. It warns at boot. */
  readonly allowNoExpiry?: boolean;
  /** The claim that names the caller. A safe integer becomes text. Default `sub`. */
  readonly subjectClaim?: string;
  /** The `typ` header that a token must have, such as `at+jwt`. */
  readonly tokenType?: OneOrMore<string>;
  /** Asks the issuer about opaque tokens (RFC 7662). */
  readonly introspection?: IntrospectionOptions;
  /** Default `RS256`, or `HS256` with `secret`. */
  readonly enforceAlg?: OneOrMore<JwtAlgorithm>;
  /** How long fetched keys count as fresh. Default 3,600,000. */
  readonly jwksCacheMs?: number;
  /** How much longer they keep working while the key server fails. Default 21,600,000 (6 hours). */
  readonly jwksStaleMs?: number;
  /** Milliseconds allowed for fetching keys or for introspection, discovery included. Default 5000. */
  readonly jwksTimeout?: number;
  /** Seconds. Default 30. */
  readonly clockTolerance?: number;
  /** Claims that must be present, besides `sub` and `exp`. */
  readonly requireClaims?: readonly string[];
  /** Claims that must have this value, or one of these. */
  readonly expectClaims?: Readonly<Record<string, OneOrMore<ClaimValue>>>;
  /** Chooses what `req.user` holds in place of the token's claims. Called on every request. */
  readonly extractClaims?: (claims: TokenClaims) => MaybePromise<object | null | undefined>;
  /** Default `scope` and `scp`. */
  readonly scopeClaim?: ClaimSource;
  /** Default `roles`. */
  readonly roleClaim?: ClaimSource;
  /** Default `org_id`, then `tenant_id`. */
  readonly tenantClaim?: ClaimSource;
  /** Allows plain HTTP to hosts other than loopback. */
  readonly allowInsecureHttp?: boolean;
  readonly fetch?: Fetch;
  /** Set by a preset. Its checks are kept here, where spreading other options beside it cannot replace them. */
  readonly preset?: {
    readonly rules?: readonly ClaimRule[];
    readonly algorithms?: readonly JwtAlgorithm[];
    readonly warning?: string;
  };
}

const oneOrMore = (item: Rule): Rule =>
  is.rule(`${item.expected}, or a non-empty list of them`, is.either(item, is.list(item, 1)).test);
export const needed = (rule: Rule): Rule => is.required(is.fromEnvironment(rule));
const claimSource = is.either(is.text, is.list(is.text), is.function);
const bytes = is.rule('bytes', (value) => ArrayBuffer.isView(value));
const claimValue = oneOrMore(is.either(is.text, is.boolean, is.rule('a number', Number.isFinite)));

export const SECRETS_RULE = oneOrMore(is.either(is.text, bytes));

export const ISSUER_RULES: Rules<TrustedIssuer> = {
  issuer: needed(
    is.either(
      oneOrMore(is.text),
      is.rule('null for tokens of your own that have no `iss`', (value) => value === null),
    ),
  ),
  audience: needed(
    is.either(
      oneOrMore(is.text),
      is.rule('null to accept any audience', (value) => value === null),
    ),
  ),
  audienceClaim: is.text,
  jwksUri: oneOrMore(is.httpUrl),
  keys: oneOrMore(is.rule('PEM text, a JWK, a JWK set or a KeyObject', is.either(is.text, is.object).test)),
  secret: is.fromEnvironment(is.either(SECRETS_RULE, is.function)),
  allowWeakSecret: is.boolean,
  allowNoExpiry: is.boolean,
  subjectClaim: is.text,
  tokenType: oneOrMore(is.text),
  introspection: is.object,
  enforceAlg: oneOrMore(is.oneOf(...PUBLIC_KEY_ALGORITHMS, ...SECRET_ALGORITHMS)),
  jwksCacheMs: is.integer(1),
  jwksStaleMs: is.integer(0),
  jwksTimeout: is.integer(1),
  clockTolerance: is.integer(0, MAX_CLOCK_TOLERANCE_S),
  requireClaims: is.list(is.text),
  expectClaims: is.rule(
    `an object whose values are each ${claimValue.expected}`,
    (value) => isRecord(value) && Object.values(value).every(claimValue.test),
  ),
  extractClaims: is.function,
  scopeClaim: claimSource,
  roleClaim: claimSource,
  tenantClaim: claimSource,
  allowInsecureHttp: is.boolean,
  fetch: is.function,
  preset: is.object,
};

export const listOf = <T>(value: OneOrMore<T> | undefined): readonly T[] =>
  value === undefined ? [] : Array.isArray(value) ? (value as readonly T[]) : [value as T];
