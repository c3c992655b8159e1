import { Catch } from '@nestjs/common';
import type { GqlExceptionFilter } from '@nestjs/graphql';
import { GraphQLError } from 'graphql';
import { GraphqlRefusal } from '../../../../core/src/index.js';
import type { IssuerLog } from '../../kernel/errors/issuer.log.js';

const CODES: Readonly<Record<number, string>> = {
  400: 'BAD_USER_INPUT',
  401: 'UNAUTHENTICATED',
  403: 'FORBIDDEN',
  404: 'BAD_USER_INPUT',
  409: 'BAD_USER_INPUT',
  429: 'TOO_MANY_REQUESTS',
};

/** Gives every error of the issuer's resolvers an `extensions.code` and an `extensions.reason`. */
@Catch()
export class GraphqlFilter implements GqlExceptionFilter {
  constructor(private readonly log: IssuerLog) {}

  catch(error: unknown): Error {
    if (error instanceof GraphqlRefusal || error instanceof GraphQLError) return error;
    const { status, code: reason, message, headers } = this.log.report(error);
    const code = CODES[status] ?? (status >= 500 ? 'SERVICE_UNAVAILABLE' : 'BAD_REQUEST');
    return new GraphQLError(message, {
      extensions: { code, reason, ...(Object.keys(headers).length > 0 && { headers }) },
    });
  }
}
