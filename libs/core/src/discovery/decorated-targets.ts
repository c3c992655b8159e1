import { unique } from '../kit/index.js';
import { handlerClassOf, lineage, type HandlerClass } from '../nest/handler-classes.js';
import { guardsOn } from '../nest/metadata.js';
import {
  decoratedProxiesOf,
  definingPrototypeOf,
  isPublicUse,
  isRequirement,
  usesOn,
  type DecoratorUse,
} from '../policy/decorator-uses.js';
import { definitionOf } from '../policy/guard-definition.js';

/** One place where guards and decorators can be written: a method or a class, the route's own or an ancestor's. */
export interface DecoratedTarget {
  readonly uses: readonly DecoratorUse[];
  readonly guards: readonly unknown[];
  /** The functions or classes from which those were read. */
  readonly readFrom: readonly object[];
  /** For an overridden method, its guards. Nest does not pass them on to the override. */
  readonly droppedGuards?: readonly unknown[];
}

/** Where else a method's guards and decorators may be, besides under its name and on its function. */
interface RelatedFunctions {
  /** The method from which a decorator cloned it. */
  readonly original?: string;
  /** Functions that Nest calls in its place. */
  readonly wrappers?: readonly object[];
  /** Whether a prototype is that of another controller or provider. A `@Public()` written there does not come along. */
  readonly isOtherProvider?: (prototype: object) => boolean;
}

/** A method's own target, and then one for each method that it overrides. */
export function methodTargets(
  { prototypes, methods }: HandlerClass,
  method: string | undefined,
  { original, wrappers = [], isOtherProvider }: RelatedFunctions = {},
): DecoratedTarget[] {
  const uses: DecoratorUse[] = [];
  const functions: object[] = [];
  const overridden: DecoratedTarget[] = [];
  for (const name of [method, original]) {
    if (name === undefined) continue;
    addOnce(functions, methods.get(name));
    let isOverridden = false;
    for (const prototype of prototypes) {
      const here = usesOn(prototype, name);
      const isDefined = Object.hasOwn(prototype, name);
      if (!isOverridden) uses.push(...here);
      else if (isDefined || here.length) overridden.push(overriddenTarget(prototype, name));
      isOverridden ||= isDefined;
    }
  }
  functions.push(...wrappers);
  const readFrom = functions.slice();
  for (const { handler } of uses) addOnce(readFrom, handler);
  for (const handler of functions) {
    for (const use of usesOn(handler)) {
      if (isRequirement(use) || prototypes.includes(use.target) || !isOtherProvider?.(use.target))
        addOnce(uses, use);
    }
  }
  const own = { uses, guards: mergedGuards(readFrom, guardsOn), readFrom };
  if (!overridden.length) return [own];
  return [
    own,
    ...overridden.map((target) => ({ ...target, uses: target.uses.filter((use) => !uses.includes(use)) })),
  ];
}

/** An override keeps the requirements of the overridden method, but not its `@Public()` or `@OptionalAuth()`. */
function overriddenTarget(prototype: object, name: string): DecoratedTarget {
  const handler: unknown = Reflect.getOwnPropertyDescriptor(prototype, name)?.value;
  const droppedGuards = typeof handler === 'function' ? guardsOn(handler) : [];
  return { uses: usesOn(prototype, name).filter(isRequirement), guards: [], readFrom: [], droppedGuards };
}

/** The target of a class, and then those of its ancestors. A class and the wrappers that share its prototype are one target. */
export function classTargets({
  prototype,
  prototypes,
  decoratedTypes,
  isTypeKnown,
}: HandlerClass): DecoratedTarget[] {
  const typesByPrototype = new Map<unknown, object[]>(lineage(prototype).map((link) => [link, []]));
  const known = [...decoratedTypes, ...prototypes.map(({ constructor }) => constructor)].flatMap(lineage);
  // Nothing tells which proxy made the instance. So the requirements of every proxy apply, and their `@Public()` is ignored.
  const possible = isTypeKnown ? [] : decoratedProxiesOf(prototype).filter((type) => !known.includes(type));
  const usesOf = (type: object) =>
    possible.includes(type) ? usesOn(type).filter(isRequirement) : usesOn(type);
  for (const type of unique([...known, ...possible])) {
    const own: unknown = Reflect.get(type, 'prototype');
    // A wrapper with a prototype of its own is no ancestor, and stands for the class itself.
    if (own) (typesByPrototype.get(own) ?? typesByPrototype.get(prototype))?.push(type);
  }
  // Read from the furthest ancestor on, because a wrapper may have been given a copy of an ancestor's metadata.
  const seen = new Set<DecoratorUse>();
  const targets = [...typesByPrototype.values()].reverse().map((types) => {
    const uses = unique(types.flatMap(usesOf)).filter((use) => !seen.has(use));
    for (const use of uses) seen.add(use);
    return { uses, guards: mergedGuards(types, ownGuardsOf), readFrom: types };
  });
  return targets.filter(({ uses, guards }) => uses.length || guards.length).reverse();
}

/** The guards and requirements on the class from which a method was mixed in. `own` is the method's own target. */
export function mixinTargets(
  { prototypes }: HandlerClass,
  { readFrom, uses }: DecoratedTarget,
): DecoratedTarget[] {
  const origins = uses.map(({ target }) => target);
  for (const handler of readFrom) addOnce(origins, definingPrototypeOf(handler));
  if (origins.every((origin) => prototypes.includes(origin))) return [];
  const isOwnAncestor = (type: object): boolean =>
    prototypes.includes(Reflect.get(type, 'prototype') as object);
  return unique(origins)
    .filter((origin) => !prototypes.includes(origin))
    .flatMap((origin) => handlerClassOf(Object.create(origin)) ?? [])
    .flatMap((mixin) =>
      beforePublic(classTargets(mixin).filter((target) => !target.readFrom.some(isOwnAncestor))),
    )
    .map((target) => ({ ...target, uses: target.uses.filter(isRequirement) }));
}

/** The targets that are nearer to the route than its nearest `@Public()`. */
export function beforePublic(targets: readonly DecoratedTarget[]): readonly DecoratedTarget[] {
  const index = targets.findIndex(({ uses }) => uses.some(isPublicUse));
  return index < 0 ? targets : targets.slice(0, index);
}

/** Whether a target has a Gatehouse guard or a requirement. */
export function restricts({ guards, uses }: DecoratedTarget): boolean {
  return guards.some(definitionOf) || uses.some(isRequirement);
}

/** The guards on several functions or classes, without repeating those that one has copied from another. */
function mergedGuards(
  holders: readonly object[],
  read: (holder: object) => readonly unknown[],
): readonly unknown[] {
  let all: readonly unknown[] = [];
  for (const guards of holders.map(read))
    all = all.length ? all.concat(guards.filter((guard) => !all.includes(guard))) : guards;
  return all;
}

/** Nest's list of a class's guards begins with those of its parent. */
function ownGuardsOf(type: object): readonly unknown[] {
  const all = guardsOn(type);
  const inherited = guardsOn(Reflect.getPrototypeOf(type) ?? {});
  return inherited.every((guard, index) => all[index] === guard) ? all.slice(inherited.length) : all;
}

function addOnce<T>(list: T[], item: T | undefined): void {
  if (item !== undefined && !list.includes(item)) list.push(item);
}
