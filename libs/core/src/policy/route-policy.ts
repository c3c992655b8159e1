import type { RefusalCode, RequestCheck, Verifier } from '../kit/index.js';
import type { Requirement } from './requirement.js';
import type { Route } from './route.js';

/** All that must hold for a caller to get in at one route. It is built at boot, from the route's guards and decorators. */
export interface RoutePolicy {
  readonly route: Route;
  /** One list for each authenticating guard. In each list, one verifier must accept a credential. */
  readonly verifierGroups: readonly (readonly Verifier[])[];
  /** The verifiers of all groups, each once, in the order in which they are asked. */
  readonly verifiers: readonly Verifier[];
  /** What follows authentication, such as VeriToken's comparison. */
  readonly checks: readonly RequestCheck[];
  readonly requirements: readonly Requirement[];
  /** Whether `@OptionalAuth()` admits a caller who has no credential. */
  readonly optional: boolean;
  /** A mistake in the set-up that the boot could not stop. Every caller is then refused with this. */
  readonly setupProblem?: { readonly code: RefusalCode; readonly detail: string };
}

/** Whether the policy admits everyone without looking at the request. */
export function isEmptyPolicy({ verifiers, checks, setupProblem }: RoutePolicy): boolean {
  return !verifiers.length && !checks.length && !setupProblem;
}
