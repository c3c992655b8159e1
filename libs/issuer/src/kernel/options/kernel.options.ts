import type { DpopOptions } from '../../../../jwt/src/index.js';
import type { IssuerUser } from '../users/user.js';
import type { SigningAlgorithm } from './algorithms.js';
import type { Duration } from './duration.js';
import type { Path } from './rules.js';

/** What access tokens say, and the key that signs them. */
export interface IssuerJwtOptions {
  /** Default `RS256`. */
  readonly algorithm?: SigningAlgorithm;
  /** The `iss` claim. Default `@skimia/issuer`; discovery needs the issuer's URL here. */
  readonly issuer?: string;
  /** The `aud` claim. Default `@skimia`. */
  readonly audience?: string | readonly string[];
  /** Default `1d`. */
  readonly expiresIn?: Duration;
  /** `at+jwt` makes them RFC 9068 tokens, each with a `client_id`. Default `JWT`. */
  readonly tokenType?: 'JWT' | 'at+jwt';
  /** With `at+jwt`, the `client_id` of users' tokens. Default `issuer:login`, which no client can have. */
  readonly clientId?: string;
  /** The folder of the key files and of the default database. Default `./config`. */
  readonly basePath?: Path;
  /** Default `./private.pem`, which is made on the first start. */
  readonly privateKey?: string;
  /** Default `./public.pem`. Where it exists, it must match the private key. */
  readonly publicKey?: string;
  /** The file that holds the `kid`. Default `./public.pem.id`; without it, the key's RFC 7638 thumbprint. */
  readonly jwtKeyId?: string;
  /** The private key itself, as text or bytes, in place of its file. */
  readonly privateKeyContent?: string | Uint8Array;
  /** The public key itself, as text or bytes, in place of its file. */
  readonly publicKeyContent?: string | Uint8Array;
  /** The `kid` itself, as text or bytes, in place of its file. */
  readonly jwtKeyIdContent?: string | Uint8Array;
}

/** What `mail.send` is to deliver: a link's token, or a notice of a change. */
export type Message<Notice extends string = string> = {
  /** One plain address. */
  readonly to: string;
  /** After `auth.login.clean`. */
  readonly user: IssuerUser;
} & (
  | { readonly kind: 'reset' | 'verify'; readonly token: string }
  | { readonly kind: Notice; readonly token?: undefined }
);

export interface MailOptions<Notice extends string = string> {
  /** Delivers one message. It runs after the caller has been answered, and up to four more times if it fails. */
  readonly send: (message: Message<Notice>) => unknown;
  /**
   * Makes an address count only once its mailbox has confirmed it: a second factor needs a verified address, a new
   * address waits for its link, and a link verifies only with that account's session or password. Default `false`,
   * with a warning at boot unless you say so.
   */
  readonly confirmAddresses?: boolean;
  /** How long a reset token lasts. Default `30m`. */
  readonly resetExpiresIn?: Duration;
  /** How long a verification token lasts. Default `1d`. */
  readonly verifyExpiresIn?: Duration;
}

export interface RefreshCookieOptions {
  /** The origins, besides the issuer's own, whose pages may log in, refresh and log out. */
  readonly origins?: readonly string[];
  /** Default `__Host-gatehouse-refresh`; without `secure`, `gatehouse-refresh`. */
  readonly name?: string;
  /** Default `strict`. Pages on another site need `none`. */
  readonly sameSite?: 'strict' | 'lax' | 'none';
  /** `false` allows plain HTTP, for development. Default `true`. */
  readonly secure?: boolean;
}

/** The options that belong to no one feature. */
export interface KernelOptions<Notice extends string = string> {
  /** What access tokens say, and the key that signs them. */
  readonly jwt?: IssuerJwtOptions;
  /** A `postgres://` URL, the path of a SQLite file, or `:memory:`. Default `issuer.db` in `jwt.basePath`. */
  readonly database?: string;
  /** The PostgreSQL schema of the tables. Default: that of the role's `search_path`. */
  readonly schema?: string;
  /** `false` leaves migrations to `gatehouse-issuer migrate`, and refuses an older schema. Default `true`. */
  readonly migrate?: boolean;
  /** Turns on password reset and e-mail verification. */
  readonly mail?: MailOptions<Notice>;
  /** Sends the refresh token in an HttpOnly cookie, and in no body. Default `false`. */
  readonly refreshCookie?: boolean | RefreshCookieOptions;
  /** The URL at which clients reach the issuer. Default: `jwt.issuer` if it is a URL, else the request's origin. */
  readonly publicUrl?: string;
  /** Keeps new signing keys in the database, encrypted, instead of in files. Of a list, the first encrypts. */
  readonly keySecret?: string | readonly string[];
  readonly refreshTokens?: {
    /** How long a session lasts without a refresh. Default `30d`. */
    readonly expiresIn?: Duration;
    /** How long a session lasts at most. Default `1y`. */
    readonly maxAge?: Duration;
    /** How long a used token still answers with its successor, or `untilUsed`: until that is used. Default `10s`. */
    readonly reuseGrace?: Duration;
  };
  /** How long after a login a user who has no password may make a sensitive change. Default `5m`. */
  readonly recentLogin?: Duration;
  readonly passwords?: {
    /** In characters. Default 8. */
    readonly minLength?: number;
    /** In characters. Default 256. */
    readonly maxLength?: number;
    /**
     * Refuses a new password that is among the most common ones, is one repeated character, or is the user's own
     * identifier. Needs the package `@zxcvbn-ts/language-common`. Default `false`.
     */
    readonly refuseCommon?: boolean;
    /** Argon2id memory in KiB. Default 19456. */
    readonly memoryCost?: number;
    /** Argon2id passes. Default 2. */
    readonly timeCost?: number;
  };
  readonly throttle?: {
    /** Failed logins for one identifier in a window. Default 10. */
    readonly perAccount?: number;
    /** Failed logins from one address in a window. Default 100. */
    readonly perAddress?: number;
    /** Registrations from one address in a window. Default: no limit. */
    readonly registrations?: number;
    /** Wrong second-factor codes for one user in a window. Default 5. */
    readonly codes?: number;
    /** Messages of one kind for one account in a window. Default 3. */
    readonly mailsPerAccount?: number;
    /** Messages asked for from one address in a window. Default 20. */
    readonly mailsPerAddress?: number;
    /** Default `15m`. */
    readonly window?: Duration;
  };
  /** The RFC 8707 resources that a client may name, each of which then becomes the token's audience. */
  readonly resources?: readonly string[];
  /** A request with a DPoP proof gets key-bound tokens. `required` refuses a request without one. */
  readonly dpop?: DpopOptions & { readonly required?: boolean };
  /** Binds each user's access token to the caller as it is issued. Needs `VeriTokenModule`. Default `false`. */
  readonly bindAtIssue?: boolean;
}
