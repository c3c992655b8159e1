import type { ExecutionContext } from '@nestjs/common';
import type { HandlerClass } from '../nest/handler-classes.js';
import { methodIn } from '../nest/handler-methods.js';

/** `handshake` and `message` are a gateway's. A microservice's handlers are `other`, as are those of libraries. */
export type RouteKind =
  'http' | 'query' | 'mutation' | 'subscription' | 'field' | 'handshake' | 'message' | 'other';

/** Nest's names for its kinds of context. `other` is any library's handler, such as Telegraf's. */
export const TRANSPORT_NAMES = ['http', 'graphql', 'ws', 'rpc', 'other'] as const;
export type TransportName = (typeof TRANSPORT_NAMES)[number];

/** Somewhere that a caller can enter: an HTTP route, a resolver, a gateway's handshake or a message handler. */
export interface Route {
  readonly transport: TransportName;
  readonly kind: RouteKind;
  /** Such as `GET /orders/:id` or `Query.me`. */
  readonly label: string;
  readonly handlerClass: HandlerClass;
  /** Absent for a gateway's handshake, which belongs to the class, and for a function that is none of its methods. */
  readonly method?: string;
  /** The function of `method`. */
  readonly handler?: object;
  readonly http?: {
    readonly verb: string;
    readonly paths: readonly string[];
    readonly isEventStream: boolean;
  };
}

/** Such as `OrdersController.list`. */
export function handlerNameOf({
  handlerClass: { type },
  method,
}: Pick<Route, 'handlerClass' | 'method'>): string {
  return method === undefined ? type.name : `${type.name}.${method}`;
}

/** Whether a context belongs to this route. Its handler may be a bound or wrapped copy of the method. */
export function isContextOf(route: Route, context: ExecutionContext): boolean {
  if (route.handlerClass.type.prototype !== context.getClass<unknown>().prototype) return false;
  return route.handler === context.getHandler() || route.method === methodIn(context);
}
