import { unique } from '../kit/index.js';
import { isPublicUse, isRequirement, requirementsIn } from '../policy/decorator-uses.js';
import { authenticates, definitionOf, guardNameOf, isImplicit } from '../policy/guard-definition.js';
import { describeRequirement, inJudgingOrder, type Requirement } from '../policy/requirement.js';
import type { RoutePolicy } from '../policy/route-policy.js';
import type { Route } from '../policy/route.js';
import type { DecoratedTarget } from './decorated-targets.js';
import type { AppliedGuard, PolicySettings, RouteGuards } from './route-guards.js';

/** What has been seen of a handler while Nest, or a library, was binding it. */
export interface BoundHandler {
  /** Functions that are called in the method's place, and that have guards or requirements of their own. */
  readonly wrappers: object[];
  /** Whether some server runs it with none of Gatehouse's guards. */
  runsUnguarded: boolean;
  /** Whether some library has bound it with guards switched off. */
  ignoresGuards: boolean;
  /** The guards that Nest would not run on it, each with a fix. */
  readonly problems: string[];
}

/** A route, and what the boot knows about its protection. */
export class RouteAnalysis {
  readonly route: Route;
  readonly policy: RoutePolicy;
  readonly guards: RouteGuards;
  /** Whether `@Public()` or `exempt` switches off the global guards and `defaultGuard`. */
  readonly isPublic: boolean;
  /** Whether a Gatehouse guard or a requirement is written on the method or on its class. */
  readonly hasOwnRules: boolean;
  /** Mistakes in the set-up, each with its fix. A route with any admits nobody. */
  readonly problems: readonly string[];
  /** The one of `problems` that a global guard would mend. A script, which has no global guards, ignores it. */
  readonly missingGuardProblem: string | undefined;
  /** The guards on methods that this route's method overrides. */
  readonly droppedGuards: readonly unknown[];

  constructor(
    private readonly entry: { readonly route: Route; readonly bound?: BoundHandler },
    targets: readonly DecoratedTarget[],
    { settings, findGuards, isUnrecognised }: AnalysisContext,
  ) {
    const route = (this.route = entry.route);
    const written = readTargets(targets);
    const { requirements, optional } = written;
    this.isPublic =
      written.isPublic || settings.exempt.some((type) => route.handlerClass.instance instanceof type);
    this.guards = findGuards(written.guards, written.inForce, this.isPublic);
    this.hasOwnRules = isUnrecognised || written.inForce.length > 0 || requirements.length > 0;
    this.droppedGuards = targets.flatMap(({ droppedGuards = [] }) => droppedGuards);
    this.missingGuardProblem =
      this.isGuarded || written.problems.length ? undefined : this.missingGuard(written, settings);

    const { verifierGroups, verifiers, checks, problems: setUpProblems } = this.guards.resolved;
    this.problems = isUnrecognised
      ? [UNRECOGNISED]
      : written.problems.concat(this.missingGuardProblem ?? [], setUpProblems);
    const code = isUnrecognised ? 'unsupported_context' : 'verifier_unavailable';
    const setupProblem = this.problems.length
      ? ({ code, detail: this.problems.join(' ') } as const)
      : undefined;
    this.policy = {
      route,
      verifierGroups,
      verifiers,
      checks,
      requirements: inJudgingOrder(requirements),
      optional,
      setupProblem,
    };
  }

  /** Undefined until the handler has been bound. */
  get bound(): BoundHandler | undefined {
    return this.entry.bound;
  }

  /** Whether an authenticating guard applies, even one that a test has overridden. */
  get isGuarded(): boolean {
    return this.guards.applied.some(({ declared }) => authenticates(declared));
  }

  /** Whether an authenticating guard is written on the method or on its class. */
  get hasOwnGuard(): boolean {
    return this.guards.applied.some(
      ({ origin, declared }) => origin === 'written' && authenticates(declared),
    );
  }

  get usesDefaultGuard(): boolean {
    return this.guards.applied.some(({ origin }) => origin === 'default');
  }

  private missingGuard(
    { requirements, optional }: Written,
    { defaultGuard }: PolicySettings,
  ): string | undefined {
    if (!requirements.length && !optional) return undefined;
    const decorators = [...requirements.map(describeRequirement), ...(optional ? ['@OptionalAuth()'] : [])];
    const everywhere = defaultGuard
      ? `add '${this.route.transport}' to \`defaultGuardOn\``
      : 'set `defaultGuard`';
    const others = this.guards.others.length ? "A guard from elsewhere, such as Passport's, does not. " : '';
    const fix = this.isPublic
      ? 'The route is public or exempt: undo that, or add @UseGuards(JwtGuard) to the method.'
      : `Add an authenticating guard, such as @UseGuards(JwtGuard), or ${everywhere} in GatehouseModule.`;
    return `no guard would enforce ${decorators.join(' ')}. ${others}${fix}`;
  }
}

export function guardNamesOf(guards: readonly AppliedGuard[]): string[] {
  return unique(guards.map(({ declared }) => guardNameOf(declared)));
}

interface AnalysisContext {
  readonly settings: PolicySettings;
  readonly findGuards: (
    written: readonly unknown[],
    inForce: readonly unknown[],
    isPublic: boolean,
  ) => RouteGuards;
  /** Whether the handler could be any of several methods, of which some have guards or requirements. */
  readonly isUnrecognised: boolean;
}

const UNRECOGNISED =
  'one of its handlers is a function that is none of its methods, so its guards and requirements are unknown. ' +
  'Have whatever wraps the methods keep their names or copy their metadata.';

/** What is written on a route's methods and classes. */
interface Written {
  /** Every guard, the outermost first. */
  guards: readonly unknown[];
  /** The Gatehouse guards that no `@Public()` switches off. */
  readonly inForce: unknown[];
  readonly requirements: Requirement[];
  readonly problems: string[];
  optional: boolean;
  isPublic: boolean;
}

/**
 * `@Public()` on a method switches off the Gatehouse guards and requirements of its class, and the global guards. A guard
 * on a method still applies in a public class. So the targets are read from the nearest to the first `@Public()`.
 */
function readTargets(targets: readonly DecoratedTarget[]): Written {
  const written: Written = {
    guards: [],
    inForce: [],
    requirements: [],
    problems: [],
    optional: false,
    isPublic: false,
  };
  for (const target of targets) {
    written.guards = written.guards.length ? target.guards.concat(written.guards) : target.guards;
    if (written.isPublic) continue;
    for (const guard of target.guards) if (definitionOf(guard)) written.inForce.push(guard);
    for (const { rule } of target.uses) {
      if (rule === 'public') written.isPublic = true;
      else if (rule === 'optional') written.optional = true;
      else written.requirements.push(rule);
    }
    const problem = contradictionOn(target);
    if (problem) written.problems.push(problem);
  }
  return written;
}

function contradictionOn({ guards, uses }: DecoratedTarget): string | undefined {
  const hasRequirement = uses.some(isRequirement);
  // Each requirement adds an implicit guard.
  if (!hasRequirement && guards.some(isImplicit))
    return 'something copied its guards and left its requirements behind. Copy every key of Reflect.getMetadataKeys(), or write the requirements here too.';
  if (!uses.some(isPublicUse)) return undefined;
  if (guards.some(authenticates))
    return 'it has both @Public() and a guard. Remove one, or use @OptionalAuth() to admit anonymous callers.';
  return hasRequirement
    ? `it has both @Public() and ${requirementsIn(uses).map(describeRequirement).join(' ')}. Remove one.`
    : undefined;
}
