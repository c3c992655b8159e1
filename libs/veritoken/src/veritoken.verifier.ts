import {
  isPending,
  MAX_TOKEN_LENGTH,
  pathOf,
  Refusal,
  singleHeader,
  withheldCookies,
  type CheckedCaller,
  type Findings,
  type MaybePromise,
  type RequestCheck,
  type RequestView,
  type VerifiedToken,
} from '../../core/src/kit.js';
import type { Bindings, Use } from './bindings.js';
import type { EarlyReads } from './early-reads.patch.js';
import type { VeriTokenSettings } from './veritoken.options.js';

/** `req.veriToken`. It is absent on a request that was not checked. */
export interface VeriTokenResult {
  readonly status: 'success' | 'failed';
  /** On failure, the validator's description. */
  readonly message: string;
  /** The `type` of the validator that failed. */
  readonly validator?: string;
}

export class VeriTokenCheck implements RequestCheck {
  constructor(
    private readonly settings: VeriTokenSettings,
    private readonly bindings: Bindings,
    private readonly earlyReads: EarlyReads,
  ) {}

  check(request: RequestView, caller: CheckedCaller, findings: Findings): MaybePromise<void> {
    if (this.skips(request)) return undefined;
    if (this.earlyReads.has(request) || !this.settings.onlyReports)
      return this.examine(request, caller, findings);
    return (async () => this.examine(request, caller, findings))().catch((error: unknown) => {
      if (!(error instanceof Refusal)) throw error;
      findings.reported = error;
      findings.properties = { veriToken: { status: 'failed', message: error.message } };
    });
  }

  private skips(request: RequestView): boolean {
    const { active, ignoreHttpMethods, ignorePaths } = this.settings;
    if (!active) return true;
    // A handshake is a GET, but what follows it is not.
    if (ignoreHttpMethods.has(request.method) && !request.isConnection) return true;
    return ignorePaths.size > 0 && ignorePaths.has(pathOf(request.target));
  }

  private examine(request: RequestView, caller: CheckedCaller, findings: Findings): MaybePromise<void> {
    const isVerified = caller.guarded && this.settings.sessionCookieName === undefined;
    const token = isVerified ? caller.token : this.bindings.describe(this.presented(request));
    // The route's guard has admitted a caller who has no token to steal: a signed request, or an anonymous one.
    if (!token) return undefined;
    const use = this.bindings.use(token, request);
    return isPending(use)
      ? use.then((result) => this.judge(result, token, request, findings))
      : this.judge(use, token, request, findings);
  }

  private presented(request: RequestView): string {
    const { sessionCookieName: cookie } = this.settings;
    const text =
      cookie === undefined
        ? /^(?:\S+\s+)?(\S+)/.exec(singleHeader(request, 'authorization', 'malformed_token') ?? '')?.[1]
        : request.cookie(cookie)?.replace(/^"(.*)"$/, '$1');
    if (!text) {
      const detail =
        cookie === undefined
          ? 'the request has no Authorization header.'
          : `no ${cookie} cookie was found. ${withheldCookies(request) ?? ''}`.trim();
      throw new Refusal('missing_token', { message: 'This route needs a token or a session.', detail });
    }
    if (text.length > MAX_TOKEN_LENGTH)
      throw new Refusal('malformed_token', { detail: `it has over ${MAX_TOKEN_LENGTH} characters.` });
    return text;
  }

  private judge(
    { isFirst, failed }: Use,
    token: VerifiedToken,
    request: RequestView,
    findings: Findings,
  ): MaybePromise<void> {
    const [worst] = failed;
    const veriToken: VeriTokenResult = worst
      ? { status: 'failed', message: worst.description, validator: worst.type }
      : { status: 'success', message: isFirst ? 'Request holding a new token' : 'Valid token' };
    findings.properties = { veriToken };
    if (!worst) return undefined;

    // Only the log says which validator failed: a thief would learn from it what to imitate.
    const misuse = new Refusal('token_misuse', {
      detail: `a request from ${request.address ?? 'an unknown address'} failed ${failed.map(({ type }) => type).join(' and ')}. ${worst.description}. If honest callers get this, ${worst.advice}.`,
    });
    if (!worst.refuses) {
      if (this.earlyReads.has(request)) throw misuse;
      findings.reported = misuse;
      return undefined;
    }
    if (!this.settings.revokeOnMisuse || worst === this.settings.hitLimit) throw misuse;
    return Promise.resolve(token.revoke?.()).then(() => Promise.reject(misuse));
  }
}
