// Patches: the requests of an application in VeriToken's report mode, which get an accessor named `veriToken`.
// Why: middleware runs before guards. If it asks for `req.veriToken`, it finds nothing and lets the request pass, so a
//   failure that is only reported would stop nobody. The guard must know of such a read, and then refuse by itself.
// If it fails: such middleware would admit stolen tokens. The self-test stops the boot.

import type { Server } from 'node:http';
import { Logger } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { Patch } from '../../core/src/index.js';
import type { RequestView } from '../../core/src/kit.js';

const NAME = 'veriToken';
const WARNING =
  '`req.veriToken` was read before VeriTokenGuard had set it, as middleware runs before guards. The guard therefore ' +
  "refuses what `mode: 'report'` would admit. To decide for yourself, move that code to an interceptor or the handler.";

interface FastifyApp {
  hasRequestDecorator(name: string): boolean;
  decorateRequest(name: string, accessor: { getter(): unknown; setter(value: unknown): void }): void;
}

/** For each adapter that is watched, a function that reads `veriToken` as a middleware would, and says if that was noticed. */
const probes = new WeakMap<object, () => boolean>();

new Patch(
  'notice a middleware that reads `req.veriToken`',
  ({ httpAdapter }) => probes.get(httpAdapter ?? {})?.() ?? true,
);

/** Notices code that asks for `req.veriToken` before the guard has run. */
export class EarlyReads {
  private readonly requests = new WeakSet<object>();
  private hasWarned = false;

  has({ native }: RequestView): boolean {
    const wasRead = this.requests.has(native) || this.requests.has(native.raw as object);
    if (wasRead && !this.hasWarned) new Logger('Gatehouse').warn(WARNING);
    this.hasWarned ||= wasRead;
    return wasRead;
  }

  watch(adapter: AbstractHttpAdapter): void {
    const { requests } = this;
    function get(this: object): undefined {
      requests.add(this);
    }
    function set(this: object, value: unknown): void {
      Object.defineProperty(this, NAME, { value, configurable: true, enumerable: true, writable: true });
    }
    const addAccessor = (target: object): void =>
      void Object.defineProperty(target, NAME, { get, set, configurable: true });

    if (adapter.getType() === 'express') {
      const { request } = adapter.getInstance<{ request: object }>();
      addAccessor(request);
      probes.set(adapter, () => {
        const probe = Object.create(request) as Record<string, unknown>;
        return probe[NAME] === undefined && requests.has(probe);
      });
      return;
    }
    // Elsewhere middleware gets Node's own request, and Fastify's hooks get another.
    (adapter.getHttpServer() as Partial<Server> | undefined)?.prependListener?.('request', addAccessor);
    const fastify = adapter.getType() === 'fastify' ? adapter.getInstance<FastifyApp>() : undefined;
    if (fastify && !fastify.hasRequestDecorator(NAME))
      fastify.decorateRequest(NAME, { getter: get, setter: set });
    if (fastify) probes.set(adapter, () => fastify.hasRequestDecorator(NAME));
  }
}
