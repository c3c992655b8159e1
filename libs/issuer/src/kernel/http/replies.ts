import type { ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';

interface FastifyReply {
  header(name: string, value: string): unknown;
}

interface Fastify {
  addHook(
    name: 'onRequest',
    hook: (request: { raw: object }, reply: FastifyReply, done: () => void) => void,
  ): unknown;
}

/** Sets headers on the reply to a request, so that neither a controller nor a GraphQL context has to hand it over. */
export class Replies {
  private readonly ofFastify = new WeakMap<object, FastifyReply>();

  /** An Express request knows its response. A Fastify request does not. */
  watch(httpAdapter: AbstractHttpAdapter): void {
    if (httpAdapter.getType() !== 'fastify') return;
    httpAdapter.getInstance<Fastify>().addHook('onRequest', ({ raw }, reply, done) => {
      this.ofFastify.set(raw, reply);
      done();
    });
  }

  /** How to set a header for this request, or undefined if it has no HTTP reply. A cookie joins any others. */
  setterFor(request: object): ((name: string, value: string) => void) | undefined {
    const { raw = request, res } = request as { raw?: object; res?: ServerResponse };
    const reply = this.ofFastify.get(raw);
    if (reply) return (name, value) => void reply.header(name, value);
    if (!res || res.headersSent) return undefined;
    return (name, value) => {
      if (!res.headersSent) res[name === 'Set-Cookie' ? 'appendHeader' : 'setHeader'](name, value);
    };
  }
}
