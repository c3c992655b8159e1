import type { CredentialPlace } from '../credentials/places.js';
import type { RequestView } from '../credentials/request-view.js';
import type { Principal } from '../principal/principal.js';
import type { Refusal } from '../refusal/refusal.js';
import type { MaybePromise } from '../time/waiting.js';

/** A bearer token that a verifier has accepted. */
export interface VerifiedToken {
  /** The same for every spelling of the token, and no secret. See `tokenId`. */
  readonly id: string;
  /** When it stops being accepted, clock tolerance included, in epoch milliseconds. */
  readonly acceptedUntil: number | undefined;
  /** Present where revocation is enabled. */
  readonly revoke?: () => MaybePromise<void>;
}

/** What a verifier can report besides the principal. It fills in what applies. */
export interface Findings {
  /** The application's own user, to be `req.user` in place of the principal. */
  user?: unknown;
  /** Put on the request once the caller is admitted. */
  properties?: Readonly<Record<string, unknown>>;
  /** Replace the request's own headers once the caller is admitted. Undefined removes one. Names in lower case. */
  requestHeaders?: Readonly<Record<string, string | undefined>>;
  /** Set on the response once the caller is admitted. */
  headers?: Readonly<Record<string, string>>;
  token?: VerifiedToken;
  /** The caller proved that it holds the key to which its token is bound. */
  keyBound?: boolean;
  /** When sockets and subscriptions opened with this credential must end, in epoch milliseconds. */
  expiresAt?: number;
  /** Called again and again while a socket or subscription is open. Throws a `Refusal` to end it. If it gives a
   * principal, that replaces the first. */
  recheck?: () => unknown;
  /** Something suspicious that is audited and logged but does not turn the caller away. */
  reported?: Refusal;
}

/** What a challenge may need to know of the route. */
export interface RouteDemands {
  readonly keyBound: boolean;
  /** Scopes that are enough for it. */
  readonly scopes?: readonly string[];
}

/** One way of telling who is calling. It runs once per request, however many guards or resolvers ask. */
export interface Verifier {
  readonly scheme: string;
  /** Gives the principal, gives undefined if the request has no credential of this kind, or throws a `Refusal`. */
  verify(request: RequestView, findings: Findings): MaybePromise<Principal | undefined>;
  /** Where it looks. Sockets may then give those headers as parameters, and the log hides those query parameters. */
  readonly places?: readonly CredentialPlace[];
  /** A sentence for the log, when `verify` found no credential in a request that has something like one. */
  explainMissing?(request: RequestView): string | undefined;
  /** The credential that `verify` would judge. Members of `AnyOf` that find the same one need not all accept it. */
  credentialOf?(request: RequestView): string | undefined;
  /** Whether headers are all that it needs, so that it can judge a microservice's message. */
  readonly readsMessages?: boolean;
  /** Whether the tokens that it reports have `revoke`. */
  readonly canRevoke?: boolean;
  /** The code for a request with no credential. Default `missing_token`. */
  readonly missingCode?: Refusal['code'];
  /** The `WWW-Authenticate` value for a 401 or 403. */
  challenge?(refusal: Refusal, request: RequestView, route: RouteDemands): string | undefined;
  /** True for requests that need no credential of this kind. A route's requirements still hold. */
  ignores?(request: RequestView): boolean;
  /** Needed by a verifier that calls `request.body()`: asked of every request with a body, before it is parsed. */
  wantsBody?(headers: Readonly<Record<string, string | string[] | undefined>>): boolean;
  /** OpenAPI security scheme objects by name. Each list item is one alternative, whose schemes go together. */
  securitySchemes?(route: RouteDemands): readonly Readonly<Record<string, object>>[];
}

/** What authentication found, for the checks that follow it. */
export interface CheckedCaller {
  /** Whether any guard authenticates this route. */
  readonly guarded: boolean;
  readonly token: VerifiedToken | undefined;
}

/** A check that gives no principal. It runs after every verifier of the route, once per request. */
export interface RequestCheck {
  /** Throws a `Refusal` to turn the caller away. */
  check(request: RequestView, caller: CheckedCaller, findings: Findings): MaybePromise<void>;
}
