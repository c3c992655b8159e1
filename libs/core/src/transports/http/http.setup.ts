import { RequestMethod } from '@nestjs/common';
import type { TransportSetup } from '../../discovery/transport-setup.js';
import { messageOf, printable, requireSynchronous, type Verifier } from '../../kit/index.js';
import type { Container } from '../../nest/container.js';
import type { HandlerClass } from '../../nest/handler-classes.js';
import { httpPathsOf } from '../../nest/http-paths.js';
import { isEventStream, isHttpHandler, verbOn } from '../../nest/metadata.js';
import { beforeBodyParsers } from '../../patches/http-entry.patch.js';
import type { Route } from '../../policy/route.js';
import type { GatehouseRuntime } from '../../runtime/gatehouse.runtime.js';
import { recordBody } from '../../views/raw-body.js';
import { mayHaveBody, type RawRequest } from '../../views/raw-request.js';
import { httpTransport } from './http.transport.js';

export const httpSetup: TransportSetup = {
  transport: httpTransport,
  binder: 'router',
  needsHttp: true,

  routesOf(handlerClass, container) {
    const routes: Route[] = [];
    for (const [method, handler] of handlerClass.isController ? handlerClass.methods : []) {
      if (isHttpHandler(handler)) routes.push(new HttpRoute(handlerClass, method, handler, container));
    }
    return routes;
  },

  /** Starts recording, ahead of every body parser, on the requests whose body some verifier wants. */
  start(_routes, container, { runtime }) {
    const readers = container.verifiers().filter((verifier) => 'wantsBody' in verifier);
    if (!container.httpAdapter || !readers.length) return;
    beforeBodyParsers(container.httpAdapter, (raw) => {
      if (mayHaveBody(raw) && readers.some((verifier) => wantsBody(verifier, raw, runtime)))
        recordBody(raw, runtime.settings);
    });
  },
};

/** Its paths are worked out when they are first needed. Doing so for every route would lengthen the boot. */
class HttpRoute implements Route {
  readonly transport = 'http';
  readonly kind = 'http';
  private details: (NonNullable<Route['http']> & { label: string }) | undefined;

  constructor(
    readonly handlerClass: HandlerClass,
    readonly method: string,
    readonly handler: object,
    private readonly container: Container,
  ) {}

  get label(): string {
    return this.http.label;
  }

  get http(): NonNullable<HttpRoute['details']> {
    if (this.details) return this.details;
    const [verb, paths] = [
      RequestMethod[verbOn(this.handler)],
      httpPathsOf(this.handlerClass, this.handler, this.container),
    ];
    return (this.details = {
      verb,
      paths,
      isEventStream: isEventStream(this.handler),
      label: `${verb} ${paths.join(', ')}`,
    });
  }
}

function wantsBody(verifier: Verifier, raw: RawRequest, { log }: GatehouseRuntime): boolean {
  try {
    return Boolean(requireSynchronous(verifier.wantsBody?.(raw.headers), 'wantsBody()'));
  } catch (error) {
    log.write(
      'error',
      `wantsBody() of the ${verifier.scheme} verifier failed, so the body was recorded`,
      printable(messageOf(error)),
    );
    return true;
  }
}
