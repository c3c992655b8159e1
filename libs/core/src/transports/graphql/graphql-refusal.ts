import type { Refusal } from '../../kit/index.js';
import { UnloggedError } from '../../nest/unlogged-error.js';

const GRAPHQL_CODES: Readonly<Record<number, string>> = {
  401: 'UNAUTHENTICATED',
  403: 'FORBIDDEN',
  429: 'TOO_MANY_REQUESTS',
  503: 'SERVICE_UNAVAILABLE',
};

/**
 * What a guard throws in a resolver. A catch-all exception filter should return it as it is. From Nest 11 on it is
 * no `HttpException`.
 */
export class GraphqlRefusal extends UnloggedError {
  readonly extensions: {
    readonly code: string;
    /** The refusal's own code, such as `token_expired`. */
    readonly reason: string;
    readonly headers?: Readonly<Record<string, string>>;
  };

  constructor({ message, status, code, headers }: Refusal) {
    super(message, status);
    this.extensions = {
      code: GRAPHQL_CODES[status] ?? 'BAD_REQUEST',
      reason: code,
      ...(headers && { headers }),
    };
  }
}
