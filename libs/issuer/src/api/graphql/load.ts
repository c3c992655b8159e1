import type { DynamicModule } from '@nestjs/common';
import { messageOf, optionError, requirePeers } from '../../../../core/src/kit.js';
import { PLACE } from '../../kernel/options/rules.js';

/** The modules that bring GraphQL in. Their packages are loaded only from here. */
export function graphqlModules(prefix: string, hasServer: boolean): Promise<DynamicModule>[] {
  try {
    requirePeers('GraphQL', [
      'graphql',
      '@nestjs/graphql',
      ...(hasServer ? (['@nestjs/apollo', '@apollo/server'] as const) : []),
    ]);
  } catch (error) {
    throw optionError(
      PLACE,
      `${messageOf(error)} Or set \`graphql: false\`, and use IssuerService from your controllers.`,
    );
  }
  const modules = [
    import('./graphql.module.js').then(({ IssuerGraphqlModule }) =>
      IssuerGraphqlModule.with(prefix, hasServer),
    ),
  ];
  if (hasServer) modules.push(import('./apollo-server.js').then(({ apolloServer }) => apolloServer()));
  // Nest waits for them, and reports a failure, only when the application is made.
  for (const module of modules) module.catch(() => undefined);
  return modules;
}
