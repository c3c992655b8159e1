// eslint-disable-next-line @typescript-eslint/ban-ts-comment
/** @ts-ignore The package is absent where GraphQL is off. */
import type { ApolloDriverConfig } from '@nestjs/apollo';
import { checkOptions, is, type Rules } from '../../../../core/src/kit.js';
import { PLACE } from '../../kernel/options/rules.js';

export interface GraphqlOptions {
  /** Bounds the queries that the issuer's own GraphQL server takes. */
  readonly queryLimits?: {
    /** Default 10. */
    readonly maxDepth?: number;
    /** Counted with fragments expanded. Default 500. */
    readonly maxFields?: number;
    /** Lexical tokens. Default 1000. */
    readonly maxTokens?: number;
    /** Characters. Default 16384. */
    readonly maxLength?: number;
  };
  /** Options for Apollo Server and Nest's Apollo driver. */
  readonly apollo?: Omit<ApolloDriverConfig, 'driver'>;
}

export const GRAPHQL_RULES: Rules<GraphqlOptions> = { queryLimits: is.object, apollo: is.object };

export function queryLimitsOf({ queryLimits = {} }: GraphqlOptions) {
  checkOptions(`${PLACE} queryLimits`, queryLimits, {
    maxDepth: is.integer(3, 100),
    maxFields: is.integer(10, 100_000),
    maxTokens: is.integer(50, 5000),
    maxLength: is.integer(256, 1_000_000),
  });
  const { maxDepth = 10, maxFields = 500, maxTokens = 1000, maxLength = 16_384 } = queryLimits;
  return { maxDepth, maxFields, maxTokens, maxLength };
}

export type QueryLimits = ReturnType<typeof queryLimitsOf>;
