// Patches: `start` of each GraphQL driver, to add to its graphql-ws `onConnect`.
// Why: a subscription's token is in the connection parameters, which the application's `context` function may leave out.
// If it fails: those subscriptions would be refused with `missing_token`. The self-test stops the boot.

import { isRecord } from '../kit/index.js';
import { graphqlEndpoints } from '../nest/graphql-endpoints.js';
import { Patch } from './patch.js';

interface Connection {
  readonly connectionParams?: unknown;
  readonly extra?: { readonly request?: object };
}

const parameters = new WeakMap<object, unknown>();

const patch: Patch = new Patch('read the parameters of a graphql-ws connection', (container) =>
  graphqlEndpoints(container).every(({ driver }) => patch.isOn(driver, 'start')),
);

/** The graphql-ws connection parameters that followed a handshake request. */
export function connectionParamsOf(handshake: object): unknown {
  return parameters.get(handshake);
}

export function keepConnectionParams(driver: object): void {
  patch.wrap<[Record<string, unknown>]>(driver, 'start', (start, [options]) => {
    const { subscriptions } = options;
    if (!isRecord(subscriptions) || !subscriptions['graphql-ws']) return start(options);
    const own = isRecord(subscriptions['graphql-ws']) ? subscriptions['graphql-ws'] : {};
    const onConnect = (connection: Connection): unknown => {
      if (connection.extra?.request) parameters.set(connection.extra.request, connection.connectionParams);
      return typeof own.onConnect === 'function' ? own.onConnect.call(own, connection) : undefined;
    };
    // `options` itself is changed, because the driver writes to it and GraphQLModule reads that back.
    options.subscriptions = { ...subscriptions, 'graphql-ws': { ...own, onConnect } };
    return start(options);
  });
}
