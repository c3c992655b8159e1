// Patches: `subscribe` and `resolve` of each subscription field in a finished schema.
// Why: guards run once, when a subscription opens, and its stream must end when the token expires or is revoked.
// If it fails: the self-test stops the boot. If a schema is replaced later, its guarded subscriptions are refused.

import { isRecord } from '../kit/index.js';
import type { Container } from '../nest/container.js';
import { graphqlEndpoints } from '../nest/graphql-endpoints.js';
import { Patch } from './patch.js';

export type ResolverArgs = [
  source: unknown,
  args: unknown,
  context: object,
  info: { readonly fieldName: string },
];
type Around = (original: (...args: ResolverArgs) => unknown, args: ResolverArgs) => unknown;

interface Field {
  readonly name: string;
  subscribe?: unknown;
  resolve?: (...args: ResolverArgs) => unknown;
}

const patch: Patch = new Patch('end a subscription when its token expires', (container) =>
  subscriptionFields(container).every(
    (field) => patch.isOn(field, 'subscribe') && patch.isOn(field, 'resolve'),
  ),
);

function subscriptionFields(container: Container): Field[] {
  return graphqlEndpoints(container)
    .flatMap(({ schema }) => Object.values(schema?.getSubscriptionType()?.getFields() ?? {}) as Field[])
    .filter(({ subscribe }) => subscribe);
}

export function wrapSubscriptions(
  container: Container,
  wrappersOf: (fieldName: string) => Record<'subscribe' | 'resolve', Around>,
): void {
  for (const field of subscriptionFields(container)) {
    const { subscribe, resolve } = wrappersOf(field.name);
    field.resolve ??= defaultResolve;
    patch.wrap(field, 'subscribe', subscribe);
    patch.wrap(field, 'resolve', resolve);
  }
}

/** What GraphQL does for a field that has no resolver. */
function defaultResolve(...[event, args, context, info]: ResolverArgs): unknown {
  const value = isRecord(event) ? event[info.fieldName] : undefined;
  return typeof value === 'function'
    ? (Reflect.apply(value, event, [args, context, info]) as unknown)
    : value;
}
