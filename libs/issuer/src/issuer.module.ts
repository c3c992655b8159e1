import {
  Module,
  type ConfigurableModuleAsyncOptions,
  type DynamicModule,
  type NestModule,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { checkOptions, is, optionError, optionsRequired } from '../../core/src/index.js';
import { graphqlModules } from './api/graphql/load.js';
import { Answers } from './api/oauth/answers.js';
import { Discovery } from './api/oauth/discovery.js';
import { Middlewares } from './api/middlewares/middlewares.js';
import { OAuthEndpoints } from './api/oauth/oauth-endpoints.js';
import { OAuthController } from './api/oauth/oauth.controller.js';
import { RootRoutes } from './api/oauth/root-routes.js';
import { WellKnownController } from './api/oauth/well-known.controller.js';
import { restModule } from './api/rest/rest.module.js';
import type { RestOptions } from './api/rest/rest.options.js';
import { BESIDE_FACTORY, IssuerServicesModule } from './issuer-services.module.js';
import type { IssuerOptions, IssuerStructure } from './issuer.options.js';
import { Kernel } from './kernel/kernel.js';
import { PLACE } from './kernel/options/rules.js';

const HAS_OPTIONS = Symbol('IssuerModule has options');

function assemble(services: DynamicModule, structure: IssuerStructure): DynamicModule {
  checkOptions(PLACE, structure, {
    imports: is.list(is.rule('a module', (value) => Object(value) === value)),
    graphql: is.boolean,
    graphqlPrefix: is.rule(
      'a word such as "auth"',
      (value) => typeof value === 'string' && /^[a-z]\w{0,30}$/i.test(value),
    ),
    graphqlServer: is.boolean,
  });
  const { imports = [], graphql = true, graphqlPrefix = '', graphqlServer = graphql } = structure;
  if (!graphql && (graphqlServer || graphqlPrefix)) {
    throw optionError(PLACE, 'with `graphql: false`, leave `graphqlServer` and `graphqlPrefix` out.');
  }
  const prefix = graphqlPrefix.replace(/^./, (letter) => letter.toLowerCase());
  return {
    module: IssuerModule,
    providers: [{ provide: HAS_OPTIONS, useValue: true }],
    imports: [services, ...imports, restModule(), ...(graphql ? graphqlModules(prefix, graphqlServer) : [])],
  };
}

/**
 * An authentication service: accounts over GraphQL, REST or `IssuerService`, a key set, discovery and OAuth endpoints.
 *
 * @example
 * IssuerModule.forRoot({ graphql: false, rest: true, jwt: { issuer: 'https://api.example.com', audience: 'api' } })
 */
@Module({
  controllers: [WellKnownController, OAuthController],
  providers: [
    optionsRequired(HAS_OPTIONS, 'IssuerModule'),
    Answers,
    Discovery,
    Middlewares,
    OAuthEndpoints,
    RootRoutes,
  ],
})
export class IssuerModule implements NestModule {
  constructor(
    private readonly middlewares: Middlewares,
    private readonly kernel: Kernel,
    private readonly adapterHost: HttpAdapterHost,
  ) {}

  static forRoot({
    imports,
    graphql,
    graphqlPrefix,
    graphqlServer,
    ...options
  }: IssuerOptions & IssuerStructure = {}): DynamicModule {
    return assemble(IssuerServicesModule.forRoot(options), {
      imports,
      graphql,
      graphqlPrefix,
      graphqlServer,
    });
  }

  static forRootAsync({
    graphql,
    graphqlPrefix,
    graphqlServer,
    rest,
    ...options
  }: ConfigurableModuleAsyncOptions<IssuerOptions> & IssuerStructure & RestOptions): DynamicModule {
    const structure = { imports: options.imports, graphql, graphqlPrefix, graphqlServer };
    const services = IssuerServicesModule.forRootAsync(options);
    if (rest !== undefined) services.providers?.push({ provide: BESIDE_FACTORY, useValue: { rest } });
    return assemble(services, structure);
  }

  configure(): Promise<void> {
    this.kernel.replies.watch(this.adapterHost.httpAdapter);
    return this.middlewares.mount();
  }
}
