import { andThen, isPending, isPrincipal, Refusal, withDeadline, type MaybePromise } from '../kit/index.js';
import type { GatehouseSettings } from '../runtime/gatehouse.options.js';
import type { GatehouseAudit } from './audit.js';
import { Decision } from './decision.js';
import { asRefusal, type VerifierResult } from './verifier-result.js';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Finds out when a decision that admitted a caller stops holding. Sockets, subscriptions and streams end then. */
export class Rechecker {
  /** The look-ups under way. The fields of one GraphQL operation ask together, and share one. */
  private readonly running = new WeakMap<VerifierResult, Promise<Refusal | undefined>>();
  private readonly ended = new WeakSet<Decision>();

  constructor(
    private readonly settings: Pick<GatehouseSettings, 'clock' | 'recheckMs' | 'verifierTimeoutMs'>,
    private readonly audit: Pick<GatehouseAudit, 'record'>,
  ) {}

  /** The refusal, if a credential has expired or its verifier no longer accepts it. With `onlyExpiry`, no verifier is asked. */
  checkCredentials(
    results: readonly VerifierResult[],
    onlyExpiry = false,
  ): MaybePromise<Refusal | undefined> {
    const now = this.now();
    if (now instanceof Refusal) return now;
    if (results.some(({ expiresAt = Infinity }) => now >= expiresAt)) {
      const detail = 'the token expired while the connection was open. Reconnect with a new one.';
      return new Refusal('token_expired', { detail });
    }
    if (onlyExpiry) return undefined;
    const answers = results.map((result) => this.askAgain(result));
    return answers.some(isPending)
      ? Promise.all(answers.map(async (answer) => answer)).then((refusals) => refusals.find(Boolean))
      : answers.find(Boolean);
  }

  /** The refusal, if the decision no longer holds. The first such refusal is audited. */
  refusalIfEnded(decision: Decision): MaybePromise<Refusal | undefined> {
    return andThen(this.findRefusal(decision), (refusal) => refusal && this.end(decision, refusal));
  }

  /** Calls `onEnd` once, when the decision no longer holds. Returns the function that stops watching. */
  watch(decision: Decision, onEnd: (refusal: Refusal) => void): () => void {
    // Read anew each time, as a session that slides moves its expiry.
    const expiry = (): number => Math.min(...decision.results.map(({ expiresAt = Infinity }) => expiresAt));
    const interval = decision.results.some(({ recheck }) => recheck)
      ? this.settings.recheckMs
      : LONGEST_TIMER_MS;
    let timer: NodeJS.Timeout | undefined;
    const stop = (): void => {
      clearTimeout(timer);
      timer = undefined;
    };
    const schedule = (): void => {
      const now = this.now();
      const left = now instanceof Refusal ? 0 : expiry() - now;
      timer = setTimeout(() => void look().catch(stop), Math.max(1, Math.min(interval, left))).unref();
    };
    const look = async (): Promise<void> => {
      // The next look is scheduled first, so that a slow look-up cannot put off the expiry.
      schedule();
      // Without this promise, a test's jump of fake time would start the look-up and time it out in one go.
      const refusal = await Promise.resolve().then(() => this.findRefusal(decision));
      if (!refusal || !timer) return;
      stop();
      onEnd(this.end(decision, refusal));
    };
    if (expiry() < Infinity || interval < LONGEST_TIMER_MS) schedule();
    return stop;
  }

  /** A user's grants can change. The requirements of a gateway's message no longer matter once it has been handled. */
  private findRefusal(decision: Decision): MaybePromise<Refusal | undefined> {
    return andThen(
      this.checkCredentials(decision.results),
      (refusal) =>
        refusal ?? (decision.policy.route.kind === 'message' ? undefined : decision.unmetRequirement()),
    );
  }

  private end(decision: Decision, refusal: Refusal): Refusal {
    if (this.ended.has(decision)) return refusal;
    this.ended.add(decision);
    const refused = new Decision(decision.policy, decision.view);
    refused.caller = decision.caller;
    this.audit.record(refused.refuse(refusal));
    return refusal;
  }

  /** Calls the `recheck` that a verifier has reported. If that gives a principal, it replaces the earlier one. */
  private askAgain(result: VerifierResult): MaybePromise<Refusal | undefined> {
    const running = this.running.get(result);
    if (running) return running;
    const renew = (principal: unknown): Refusal | undefined => {
      if (result.principal && isPrincipal(principal)) result.principal = principal;
      return undefined;
    };
    try {
      const work = result.recheck?.();
      if (!isPending(work)) return renew(work);
      const answer = withDeadline(work, this.settings.verifierTimeoutMs)
        .then(renew, asRefusal)
        .finally(() => this.running.delete(result));
      this.running.set(result, answer);
      return answer;
    } catch (error) {
      return asRefusal(error);
    }
  }

  /** The clock is the application's, and an error thrown in a timer would end the process. */
  private now(): number | Refusal {
    try {
      return this.settings.clock.now();
    } catch (error) {
      return asRefusal(error);
    }
  }
}
