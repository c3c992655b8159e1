import type { IncomingMessage, ServerResponse } from 'node:http';
import { Inject, Injectable, type NestMiddleware, type Type } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModuleRef } from '@nestjs/core';
import { messageOf, pathOf, printable } from '../../../../core/src/index.js';
import { hookFailure, runChain } from '../../kernel/hooks/hook-chain.js';
import { Kernel } from '../../kernel/kernel.js';
import { OPTIONS } from '../nest/tokens.js';
import type { IssuerMiddleware, MiddlewareOptions } from './middleware.options.js';

type Handler = (
  request: IncomingMessage,
  response: ServerResponse,
  next: (error?: unknown) => void,
) => unknown;

interface WhereGraphqlIs {
  readonly apollo?: { readonly path?: string; readonly useGlobalPrefix?: boolean };
}

const isClass = (middleware: IssuerMiddleware): middleware is Type<NestMiddleware> =>
  typeof (middleware.prototype as Partial<NestMiddleware> | undefined)?.use === 'function';

const segmentsOf = (path: string): string => path.toLowerCase().split('/').filter(Boolean).join('/');

/**
 * Mounts the user's middlewares and the `http` hook. Fastify runs all middleware before any route, so "after GraphQL"
 * is done the same way on both adapters: by leaving GraphQL's own requests out.
 */
@Injectable()
export class Middlewares {
  constructor(
    @Inject(OPTIONS) private readonly options: MiddlewareOptions & WhereGraphqlIs,
    private readonly kernel: Kernel,
    private readonly adapterHost: HttpAdapterHost,
    private readonly config: ApplicationConfig,
    private readonly moduleRef: ModuleRef,
  ) {}

  async mount(): Promise<void> {
    const { beforeMiddlewares = [], afterMiddlewares = [], apollo = {} } = this.options;
    const prefix = apollo.useGlobalPrefix ? this.config.getGlobalPrefix() : '';
    const graphql = segmentsOf(`${prefix}/${apollo.path ?? 'graphql'}`);
    const use = (handler: Handler): void => void this.adapterHost.httpAdapter.use(this.guarded(handler));

    for (const middleware of beforeMiddlewares) use(await this.toHandler(middleware));
    const later = await Promise.all(afterMiddlewares.map((middleware) => this.toHandler(middleware)));
    if (this.kernel.hooks.linksOf('http').length) later.push((...args) => this.runHttpHook(...args));
    for (const handler of later) {
      use((request, response, next) =>
        segmentsOf(pathOf(request.url ?? '')) === graphql ? next() : handler(request, response, next),
      );
    }
  }

  /** Fastify does not wait for middleware, so a rejection that was not passed on would end the process. */
  private guarded(handler: Handler): Handler {
    return async (request, response, next) => {
      const state = { passedOn: false };
      try {
        await handler(request, response, (error) => {
          next(error);
          state.passedOn = true;
        });
      } catch (error) {
        const message = printable(messageOf(error));
        if (state.passedOn) {
          this.kernel.log.warn(`A middleware failed after calling next(): ${message}`);
        } else if (typeof error === 'object' && error !== null) {
          next(error);
        } else {
          // Given nothing, or a word such as "route", next() would let the request through.
          this.fail(response, hookFailure(`a middleware threw ${message} instead of an error`));
        }
      }
    };
  }

  private async toHandler(middleware: IssuerMiddleware): Promise<Handler> {
    if (!isClass(middleware)) return middleware;
    const instance = await this.moduleRef.create(middleware);
    return (...args): unknown => instance.use(...args);
  }

  private async runHttpHook(
    request: IncomingMessage,
    response: ServerResponse,
    next: () => void,
  ): Promise<void> {
    const state = { passedOn: false };
    const application = { place: 'the application', call: () => (state.passedOn = true) };
    try {
      await runChain([...this.kernel.hooks.linksOf('http'), application], 'return', { request, response });
      if (response.headersSent) return;
      if (!state.passedOn) throw hookFailure('an http hook neither answered nor called next()');
    } catch (error) {
      this.fail(response, error);
      return;
    }
    next();
  }

  private fail(response: ServerResponse, error: unknown): void {
    const { status, code, message, headers } = this.kernel.log.report(error);
    if (response.headersSent) {
      response.end();
    } else {
      response.writeHead(status, { ...headers, 'Content-Type': 'application/json' });
      response.end(JSON.stringify({ statusCode: status, code, message }));
    }
  }
}
