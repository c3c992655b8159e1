import { methodTargets, restricts } from '../../discovery/decorated-targets.js';
import { guardNamesOf, type RouteAnalysis } from '../../discovery/route-analysis.js';
import type { Coverage } from '../../discovery/transport-setup.js';
import type { GraphqlEndpoint } from '../../nest/graphql-endpoints.js';
import { resolverOn, type ResolverMetadata } from '../../nest/metadata.js';

const resolverOf = ({ route }: RouteAnalysis): ResolverMetadata | undefined =>
  route.handler && resolverOn(route.handlerClass.type, route.handler);

/** Finds the field resolvers on which Nest runs no guard, and those of them that a caller can reach without passing a query. */
export function fieldCoverage(
  routes: readonly RouteAnalysis[],
  endpoints: readonly GraphqlEndpoint[],
): (route: RouteAnalysis) => Coverage {
  const exposed = new Map(endpoints.map((endpoint) => [endpoint, exposedTypes(endpoint, routes)]));
  return (analysis) => {
    const resolver = resolverOf(analysis);
    if (!resolver || resolver.role === 'root') return {};
    // This method only names a value's type, and Nest never runs a guard on it.
    if (analysis.route.method === '__resolveType') return { skipsGuards: true, isNested: true };
    const serving = endpoints.filter(({ modules }) => modules.has(analysis.route.handlerClass.module));
    const skipping = resolver.isNamedLikeRoot ? [] : serving.filter(({ guardsFields }) => !guardsFields);
    const isReachedByEntities = (endpoint: GraphqlEndpoint): boolean =>
      resolver.role === 'reference' || exposed.get(endpoint)?.has(resolver.type ?? '') === true;
    const coverage = { skipsGuards: skipping.length > 0, isNested: !serving.some(isReachedByEntities) };
    if (analysis.isGuarded && skipping.some(isReachedByEntities)) {
      const fix = fixesFor(analysis, 'anyone', routes, skipping);
      return {
        ...coverage,
        problem: `anyone can reach this resolver through federation's _entities, and Nest would not run its guards. ${fix}`,
      };
    }
    if (!coverage.skipsGuards || !analysis.hasOwnRules) return coverage;
    const fix = fixesFor(analysis, 'anyone who can reach its parent', routes, skipping);
    return { ...coverage, problem: `Nest would not run this field resolver's guards. ${fix}` };
  };
}

/** The two ways to mend a guarded field, each with all that it takes and all that it changes. */
function fixesFor(
  { route }: RouteAnalysis,
  readers: string,
  routes: readonly RouteAnalysis[],
  skipping: readonly GraphqlEndpoint[],
): string {
  const fields = routes.filter(
    (other) =>
      other.route.kind === 'field' &&
      skipping.some(({ modules }) => modules.has(other.route.handlerClass.module)),
  );
  const others = guardNamesOf(fields.flatMap(({ guards }) => guards.others));
  const globals = guardNamesOf(
    fields.flatMap(({ guards }) => guards.applied.filter(({ origin }) => origin !== 'written')),
  );
  const [own] = methodTargets(route.handlerClass, route.method);
  const hasRules = own && (restricts(own) || own.uses.length > 0);
  return [
    "Set `fieldResolverEnhancers: ['guards']` in GraphQLModule. Nest then runs every class and global guard for each field resolver of each row.",
    others.length > 0 &&
      `That includes ${others.join(' and ')}, and a throttler would count every field: write such a guard on the queries and mutations alone, or have it skip the fields. @SkipThrottle() does that, but a named throttler must be listed, as in @SkipThrottle({ user: true }).`,
    globals.length > 0 &&
      `${globals.join(' and ')} will then guard the fields under a public query too, unless they are @Public().`,
    `Or, if ${readers} may read it, ${hasRules ? "remove the method's own Gatehouse guards and decorators, and then " : ''}mark the field @Public().`,
  ]
    .filter(Boolean)
    .join(' ');
}

/** What is read of graphql's types. Its own functions, such as `isObjectType`, are in an optional package. */
interface TypeShape {
  readonly name?: string;
  readonly ofType?: TypeShape;
  getTypes?(): readonly TypeShape[];
  getFields?(): Record<string, { readonly name: string; readonly type: TypeShape }>;
}

/**
 * The types of which a caller can make up a value. For an entity that has no reference resolver, `_entities` passes on
 * whatever it is sent, nested objects included.
 */
function exposedTypes({ schema, modules }: GraphqlEndpoint, routes: readonly RouteAnalysis[]): Set<string> {
  const entities = (schema?.getType('_Entity') as TypeShape | undefined)?.getTypes?.() ?? [];
  const served = entities.length ? routes.filter(({ route }) => modules.has(route.handlerClass.module)) : [];
  const resolved = new Set(served.map(({ route }) => route.label));
  const referenced = new Set(
    served.map(resolverOf).map((found) => found?.role === 'reference' && found.type),
  );
  const found = new Set<string>();
  const visit = (type: TypeShape): void => {
    if (type.ofType) visit(type.ofType);
    if (type.ofType || type.name === undefined || found.has(type.name)) return;
    found.add(type.name);
    for (const member of schema?.getPossibleTypes(type as never) ?? []) visit(member);
    for (const field of Object.values(type.getFields?.() ?? {}))
      if (!resolved.has(`${type.name}.${field.name}`)) visit(field.type);
  };
  for (const entity of entities) if (!referenced.has(entity.name)) visit(entity);
  return found;
}
