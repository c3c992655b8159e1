import type { ExecutionContext } from '@nestjs/common';
import type { GraphQLResolveInfo } from 'graphql';
import { isRecord, Refusal } from '../../kit/index.js';
import { connectionParamsOf } from '../../patches/graphql-connection-params.patch.js';
import { Call } from '../../request/call.js';
import { CALL, type Transport, type UserHolder } from '../../request/transport.js';
import { HandshakeView } from '../../views/handshake.view.js';
import { rawRequestOf } from '../../views/raw-request.js';
import { callOfRequest } from '../http/http.transport.js';
import { GraphqlRefusal } from './graphql-refusal.js';
import { watchSubscription } from './subscriptions.js';

export const graphqlTransport: Transport = {
  name: 'graphql',
  whenUnreadable: 'The `context` function of GraphQLModule must return an object that keeps `req`.',

  userHolderOf(context) {
    const graphql = graphqlContextOf(context);
    return record(graphql?.req) ?? record(graphql?.request) ?? record(record(graphql?.reply)?.request);
  },

  callOf(context, holder, runtime) {
    const graphql = graphqlContextOf(context) ?? {};
    // For a subscription, Apollo gives graphql-ws's own context as `req`. Mercurius gives the handshake, and `_connectionInit`.
    const handshake = [
      record(holder.extra)?.request,
      record(graphql.extra)?.request,
      graphql.request,
      holder,
      holder.request,
    ]
      .map(rawRequestOf)
      .find((raw) => raw?.upgrade === true);
    if (!handshake) return callOfRequest(holder, runtime);
    const parameters =
      holder.connectionParams ??
      graphql.connectionParams ??
      graphql._connectionInit ??
      connectionParamsOf(handshake);
    // The application may build a new `req` for each operation, so the connection's call is kept on its handshake.
    return ((handshake as unknown as UserHolder)[CALL] ??= new Call(
      new HandshakeView(handshake, runtime.viewSettings, parameters),
      runtime.settings,
    ));
  },

  admit(context, decision, rechecker) {
    const info = context.getArgByIndex<Partial<GraphQLResolveInfo> | undefined>(3);
    const opensStream =
      String(info?.operation?.operation) === 'subscription' && info?.path?.prev === undefined;
    if (!opensStream || watchSubscription(context, decision, rechecker)) return undefined;
    const detail = 'the schema was replaced after boot, so this stream could not be ended at expiry.';
    return new Refusal('unsupported_context', { detail });
  },

  refuse(_context, refusal) {
    throw new GraphqlRefusal(refusal);
  },
};

function graphqlContextOf(context: ExecutionContext): UserHolder | undefined {
  const args = context.getArgs<unknown[]>();
  // A federation reference resolver is called without the arguments object.
  return record(args[args.length === 3 ? 1 : 2]);
}

function record(value: unknown): UserHolder | undefined {
  return isRecord(value) ? value : undefined;
}
