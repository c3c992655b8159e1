import type { Fetch, MaybePromise } from '../../../core/src/kit.js';
import type {
  KeyMaterial,
  MessageSignaturePolicy,
  SignatureAlgorithm,
} from '../../../http-signatures/src/index.js';

export const MODES = ['systemCall', 'userAuth', 'jwt', 'rfc9421'] as const;
export type SignatureMode = (typeof MODES)[number];
export type HoneycombMode = Exclude<SignatureMode, 'rfc9421'>;

/** What the holder of a key may do, and for whom. */
export interface KeyGrants {
  readonly scopes?: readonly string[];
  readonly roles?: readonly string[];
}

export interface AccessSecret extends KeyGrants {
  /** A shared secret or, in jwt mode, a public key as text. */
  readonly accessKeySecret?: string;
  /** Becomes the principal's `tenantId`. */
  readonly tenantCode?: string;
}

/** Without `accessKeySecret` it uses `systemToken`. List an id twice while one secret replaces another. */
export interface AccessKey extends AccessSecret {
  readonly accessKeyId: string;
}

/** Bounds on looking keys up. */
export interface LookupOptions {
  /** How long a key is remembered, and so how long a withdrawn one still works. Default 60,000. */
  readonly cacheMs?: number;
  /** How long an unknown id is remembered. Default 10,000. */
  readonly missCacheMs?: number;
  /** How many keys are remembered, and how many unknown ids. Default 10,000. */
  readonly maxEntries?: number;
  /** How many look-ups of ids not known to be good may start in a second. The rest get 503. Default 200. */
  readonly maxPerSecond?: number;
  /** Default 3000. */
  readonly timeoutMs?: number;
}

type LookupMethod = 'GET' | 'POST' | 'PUT' | 'DELETE';

/** Fetches secrets from a Honeycomb service. */
export interface RemoteSecretOptions {
  readonly serviceClient?: {
    /** The whole URL. Default: `systemEndpoint` followed by `/system/api/authinfo`. */
    readonly endpoint?: string;
    /** Default `hc-service-client`. */
    readonly accessKeyId?: string;
    /** Default `systemToken`. */
    readonly accessKeySecret?: string;
    /** How the look-up is signed. Default `systemCall`. */
    readonly signatureApproach?: 'systemCall' | 'userAuth' | 'jwt';
    /** The header of that signature, where it is not the usual one. */
    readonly signatureHeader?: string;
    /** Further headers to send. */
    readonly headers?: Readonly<Record<string, string>>;
    /** Another name for `lookup.timeoutMs`. */
    readonly timeout?: number;
  };
  /** Default GET. */
  readonly method?: LookupMethod | Lowercase<LookupMethod>;
  /** The query or JSON body to send. Default `{ accessKeyId }`. */
  genParam?(accessKeyId: string): MaybePromise<Readonly<Record<string, unknown>>>;
  /** Picks the secret, or an `AccessSecret`, out of the reply's `data`. Default `data.accessKeySecret`. */
  getAccessSecret?(data: unknown): unknown;
  /** Allow an endpoint that is neither HTTPS nor on loopback. */
  readonly allowInsecureHttp?: boolean;
  readonly fetch?: Fetch;
}

/** Set on the module for all of its modes, or on one mode, whose own value wins. */
interface SharedOptions {
  /** How far `Date`, or RFC 9421's `created`, may be from now, in milliseconds. Default 300,000. */
  readonly signExpire?: number;
  /** Paths that need no signature: path-to-regexp 1.x patterns, matched as a prefix of whole segments. */
  readonly ignore?: string | RegExp | readonly (string | RegExp)[];
  /** Admit any request that has the header, unverified. Refused when NODE_ENV is `production`. */
  readonly debug?: boolean;
}

export interface HoneycombModeOptions extends SharedOptions {
  /** As in hc-signature-auth. It must be the mode that these options stand under. */
  readonly authType?: HoneycombMode;
  /** Default `signature` for systemCall, otherwise `authorization`. */
  readonly header?: string;
  /** Where secrets come from: `signatures` (`enum`, the default), `signatureConfig`, or your function. */
  readonly accessSecretGetter?:
    | 'enum'
    | 'service-client'
    | 'serviceClient'
    | ((accessKeyId: string) => MaybePromise<AccessSecret | string | null | undefined>);
  readonly signatures?: readonly AccessKey[];
  readonly signatureConfig?: RemoteSecretOptions;
  readonly lookup?: LookupOptions;
  /** Accept each signature only once, which also refuses an honest repeat within the same second. Default false. */
  readonly singleUse?: boolean;
  /** Believe the unsigned tenant and user headers of a caller whose key has no tenant. Default false. */
  readonly trustTenantHeaders?: boolean;
}

export interface JwtModeOptions extends HoneycombModeOptions {
  /** Refuse a token without `exp`. Default false, unless `singleUse` is set. */
  readonly requireExp?: boolean;
  /** Narrows the default: HS, RS and ES at 256, 384 and 512. */
  readonly algorithms?: readonly string[];
}

export interface Rfc9421Key extends KeyGrants {
  /** Give this or `secret`. */
  readonly publicKey?: KeyMaterial;
  /** For hmac-sha256. A string stands for its UTF-8 bytes. */
  readonly secret?: string | Uint8Array;
  /** Needed only for an RSA key. */
  readonly algorithm?: SignatureAlgorithm;
  readonly tenantId?: string;
}

export interface Rfc9421Options extends MessageSignaturePolicy, Omit<SharedOptions, 'signExpire'> {
  /** A list, in which an id may appear twice while one key replaces another, or a function whose answers are cached. */
  readonly keys:
    | readonly (Rfc9421Key & { readonly keyId: string })[]
    | ((keyId: string) => MaybePromise<Rfc9421Key | null | undefined>);
  readonly lookup?: LookupOptions;
}

export interface SignatureAuthOptions extends SharedOptions {
  readonly systemCall?: HoneycombModeOptions;
  readonly userAuth?: HoneycombModeOptions;
  readonly jwt?: JwtModeOptions;
  readonly rfc9421?: Rfc9421Options;
  /** The secret of every Honeycomb key that is given none. */
  readonly systemToken?: string;
  /** The base URL of the Honeycomb system service, for the remote getter. */
  readonly systemEndpoint?: string;
}
