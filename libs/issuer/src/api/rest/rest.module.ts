import {
  Controller,
  Get,
  HttpCode,
  Inject,
  Module,
  Post,
  Req,
  Res,
  UseGuards,
  VERSION_NEUTRAL,
  type DynamicModule,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import {
  CurrentPrincipal,
  GatehouseRuntime,
  guardProviders,
  Public,
  type Principal,
} from '../../../../core/src/index.js';
import { serve } from '../../kernel/declarations/fields.js';
import { Issuer, type ServedOperation } from '../../kernel/declarations/issuer.js';
import { callerOf } from '../../kernel/http/caller.js';
import { addHandler } from '../nest/handlers.js';
import { OPTIONS } from '../nest/tokens.js';
import { SessionGuard, withSession } from '../nest/session.guard.js';
import { describeRoute, Tagged } from './openapi.js';
import { restPathOf, type RestOptions } from './rest.options.js';

/** `changePassword` is served at `change-password`. */
const segmentOf = (name: string): string => name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);

/** Answers one route. It writes the reply itself, as an interceptor must not reshape what OpenAPI describes. */
class RestRoutes {
  constructor(
    @Inject(Issuer) private readonly issuer: Issuer,
    @Inject(GatehouseRuntime) private readonly runtime: GatehouseRuntime,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
  ) {}

  async answer(
    operation: ServedOperation,
    request: { body?: unknown },
    response: unknown,
    principal: Principal | undefined,
  ): Promise<void> {
    const { httpAdapter } = this.adapterHost;
    const reply = (status: number, body: unknown, headers = {}): void => {
      if (httpAdapter.isHeadersSent(response)) return;
      const all = {
        ...headers,
        'Cache-Control': 'no-store',
        'Content-Type': 'application/json; charset=utf-8',
      };
      for (const [name, value] of Object.entries(all)) httpAdapter.setHeader(response, name, value);
      // As text, since Express would not send `true` as JSON.
      httpAdapter.reply(response, JSON.stringify(body), status);
    };
    try {
      const caller = withSession(callerOf(this.runtime.viewOf(request)), operation, principal);
      reply(200, serve(await operation.run(request.body ?? {}, caller), operation.result));
    } catch (error) {
      const { status, code, message, headers } = this.issuer.kernel.log.report(error);
      reply(status, { statusCode: status, code, message }, headers);
    }
  }
}

/**
 * The JSON routes. Which there are depends on options that may come from a factory, so the controller starts with
 * none, and gets them once the options are known, which is before Nest reads it.
 */
export function restModule(): DynamicModule {
  @Controller({ version: VERSION_NEUTRAL })
  @Public()
  @Tagged()
  class IssuerRestController {
    constructor(@Inject(RestRoutes) readonly routes: RestRoutes) {}
  }

  const addRoutes = ({ operations }: Issuer, options: RestOptions): void => {
    const { prototype } = IssuerRestController;
    // The same module may have been started before, with other options.
    for (const name of Object.getOwnPropertyNames(prototype)) {
      if (name !== 'constructor') Reflect.deleteProperty(prototype, name);
    }
    const path = restPathOf(options);
    for (const operation of path === undefined ? [] : operations) {
      const { name, isQuery, session } = operation;
      const handler = addHandler(prototype, name, {
        parameters: [Req(), Res(), CurrentPrincipal()],
        decorators: [
          (isQuery ? Get : Post)(`${String(path)}/${segmentOf(name)}`),
          HttpCode(200),
          ...(session === 'required' ? [UseGuards(SessionGuard)] : []),
        ],
        handle: ({ routes }, [request, response, principal]) =>
          routes.answer(operation, request as object, response, principal as Principal | undefined),
      });
      describeRoute(handler, operation);
    }
  };

  @Module({})
  class IssuerRestModule {}

  return {
    module: IssuerRestModule,
    controllers: [IssuerRestController],
    providers: [
      RestRoutes,
      ...guardProviders(SessionGuard),
      { provide: 'the REST routes', inject: [Issuer, OPTIONS], useFactory: addRoutes },
    ],
  };
}
