import type { Awaitable, CredentialPlace, FromEnvironment, UserOptions } from '../../../core/src/kit.js';
import type { DpopOptions } from './dpop.options.js';
import type { IntrospectionOptions, TrustedIssuer } from './issuer.options.js';

export interface ResourceMetadataOptions {
  /** The protected resource: a path such as `/mcp`, or its whole URL. Default: the whole application. */
  readonly resource?: string;
  /** The scopes that clients may ask for. */
  readonly scopes?: readonly string[];
  /** The issuers at which clients can get a token. Default: those of the set-up that are URLs. */
  readonly authorizationServers?: readonly string[];
  /** A name for people to read. */
  readonly name?: string;
}

export interface RevocationOptions {
  /** How long a subject's revocation is kept. Older tokens are refused. Default 366 days, or 100 years with `allowNoExpiry`. */
  readonly maxTokenAgeMs?: number;
}

/** The settings that hold for every issuer. */
export interface JwtGuardOptions<User = unknown> extends UserOptions<User> {
  /** Where the token is, tried in order. Default `Authorization: Bearer`. */
  readonly tokenFrom?: readonly CredentialPlace[];
  /** The cookie in which to look when the Authorization header has no token. */
  readonly cookie?: string;
  /** Origins on other sites whose pages may use a token cookie for more than GET and HEAD. */
  readonly cookieOrigins?: readonly string[];
  /** `code` puts the refusal's code in `WWW-Authenticate`; `rfc6750` puts the standard's names. Default `code`. */
  readonly challenge?: 'code' | 'rfc6750';
  /** Default `gateway`. */
  readonly realm?: string;
  /** How many verified tokens are remembered. 0 turns the cache off. Default 10,000. */
  readonly tokenCacheSize?: number;
  /** Key-bound tokens are accepted by default. `false` refuses them; `required` refuses all others. */
  readonly dpop?: false | (DpopOptions & { readonly required?: boolean });
  /** Checks every request against the revocations in the store. */
  readonly revocation?: boolean | RevocationOptions;
  /** Serves RFC 9728 metadata and points to it in a standard challenge, as MCP clients expect. */
  readonly resourceMetadata?: boolean | ResourceMetadataOptions;
}

export type PerIssuerOption = 'preset' | 'issuer' | 'jwksUri' | 'keys' | 'secret' | 'introspection';
/** A `TrustedIssuer` as it may be written, with values from `process.env` or `ConfigService`. */
export type GivenIssuer = FromEnvironment<
  Omit<TrustedIssuer, 'introspection'>,
  'issuer' | 'audience' | 'secret'
> & {
  readonly introspection?: FromEnvironment<IntrospectionOptions, 'clientId' | 'clientSecret'>;
};
export type IssuerEntry = Partial<GivenIssuer> & Pick<GivenIssuer, 'issuer'>;
export type IssuerDefaults = Partial<Omit<GivenIssuer, PerIssuerOption>>;

/** With `issuers`, the other options of an issuer are defaults for each entry. */
export interface SeveralIssuers extends IssuerDefaults {
  readonly issuers: readonly IssuerEntry[];
}

export interface TenantIssuers {
  /** The options of a tenant's issuer, or nothing. Anyone can write `iss`: look it up, and never build a URL from it. */
  readonly resolveIssuer: (iss: string) => Awaitable<IssuerEntry | null | undefined>;
  /** How long an answer is reused, and so how long a removed tenant's tokens still work. Default 60,000. */
  readonly resolveIssuerCacheMs?: number;
}

export type JwtAuthOptions<User = unknown> = JwtGuardOptions<User> &
  (((GivenIssuer | SeveralIssuers) & Partial<TenantIssuers>) | (IssuerDefaults & TenantIssuers));
