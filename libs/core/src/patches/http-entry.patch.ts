// Patches: `handle` of the Express application, or `handleRequest` of an adapter that has one. Fastify has a hook for this.
// Why: a signature covers the raw body, so recording must begin before any parser. A middleware would run after the
//   parsers that the application has already added, and serverless requests never pass the HTTP server.
// If it fails: the self-test stops the boot. A body that was not recorded is refused with `body_unavailable`.

import type { IncomingMessage, Server } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { append } from '../kit/index.js';
import { Patch } from './patch.js';

interface FastifyApp {
  addHook(
    name: 'onRequest',
    hook: (request: { raw: IncomingMessage }, reply: unknown, done: () => void) => void,
  ): void;
}

const entries = new WeakMap<object, readonly [target: object, method: string]>();

const patch: Patch = new Patch('see a request before its body is parsed', ({ httpAdapter }) => {
  const entry = httpAdapter && entries.get(httpAdapter);
  return !entry || patch.isOn(...entry);
});

export function beforeBodyParsers(
  adapter: AbstractHttpAdapter,
  inspect: (raw: IncomingMessage) => void,
): void {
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
  entries.set(adapter, [target, method]);
  // Several applications may share one Express instance, and each must see its requests.
  append(inspectors, target, inspect);
  patch.wrap<[IncomingMessage, ...unknown[]]>(target, method, (handle, args) => {
    for (const one of inspectors.get(target) ?? []) one(args[0]);
    return handle(...args);
  });
}

const inspectors = new WeakMap<object, ((raw: IncomingMessage) => void)[]>();
