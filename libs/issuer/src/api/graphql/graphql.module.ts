import { Inject, Module, type DynamicModule, type NestModule, type OnModuleInit } from '@nestjs/common';
import { GatehouseApplication, graphqlEndpoints, guardProviders } from '../../../../core/src/index.js';
import { Issuer } from '../../kernel/declarations/issuer.js';
import { SessionGuard } from '../nest/session.guard.js';
import { CodeFirstTypes } from './code-first.js';
import { GraphqlCalls } from './graphql-calls.js';
import { GraphqlFilter } from './graphql.filter.js';
import { createResolver } from './issuer.resolver.js';
import { join, type Joiner } from './joining.js';
import { SchemaPart } from './schema-part.js';

const JOINER = Symbol('the issuer in GraphQL');
const RESOLVER = Symbol('IssuerResolver');

/** Adds the issuer's operations to each GraphQL server of the application. Only this folder needs those packages. */
@Module({
  providers: [
    GraphqlCalls,
    ...guardProviders(SessionGuard),
    { provide: RESOLVER, inject: [JOINER], useFactory: ({ resolver }: Joiner) => resolver },
  ],
})
export class IssuerGraphqlModule implements NestModule, OnModuleInit {
  private hasJoined = false;

  constructor(
    @Inject(JOINER) private readonly joiner: Joiner,
    private readonly application: GatehouseApplication,
  ) {}

  static with(prefix: string, hasServer: boolean): DynamicModule {
    const useFactory = (issuer: Issuer, calls: GraphqlCalls): Joiner => {
      const part = new SchemaPart(issuer, prefix);
      const types = new CodeFirstTypes(part);
      const resolver = createResolver(part, types, calls, new GraphqlFilter(issuer.kernel.log));
      return { part, types, resolver, results: calls.results, hasServer };
    };
    return {
      module: IssuerGraphqlModule,
      // Global modules start first, which matters in a script, where `configure` is not called.
      global: true,
      providers: [{ provide: JOINER, inject: [Issuer, GraphqlCalls], useFactory }],
    };
  }

  /** Runs after every provider has been made, and before any schema is built. */
  configure(): void {
    if (this.hasJoined) return;
    this.hasJoined = true;
    const endpoints = graphqlEndpoints(this.application.container);
    for (const endpoint of endpoints) {
      const isServed = [...endpoint.modules].some((module) => module?.hasProvider(RESOLVER));
      if (isServed) join(endpoint, this.joiner, endpoints.length > 1);
    }
  }

  onModuleInit(): void {
    this.configure();
  }
}
