const REFUSALS = {
  missing_token: [401, 'This route needs an access token.'],
  malformed_token: [401, 'The token is not well formed.'],
  invalid_signature: [401, 'The signature is not valid.'],
  token_expired: [401, 'The token has expired.'],
  token_not_yet_valid: [401, 'The token is not valid yet.'],
  invalid_audience: [401, 'The token is meant for another audience.'],
  invalid_issuer: [401, 'The token comes from an issuer that is not trusted.'],
  invalid_algorithm: [401, 'The signing algorithm is not allowed.'],
  missing_claim: [401, 'The token lacks a required claim.'],
  invalid_claim: [401, 'A claim of the token has a value that is not accepted.'],
  token_inactive: [401, 'The issuer does not know this token as active.'],
  token_revoked: [401, 'The token has been revoked.'],
  token_misuse: [401, 'The token may not be used in this way.'],
  invalid_dpop_proof: [401, 'The DPoP proof is missing or not valid.'],
  use_dpop_nonce: [401, 'The DPoP proof must carry the nonce from the DPoP-Nonce header.'],
  missing_signature: [401, 'This route needs a signed request.'],
  malformed_signature: [401, 'The signature headers are not well formed.'],
  incomplete_signature: [401, 'The signature does not cover all that it must.'],
  signature_expired: [401, 'The time of the signature is outside the accepted window.'],
  signature_replayed: [401, 'The signature has been used before.'],
  invalid_api_key: [401, 'The API key is not valid.'],
  unknown_user: [401, 'The credential belongs to no current user.'],
  user_refused: [403, 'The application does not admit this user.'],
  unsupported_context: [401, 'Credentials cannot be read from this kind of call.'],
  insufficient_scope: [403, 'The caller lacks a required scope.'],
  insufficient_role: [403, 'The caller lacks a required role.'],
  body_incomplete: [400, 'The request body did not arrive in full.'],
  body_too_large: [413, 'The request body is too large to verify.'],
  unsupported_body: [415, 'The request body cannot be read as its Content-Type says.'],
  keys_unavailable: [503, 'The keys needed to check the credential are unavailable. Try again shortly.'],
  store_unavailable: [503, 'The credential could not be checked. Try again shortly.'],
  body_unavailable: [503, 'The server is not set up to verify this request body.'],
  verifier_unavailable: [503, 'The credential could not be checked. Try again shortly.'],
} as const;

/** The codes that Gatehouse itself refuses with. */
export type RefusalCode = keyof typeof REFUSALS;
const STATUSES = [400, 401, 403, 413, 415, 503] as const;
export type RefusalStatus = (typeof STATUSES)[number];

export const REFUSAL_CODES = Object.keys(REFUSALS) as readonly RefusalCode[];

export interface RefusalOptions {
  /** For the application's log only: what was expected, what came, and the likely fix. Never a secret. */
  readonly detail?: string;
  /** For the caller. Defaults to the code's own message. */
  readonly message?: string;
  /** Defaults to the code's own status, and to 401 for a code of your own. */
  readonly status?: RefusalStatus;
  /** Response headers. */
  readonly headers?: Readonly<Record<string, string>>;
  /** The scopes that would have been enough. */
  readonly scopes?: readonly string[];
  /** The credential may be another verifier's: within `AnyOf`, this refusal yields to a member that accepts. */
  readonly inconclusive?: boolean;
}

/** What a verifier throws to turn a caller away. */
export class Refusal extends Error {
  override readonly name = 'Refusal';
  readonly code: RefusalCode | (string & {});
  readonly status: RefusalStatus;
  readonly detail: string | undefined;
  readonly headers: Readonly<Record<string, string>> | undefined;
  readonly scopes: readonly string[] | undefined;
  readonly inconclusive: boolean;

  constructor(code: Refusal['code'], options: RefusalOptions = {}) {
    const [status, message] = Object.hasOwn(REFUSALS, code)
      ? REFUSALS[code as RefusalCode]
      : ([401, 'The credential was refused.'] as const);
    // A refusal is no fault of the program. Recording stacks would double the cost of refusing a forged token.
    const { stackTraceLimit } = Error;
    Reflect.set(Error, 'stackTraceLimit', 0);
    super(options.message ?? message);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
    this.code = code;
    this.status = options.status ?? status;
    if (!STATUSES.includes(this.status)) {
      throw new TypeError(`A refusal's status must be one of ${STATUSES.join(', ')}, got ${this.status}.`);
    }
    this.detail = options.detail;
    this.headers = options.headers;
    this.scopes = options.scopes;
    this.inconclusive = options.inconclusive ?? false;
  }
}

/** What Nest's `HttpException` has. */
interface HttpError extends Error {
  getStatus(): number;
  getResponse(): unknown;
}

/** A 4xx `HttpException` that one of the application's callbacks threw. Its status, which may be any, is kept. */
export class ApplicationRefusal extends Refusal {
  private constructor(
    readonly exception: HttpError,
    status: number,
    thrower: string,
  ) {
    super('user_refused', {
      message: exception.message,
      detail: `${thrower} threw ${exception.name}: ${exception.message}`,
    });
    Object.assign(this, { status });
  }

  /** Undefined for an error that is a failure and not a verdict. */
  static from(error: unknown, thrower: string): Refusal | undefined {
    if (error instanceof Refusal) return error;
    const exception = Object(error) as Partial<HttpError>;
    if (typeof exception.getStatus !== 'function' || typeof exception.getResponse !== 'function')
      return undefined;
    const status = exception.getStatus();
    return status >= 400 && status < 500
      ? new ApplicationRefusal(exception as HttpError, status, thrower)
      : undefined;
  }
}

/** Gives another error the members of a refusal, and makes it pass the same `instanceof` tests. */
export function withMembersOf(refusal: Refusal, error: Error): Refusal {
  const brands = BRANDS.filter((brand) => brand in refusal).map((brand) => [brand, true] as const);
  return Object.assign(error, refusal, Object.fromEntries(brands));
}

const BRANDS: symbol[] = [];

/**
 * Makes `instanceof` hold across copies of this module. A verifier that is loaded after `jest.resetModules()` has its
 * own, and its refusals must not be taken for failures.
 */
function knownAcrossCopies(type: { readonly prototype: Refusal }, name: string): void {
  const brand = Symbol.for(`gatehouse.${name}`);
  BRANDS.push(brand);
  Object.defineProperty(type.prototype, brand, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === 'object' && value !== null && brand in value;
    },
  });
}
knownAcrossCopies(Refusal, 'Refusal');
knownAcrossCopies(ApplicationRefusal, 'ApplicationRefusal');
