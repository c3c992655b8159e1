import { requireSynchronous, type Refusal, type Verifier } from '../kit/index.js';
import { demandsOf } from '../policy/requirement.js';
import type { Decision } from './decision.js';

const RETRY_AFTER_SECONDS = 5;

/** The HTTP headers that go with a refusal: the challenges of a 401 or 403, `Retry-After` for a 503, and its own. */
export function refusalHeaders(
  refusal: Refusal,
  { challengers = [], view, policy }: Decision,
): Record<string, string> {
  const challengeOf = (verifier: Verifier): string | undefined => {
    try {
      const challenge = view && verifier.challenge?.(refusal, view, demandsOf(policy.requirements));
      return requireSynchronous(challenge, 'challenge()') ?? undefined;
    } catch {
      // The refusal stands, and is more use to the caller than a 500.
      return undefined;
    }
  };
  const isChallenge = refusal.status === 401 || refusal.status === 403;
  const challenges = (isChallenge ? challengers.map(challengeOf) : []).filter(
    (text, index, all) => text !== undefined && all.indexOf(text) === index,
  );
  const headers: Record<string, string> = {};
  if (challenges.length) headers['WWW-Authenticate'] = challenges.join(', ');
  if (refusal.status === 503) headers['Retry-After'] = String(RETRY_AFTER_SECONDS);
  return Object.assign(headers, refusal.headers);
}
