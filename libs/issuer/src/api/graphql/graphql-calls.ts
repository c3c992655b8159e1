import { Injectable } from '@nestjs/common';
import { GatehouseRuntime, type Principal } from '../../../../core/src/index.js';
import { serve, type ServedType } from '../../kernel/declarations/fields.js';
import { Issuer, type ServedOperation } from '../../kernel/declarations/issuer.js';
import { IssuerError } from '../../kernel/errors/issuer.error.js';
import { callerOf, type Caller } from '../../kernel/http/caller.js';
import { withSession } from '../nest/session.guard.js';
import { UserType } from './user-type.js';

/** Aliases and batches must not turn one request into a great many password hashes. */
const MAX_PASSWORDS_PER_REQUEST = 10;

const hasPassword = (input: object): boolean =>
  Object.entries(input).some(([name, value]) => /password$/i.test(name) && typeof value === 'string');

/** Runs an operation for a field of `Query` or `Mutation`. */
@Injectable()
export class GraphqlCalls {
  /** What each call returned, by its `info`. */
  readonly results = new WeakMap<object, unknown>();
  private readonly passwordsSeen = new WeakMap<object, number>();

  constructor(
    private readonly runtime: GatehouseRuntime,
    private readonly issuer: Issuer,
  ) {}

  async run(
    operation: ServedOperation,
    input: object,
    { request, principal, info }: { request: object; principal: Principal | undefined; info: object },
  ): Promise<unknown> {
    const caller = withSession(this.callerOf(request, operation), operation, principal);
    if (hasPassword(input)) this.countPassword(request);
    // The application's own field resolvers get every field of the user.
    const start = (type: ServedType, source: object): object =>
      type === this.issuer.userType ? Object.assign(new UserType(), source) : {};
    const result = serve(await operation.run(input, caller), operation.result, start);
    this.results.set(info, result);
    return result;
  }

  private callerOf(request: object, { name, worksWithoutHttp }: ServedOperation): Caller {
    try {
      return callerOf(this.runtime.viewOf(request));
    } catch {
      if (worksWithoutHttp) return {};
      throw new IssuerError('unsupported_context', {
        detail: `${name} found no HTTP request. If it came over HTTP, keep \`req\` in the GraphQL context`,
      });
    }
  }

  private countPassword(request: object): void {
    const count = (this.passwordsSeen.get(request) ?? 0) + 1;
    this.passwordsSeen.set(request, count);
    if (count > MAX_PASSWORDS_PER_REQUEST) {
      throw new IssuerError('too_many_attempts', {
        message: `A request may hold at most ${MAX_PASSWORDS_PER_REQUEST} operations with a password.`,
      });
    }
  }
}
