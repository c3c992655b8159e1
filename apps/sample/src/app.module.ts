import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { Module, type DynamicModule } from '@nestjs/common';
import { GraphQLModule } from '@nestjs/graphql';
import { JwtAuthModule, JwtGuard, VeriTokenModule } from 'nestjs-gatehouse';
import { gatehouseRoot } from '../../common/gatehouse-root.js';
import { ApiKeysModule } from './api-keys/api-keys.module.js';
import { MeResolver } from './graphql/me.resolver.js';
import { HealthController } from './health.controller.js';
import { McpController } from './mcp/mcp.controller.js';
import { NotesController } from './notes/notes.controller.js';
import { ProtectedController } from './protected/protected.controller.js';
import { TheftController } from './protected/theft.controller.js';
import type { Settings } from './settings.js';
import { SignedModule } from './signed/signed.module.js';
import { SkillUploadsModule } from './skills/skill-uploads.module.js';
import { WebhooksModule } from './webhooks/webhooks.module.js';

@Module({
  imports: [
    VeriTokenModule.forRoot(),
    ApiKeysModule,
    SignedModule,
    SkillUploadsModule,
    WebhooksModule,
    GraphQLModule.forRoot<ApolloDriverConfig>({
      driver: ApolloDriver,
      autoSchemaFile: true,
      subscriptions: { 'graphql-ws': true },
      includeStacktraceInErrorResponses: false,
    }),
  ],
  controllers: [HealthController, ProtectedController, TheftController, NotesController, McpController],
  providers: [MeResolver],
})
export class AppModule {
  static with(settings: Settings): DynamicModule {
    const { issuer, audience, jwksUri } = settings;
    return {
      module: AppModule,
      imports: [
        // A route that forgets its guard is protected all the same.
        gatehouseRoot(settings, { defaultGuard: JwtGuard }),
        JwtAuthModule.forRoot({
          issuer,
          audience,
          jwksUri,
          revocation: true,
          resourceMetadata: { resource: '/mcp', name: 'Gatehouse sample' },
        }),
      ],
    };
  }
}
