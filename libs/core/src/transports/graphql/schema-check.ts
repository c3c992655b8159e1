import type { Type } from '@nestjs/common';
import type { GraphQLSchema } from 'graphql';
import { classTargets, methodTargets, restricts } from '../../discovery/decorated-targets.js';
import type { RouteAnalysis } from '../../discovery/route-analysis.js';
import { unique } from '../../kit/index.js';
import type { Container } from '../../nest/container.js';
import { graphqlEndpoints, objectTypesOf } from '../../nest/graphql-endpoints.js';
import { handlerClassOf } from '../../nest/handler-classes.js';
import { handlerNameOf } from '../../policy/route.js';

interface TypeShape {
  getFields?(): Record<string, { readonly resolve?: unknown } | undefined>;
  getInterfaces?(): readonly { readonly name: string }[];
}

/** The ways round a guard that only the finished schemas show. */
export function schemaProblems(routes: readonly RouteAnalysis[], container: Container): string[] {
  const resolverClasses = new Set<unknown>(routes.map(({ route }) => route.handlerClass.type));
  const guardedFields = routes.filter(({ route, hasOwnRules }) => route.kind === 'field' && hasOwnRules);
  const problems = graphqlEndpoints(container).flatMap((endpoint) => {
    const { schema } = endpoint;
    if (!schema) return [];
    const types = objectTypesOf(endpoint);
    return [
      ...types.flatMap(({ name, target }) =>
        schema.getType(name) && !resolverClasses.has(target) ? guardedType(name, target) : [],
      ),
      ...guardedFields.flatMap(({ route }) => {
        const [type = '', field = ''] = route.label.split('.');
        const parents = types.filter(({ name }) => name === type);
        const subclasses = types.filter(({ target }) =>
          parents.some((parent) => target.prototype instanceof parent.target),
        );
        return subtypesWithoutResolver(
          schema,
          type,
          field,
          subclasses.map(({ name }) => name),
        ).map(
          (subtype) =>
            `${handlerNameOf(route)} (${route.label}): ${subtype}.${field} has no resolver, so it gives the raw property to anyone who reaches it. Give it a guarded @ResolveField() of its own.`,
        );
      }),
    ];
  });
  return unique(problems);
}

/** Nest runs no guard on an `@ObjectType()` class, nor on a `@Field()` method of one. */
function guardedType(name: string, type: Type): string[] {
  const asClass = handlerClassOf(Object.create(type.prototype as object));
  if (!asClass) return [];
  const methods = [...asClass.methods.keys()].filter((method) =>
    methodTargets(asClass, method).some(restricts),
  );
  return [
    ...(classTargets(asClass).some(restricts)
      ? [
          `${name}: Nest runs no guard on an object type. Move its guards and requirements to the resolvers that return it.`,
        ]
      : []),
    ...methods.map(
      (method) =>
        `${name}.${method}: Nest runs no guard on a method of an object type. Make it a @ResolveField() of a resolver, and guard that.`,
    ),
  ];
}

/** The types that inherit a field from `type`, by a subclass or an interface, but not that field's resolver. */
function subtypesWithoutResolver(
  schema: GraphQLSchema,
  type: string,
  field: string,
  subclasses: readonly string[],
): string[] {
  if (!(schema.getType(type) as TypeShape | undefined)?.getFields?.()[field]?.resolve) return [];
  return Object.entries(schema.getTypeMap() as Record<string, TypeShape>).flatMap(([name, subtype]) => {
    const inherits =
      subclasses.includes(name) || subtype.getInterfaces?.().some((parent) => parent.name === type);
    const found = inherits && 'isTypeOf' in subtype ? subtype.getFields?.()[field] : undefined;
    return found && !found.resolve ? name : [];
  });
}
