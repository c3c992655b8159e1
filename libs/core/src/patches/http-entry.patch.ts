// Patches: `handle` of the Express application, or `handleRequest` of an adapter that has one. Fastify has a hook for this,
//   and any other adapter gets a listener on its server.
// Why: a signature covers the raw body, so recording must begin before any parser. A middleware would run after the
//   parsers that the application has already added, and serverless requests never pass the HTTP server. Likewise,
//   `Authenticator.protect` must run before the routes that have already been mounted.
// If it fails: the self-test stops the boot. A body that was not recorded is refused with `body_unavailable`.

import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { append } from '../kit/index.js';
import { Patch } from './patch.js';

interface FastifyApp {
  addHook(
    name: 'onRequest',
    hook: (request: { raw: IncomingMessage }, reply: unknown, done: () => void) => void,
  ): void;
}

type Inspector = (raw: IncomingMessage) => void;
type Middleware = (raw: IncomingMessage, response: ServerResponse, next: (error?: Error) => void) => void;

/** Several applications may share one Express instance, and each must see its requests. */
const inspectors = new WeakMap<object, Inspector[]>();
const middlewares = new WeakMap<object, Middleware[]>();
const entries = new WeakMap<object, readonly [target: object, method: string]>();

const patch: Patch = new Patch('see a request before Express handles it', ({ httpAdapter }) => {
  const entry = httpAdapter && entries.get(httpAdapter);
  return !entry || patch.isOn(...entry);
});

export function beforeBodyParsers(adapter: AbstractHttpAdapter, inspect: Inspector): void {
  if (adapter.getType() === 'fastify') {
    adapter.getInstance<FastifyApp>().addHook('onRequest', (request, _reply, done) => {
      inspect(request.raw);
      done();
    });
    return;
  }
  const [target, method] =
    adapter.getType() === 'express' ? [adapter.getInstance<object>(), 'handle'] : [adapter, 'handleRequest'];
  if (!(method in target)) {
    (adapter.getHttpServer() as Partial<Server> | undefined)?.prependListener?.('request', inspect);
    return;
  }
  append(inspectors, target, inspect);
  wrapEntry(adapter, target, method);
}

/** On Fastify, every middleware runs before the routes. On Express it would run only before those mounted later. */
export function beforeRoutes(adapter: AbstractHttpAdapter, middleware: Middleware): void {
  // On Express too, in case an earlier middleware has rewritten the URL.
  adapter.use(middleware);
  if (adapter.getType() !== 'express') return;
  append(middlewares, adapter.getInstance<object>(), middleware);
  wrapEntry(adapter, adapter.getInstance<object>(), 'handle');
}

function wrapEntry(adapter: AbstractHttpAdapter, target: object, method: string): void {
  entries.set(adapter, [target, method]);
  patch.wrap<[IncomingMessage, ServerResponse]>(target, method, (handle, args) => {
    for (const inspect of inspectors.get(target) ?? []) inspect(args[0]);
    const continueAt = (index: number): unknown => {
      const middleware = middlewares.get(target)?.[index];
      if (!middleware) return handle(...args);
      middleware(args[0], args[1], (error) => (error ? args[1].destroy(error) : continueAt(index + 1)));
      return undefined;
    };
    return continueAt(0);
  });
}
