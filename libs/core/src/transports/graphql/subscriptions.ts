import type { ExecutionContext } from '@nestjs/common';
import type { RouteAnalysis } from '../../discovery/route-analysis.js';
import { Refusal } from '../../kit/index.js';
import type { Container } from '../../nest/container.js';
import { wrapSubscriptions } from '../../patches/graphql-subscriptions.patch.js';
import { isEmptyPolicy } from '../../policy/route-policy.js';
import type { Decision } from '../../request/decision.js';
import type { Rechecker } from '../../request/rechecker.js';
import { GraphqlRefusal } from './graphql-refusal.js';
import { RefusalEvent, WatchedStream } from './watched-stream.js';

/** The stream of each subscription, by its resolve info, which the guard is given too. */
const streams = new WeakMap<object, WatchedStream>();

/** Ends the subscription that is being opened when `decision` no longer holds. False if its stream cannot be ended. */
export function watchSubscription(
  context: ExecutionContext,
  decision: Decision,
  rechecker: Rechecker,
): boolean {
  const stream = streams.get(context.getArgByIndex<object>(3));
  stream?.watch(decision, rechecker);
  return stream !== undefined;
}

/** Makes each guarded subscription end, with a last coded error, when its token expires or is revoked. */
export function endSubscriptionsAtExpiry(routes: readonly RouteAnalysis[], container: Container): void {
  const guarded = new Set(routes.flatMap(({ route, policy }) => (isEmptyPolicy(policy) ? [] : route.label)));
  wrapSubscriptions(container, (fieldName) => {
    const isGuarded = guarded.has(`Subscription.${fieldName}`);
    /** The GraphQL contexts that have passed the guards. */
    const subscribers = new WeakSet<object>();
    return {
      async subscribe(subscribe, args) {
        const [, , context, info] = args;
        const stream = new WatchedStream();
        streams.set(info, stream);
        try {
          const events = await subscribe(...args);
          if (isGuarded) subscribers.add(context);
          if (Symbol.asyncIterator in Object(events)) return stream.open(events as AsyncIterable<unknown>);
          stream.close();
          return events;
        } catch (error) {
          stream.close();
          throw error;
        }
      },
      resolve(resolve, args) {
        const [event, , context] = args;
        if (event instanceof RefusalEvent) throw new GraphqlRefusal(event.refusal);
        // Sent as a plain query, a subscription reaches `resolve` without passing `subscribe`, where the guards are.
        if (!isGuarded || subscribers.has(context)) return resolve(...args);
        const message = 'A subscription needs a streaming transport, such as graphql-ws.';
        throw new GraphqlRefusal(new Refusal('unsupported_context', { message }));
      },
    };
  });
}
