import type { IncomingMessage, ServerResponse } from 'node:http';
import type { NestMiddleware, Type } from '@nestjs/common';
import { is, type Rules } from '../../../../core/src/kit.js';

/** A middleware function, or a Nest middleware class. */
export type IssuerMiddleware =
  | ((request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void) => unknown)
  | Type<NestMiddleware>;

export interface MiddlewareOptions {
  /** Run on every request, before GraphQL. */
  readonly beforeMiddlewares?: readonly IssuerMiddleware[];
  /** Run on the requests that are not for GraphQL, before the `http` hook. */
  readonly afterMiddlewares?: readonly IssuerMiddleware[];
}

export const MIDDLEWARE_RULES: Rules<MiddlewareOptions> = {
  beforeMiddlewares: is.list(is.function),
  afterMiddlewares: is.list(is.function),
};
