import type { PolicySettings } from '../discovery/route-guards.js';
import { bootError } from '../nest/boot-error.js';
import type { Container } from '../nest/container.js';
import { definitionOf, guardNameOf } from '../policy/guard-definition.js';
import { problemIfUncalled } from '../policy/own-logic.js';
import { GATEHOUSE_OPTIONS } from '../runtime/gatehouse.options.js';

/** Every class that the application has registered with Nest: modules, controllers, providers and enhancers. */
export function registeredClassesOf({ modules }: Container): unknown[] {
  return [...modules.values()].flatMap(({ controllers, providers, injectables }) =>
    [...controllers.values(), ...providers.values(), ...injectables.values()].map(({ metatype }) => metatype),
  );
}

export function moduleProblems(container: Container, { defaultGuard }: PolicySettings): string[] {
  return [
    container.provided(GATEHOUSE_OPTIONS).length > 1 &&
      'GatehouseModule is set up more than once. Call forRoot once; it then serves every module.',
    defaultGuard &&
      container.isRequestScoped(defaultGuard) &&
      `\`defaultGuard\` ${defaultGuard.name} is request-scoped. Register it as APP_GUARD instead.`,
  ].filter((problem) => typeof problem === 'string');
}

/** Throws if the options of `GatehouseModule` would be made anew for each request. */
export function checkOptionsScope(container: Container): void {
  if (!container.isRequestScoped(GATEHOUSE_OPTIONS)) return;
  const cause = container.scopedDependencyOf(GATEHOUSE_OPTIONS) ?? 'a provider';
  throw bootError(
    `GatehouseModule.forRootAsync injects ${cause}, which is request-scoped, but the module is set up once. Inject only singletons.`,
  );
}

/** `AnyOf` inspects its members when it is called, as far as it can without Nest. This inspects them with Nest. */
export async function checkAnyOfMembers(guards: readonly unknown[], container: Container): Promise<void> {
  // Each route may have an `AnyOf` class of its own, and a member that they share is inspected only once.
  const anyOfByMember = new Map(
    guards.flatMap((guard) => (definitionOf(guard)?.members ?? []).map((member) => [member, guard] as const)),
  );
  for (const [member, guard] of anyOfByMember) {
    const problem = await problemIfUncalled(guardNameOf(guard), member, container);
    if (problem) throw bootError(problem);
  }
}
