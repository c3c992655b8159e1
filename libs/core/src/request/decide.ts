import {
  Refusal,
  requireSynchronous,
  type MaybePromise,
  type RequestView,
  type Verifier,
} from '../kit/index.js';
import type { RoutePolicy } from '../policy/route-policy.js';
import type { Call } from './call.js';
import { Decision } from './decision.js';
import { missingCredential, unsupportedOnMessages } from './missing-credential.js';
import { SharedCredentials } from './shared-credentials.js';
import { asRefusal } from './verifier-result.js';

/**
 * Decides a call at a route. It makes no promise unless a verifier or a check waits. After such a wait the step starts
 * again from its top, which is safe because the call remembers each answer.
 */
export function decide(policy: RoutePolicy, call: Call): MaybePromise<Decision> {
  const { setupProblem } = policy;
  if (setupProblem)
    return refusing(policy, call, new Refusal(setupProblem.code, { detail: setupProblem.detail }));
  return authenticate(policy, call);
}

/** Step 1: who is calling? Every credential presented must be good, and each group of verifiers needs one. */
function authenticate(policy: RoutePolicy, call: Call): MaybePromise<Decision> {
  const { view } = call;
  const decision = new Decision(policy, view);
  /** The verifiers that need no credential for this request. */
  let ignored: readonly Verifier[] | undefined;
  /** The first refusal of a credential that may be another verifier's. It stands only if a group is left unsatisfied. */
  let inconclusive: Decision | undefined;
  const shared = SharedCredentials.of(policy, view);

  for (const verifier of shared?.order ?? policy.verifiers) {
    if (
      shared?.isAcceptedByAnother(verifier, decision.results) ||
      (view.isMessage && !verifier.readsMessages)
    )
      continue;
    const isIgnored = !policy.requirements.length && ignores(verifier, view);
    if (typeof isIgnored !== 'boolean') return refusing(policy, call, isIgnored, [verifier]);
    if (isIgnored) {
      ignored = [...(ignored ?? []), verifier];
      continue;
    }
    const result = call.verify(verifier);
    if (result.pending) return result.pending.then(() => authenticate(policy, call));
    if (result.principal) decision.accept(result);
    if (!result.refusal || shared?.postpones(verifier, result.refusal)) continue;
    if (!result.refusal.inconclusive) return refusing(policy, call, result.refusal, [verifier]);
    inconclusive ??= refusing(policy, call, result.refusal, [verifier]);
  }

  const postponed = shared?.bestPostponedRefusal(decision.results);
  if (postponed) return refusing(policy, call, postponed.refusal, [postponed.verifier]);
  const isAnonymous = policy.optional && !decision.caller && !policy.requirements.length;
  for (const group of policy.verifierGroups) {
    if (isSatisfied(group, decision, ignored)) continue;
    if (inconclusive) return inconclusive;
    if (!isAnonymous) return refusing(policy, call, missingCredential(group, view), group);
  }
  return authorize(decision, call);
}

function isSatisfied(
  group: readonly Verifier[],
  { results }: Decision,
  ignored?: readonly Verifier[],
): boolean {
  for (const { verifierOrCheck } of results) if (group.includes(verifierOrCheck as Verifier)) return true;
  return ignored?.some((verifier) => group.includes(verifier)) ?? false;
}

/** Step 2: may they? Runs the checks, and then refuses a caller who lacks a required scope or role. */
function authorize(decision: Decision, call: Call): MaybePromise<Decision> {
  const { policy, caller } = decision;
  const unmet = decision.unmetRequirement();
  // A missing DPoP proof is a 401, and a check must not count such a call as a use of the token.
  if (unmet?.status === 401) return decision.refuse(unmet);

  for (const check of policy.checks) {
    if (call.view.isMessage)
      return refusing(policy, call, unsupportedOnMessages('a check such as VeriTokenGuard'));
    const result = call.check(check, { guarded: policy.verifiers.length > 0, token: caller?.token });
    if (result.pending) return result.pending.then(() => authorize(decision, call));
    if (!decision.results.includes(result)) decision.accept(result);
    if (result.refusal) return decision.refuse(result.refusal);
  }
  return unmet ? decision.refuse(unmet) : decision;
}

/** A refusal with no principal. */
function refusing(
  policy: RoutePolicy,
  call: Call,
  refusal: Refusal,
  challengers?: readonly Verifier[],
): Decision {
  return new Decision(policy, call.view).refuse(refusal, challengers);
}

/** Whether the request needs no credential of this verifier's. Any answer but true or false, such as a promise, is a refusal. */
function ignores(verifier: Verifier, view: RequestView): boolean | Refusal {
  try {
    const answer: unknown = requireSynchronous(verifier.ignores?.(view), 'ignores()') ?? false;
    if (typeof answer !== 'boolean') throw new TypeError('ignores() must return true or false.');
    return answer;
  } catch (error) {
    return asRefusal(error);
  }
}
