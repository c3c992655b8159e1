import {
  isPending,
  isPrincipal,
  isRecord,
  messageOf,
  Refusal,
  withDeadline,
  type Findings,
  type Principal,
  type VerifiedToken,
} from '../kit/index.js';

/** What one verifier or check concluded about one call. The verifier itself fills in the members of `Findings`. */
export class VerifierResult implements Findings {
  principal: Principal | undefined;
  refusal: Refusal | undefined;
  /** Set while the answer is awaited. It never rejects. */
  pending: Promise<void> | undefined;

  user?: unknown;
  properties?: Findings['properties'];
  requestHeaders?: Findings['requestHeaders'];
  headers?: Findings['headers'];
  token?: VerifiedToken;
  keyBound?: boolean;
  expiresAt?: number;
  recheck?: Findings['recheck'];
  reported?: Refusal;

  constructor(
    readonly verifierOrCheck: object,
    /** For a check, the caller whom it judged. Another caller of the same call needs another result. */
    readonly checkedCaller?: unknown,
  ) {}

  /** Records an answer, which may be a promise. One that takes longer than `timeoutMs` is a failure. */
  record(answer: unknown, timeoutMs: number): void {
    if (!isPending(answer)) this.accept(answer);
    else {
      const late = (): Error => new Error(`no answer in ${timeoutMs} ms, which \`verifierTimeoutMs\` sets`);
      this.pending = withDeadline(answer, timeoutMs, late).then(
        (value) => this.accept(value),
        (error: unknown) => this.reject(error),
      );
    }
  }

  private accept(answer: unknown): void {
    this.pending = undefined;
    const isCheck = this.checkedCaller !== undefined;
    if (isPrincipal(answer)) this.principal = isCheck ? undefined : answer;
    else if (answer !== undefined && answer !== null)
      this.reject(new TypeError('it must return undefined or a principal, as made by createPrincipal().'));
  }

  reject(error: unknown): void {
    this.pending = undefined;
    this.refusal = asRefusal(error, this.verifierOrCheck);
  }
}

/** Whatever goes wrong while a caller is checked, nobody gets in, and the answer has a code. */
export function asRefusal(error: unknown, verifierOrCheck?: object): Refusal {
  if (error instanceof Refusal) return error;
  const { scheme } = (verifierOrCheck ?? {}) as { scheme?: unknown };
  const who = typeof scheme === 'string' ? `the ${scheme} verifier` : 'a verifier';
  const advice = isRecord(error) && 'getStatus' in error ? '. To refuse a caller, throw a Refusal.' : '';
  return new Refusal('verifier_unavailable', {
    detail: `${who} failed instead of answering: ${messageOf(error)}${advice}`,
  });
}
