import { isRecord, unique, type RequestCheck, type Verifier } from '../kit/index.js';
import type { Container } from '../nest/container.js';
import {
  definitionOf,
  guardNameOf,
  type GuardDefinition,
  type VerifierProvider,
} from '../policy/guard-definition.js';
import type { RoutePolicy } from '../policy/route-policy.js';

/** The verifiers and checks that some guards stand for. */
export interface ResolvedVerifiers extends Pick<RoutePolicy, 'verifierGroups' | 'verifiers' | 'checks'> {
  /** Mistakes in the set-up of those guards, each with its fix. */
  readonly problems: readonly string[];
}

/** What a provider holds, or else the function that words its problem, given the guard's name. */
type Provided = readonly unknown[] | ((guard: string) => string);

/** Looks up, in Nest's container, the verifiers and checks that guard definitions name. */
export class VerifierResolver {
  private readonly cache = new Map<VerifierProvider, Provided>();
  private inProvidedOrder: Verifier[] | undefined;

  constructor(private readonly container: Container) {}

  resolve(guards: readonly { readonly declared: unknown; readonly actual: unknown }[]): ResolvedVerifiers {
    const problems: string[] = [];
    const [groups, checks]: [Verifier[][], RequestCheck[]] = [[], []];
    for (const [definition, declared] of new Map(
      guards.map(({ actual, declared }) => [definitionOf(actual), declared]),
    )) {
      if (!definition) continue;
      const parts = definition.providers.flatMap((provider) => {
        const found = this.cache.get(provider) ?? this.lookUp(provider, definition.kind);
        this.cache.set(provider, found);
        if (typeof found !== 'function') return found;
        problems.push(found(guardNameOf(declared)));
        return [];
      });
      if (definition.kind === 'check') checks.push(...(parts as RequestCheck[]));
      else groups.push(parts as Verifier[]);
    }
    // The order of the verifiers decides whose principal is judged, so it must not depend on the order of the guards.
    const provided = (this.inProvidedOrder ??= this.container.verifiers());
    const verifiers = unique(groups.flat()).sort(
      (a, b) => tokensFirst(a, b) || provided.indexOf(a) - provided.indexOf(b),
    );
    const firstOf = (group: Verifier[]): number =>
      verifiers.findIndex((verifier) => group.includes(verifier));
    const verifierGroups = groups
      .map((group) => verifiers.filter((verifier) => group.includes(verifier)))
      .sort((a, b) => firstOf(a) - firstOf(b));
    return { problems, verifiers, verifierGroups, checks: unique(checks) };
  }

  private lookUp({ token, fix, fixTwice }: VerifierProvider, kind: GuardDefinition['kind']): Provided {
    if (this.container.isRequestScoped(token)) {
      const cause = this.container.scopedDependencyOf(token);
      return (guard) =>
        cause === undefined
          ? `the verifier of ${guard} is request-scoped. It and its dependencies must be singletons.`
          : `the set-up of ${guard} injects ${cause}, which is request-scoped, but a guard is set up once. Inject only singletons; a callback such as \`loadUser\` is given the request.`;
    }
    const found = this.container.provided(token);
    if (found.length === 0) return (guard) => `${guard} is not set up. ${fix}`;
    if (found.length > 1) {
      return (guard) =>
        `${guard} is set up ${found.length} times. Call its module's forRoot once; it then serves every module.${fixTwice ? ` ${fixTwice}` : ''}`;
    }
    // A provider may hold a list of verifiers, of which any one will do.
    const parts = found.flat();
    if (kind === 'check' || (parts.length && parts.every(isVerifier))) return parts;
    return (guard) => `the verifier of ${guard} needs a \`scheme\` and a \`verify\` method.`;
  }
}

function isVerifier(part: unknown): boolean {
  return isRecord(part) && typeof part.scheme === 'string' && typeof part.verify === 'function';
}

function tokensFirst(a: Verifier, b: Verifier): number {
  return Number(b.scheme === 'jwt') - Number(a.scheme === 'jwt') || a.scheme.localeCompare(b.scheme, 'en');
}
