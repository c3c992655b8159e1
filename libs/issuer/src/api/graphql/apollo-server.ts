import type { ApolloServerPlugin, GraphQLResponse } from '@apollo/server';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import type { DynamicModule } from '@nestjs/common';
import { HttpAdapterHost, type AbstractHttpAdapter } from '@nestjs/core';
import { GraphQLModule } from '@nestjs/graphql';
import type { GraphQLError } from 'graphql';
import { installedVersion, isRecord, requirePeers } from '../../../../core/src/kit.js';
import { OPTIONS } from '../nest/tokens.js';
import { queryLimitsOf, type GraphqlOptions } from './graphql.options.js';
import { markTooManyTokens, queryLimitsRule } from './query-limits.js';

/** An outage should reach proxies and monitors as a 503, and a retry time or a nonce as a header. */
function showInHttp({ body, http }: GraphQLResponse): void {
  if (body.kind !== 'single') return;
  for (const { extensions } of body.singleResult.errors ?? []) {
    if (extensions?.code === 'SERVICE_UNAVAILABLE') {
      http.status = 503;
      http.headers.set('retry-after', '5');
    }
    for (const [name, value] of Object.entries(isRecord(extensions?.headers) ? extensions.headers : {})) {
      http.headers.set(name, String(value));
    }
  }
}

/** GraphQL quotes a variable that does not fit its type, password and all, and clients log what they are told. */
function dropQuotedValue(error: GraphQLError): void {
  const variable = /^Variable "\$\w+"(?= got invalid value )/.exec(error.message)?.[0];
  if (!variable) return;
  const cause = error.originalError?.message ?? '';
  const isBare = !cause.startsWith(variable);
  const place = / at "[\w.[\]]+"(?=; $)/.exec(error.message.slice(0, -cause.length))?.[0] ?? '';
  const rule = isBare ? cause.replace(/^(\w+ cannot represent [^:]*):.*/s, '$1.') : '';
  error.message = `${variable} is not valid${place}. ${rule}`.trim();
}

const errorsPlugin: ApolloServerPlugin = {
  requestDidStart: () =>
    Promise.resolve({
      didEncounterErrors({ errors }) {
        errors.forEach(dropQuotedValue);
        errors.forEach(markTooManyTokens);
        return Promise.resolve();
      },
      willSendResponse({ response }) {
        showInHttp(response);
        return Promise.resolve();
      },
    }),
};

/** The user's Apollo options over the issuer's defaults. The query limits are added to theirs, never replaced. */
function apolloConfig(options: GraphqlOptions): Omit<ApolloDriverConfig, 'driver'> {
  const [apollo, queryLimits] = [options.apollo ?? {}, queryLimitsOf(options)];
  return {
    autoSchemaFile: true,
    includeStacktraceInErrorResponses: false,
    preserveHttpStatusForExecutionErrors: false,
    ...(apollo.playground === undefined && { graphiql: process.env.NODE_ENV !== 'production' }),
    ...apollo,
    plugins: [errorsPlugin, ...(apollo.plugins ?? [])],
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- its new name is unknown to older graphql 16.
    parseOptions: { ...apollo.parseOptions, noLocation: false, maxTokens: queryLimits.maxTokens },
    validationRules: [queryLimitsRule(queryLimits), ...(apollo.validationRules ?? [])],
  };
}

/** The issuer's own GraphQL server. */
export function apolloServer(): DynamicModule {
  return GraphQLModule.forRootAsync<ApolloDriverConfig>({
    driver: ApolloDriver,
    inject: [OPTIONS, HttpAdapterHost],
    useFactory(options: GraphqlOptions, host: HttpAdapterHost) {
      // Nest would end the process for want of the adapter's package. Apollo Server 4 has one for Express built in.
      const adapter = (host.httpAdapter as AbstractHttpAdapter | null | undefined)?.getType();
      if (adapter === 'fastify') requirePeers("The issuer's GraphQL server", ['@as-integrations/fastify']);
      if (adapter === 'express' && !installedVersion('@apollo/server')?.startsWith('4.')) {
        requirePeers("The issuer's GraphQL server", ['@as-integrations/express5']);
      }
      return apolloConfig(options);
    },
  });
}
