import { createParamDecorator, UseFilters, UseGuards } from '@nestjs/common';
import { Args, Info, Mutation, Query, Resolver } from '@nestjs/graphql';
import { userHolderOf, CurrentPrincipal, Public, type Principal } from '../../../../core/src/index.js';
import { addHandler } from '../nest/handlers.js';
import { SessionGuard } from '../nest/session.guard.js';
import type { CodeFirstTypes } from './code-first.js';
import type { GraphqlCalls } from './graphql-calls.js';
import type { GraphqlFilter } from './graphql.filter.js';
import type { SchemaPart } from './schema-part.js';

const Request = createParamDecorator((_: unknown, context) => userHolderOf(context));

/** The resolver of one application. Its class is new each time, so Nest knows no operation of an earlier one for it. */
export function createResolver(
  part: SchemaPart,
  types: CodeFirstTypes,
  calls: GraphqlCalls,
  filter: GraphqlFilter,
): object {
  @Resolver()
  @Public()
  @UseFilters(filter)
  class IssuerResolver {}

  for (const { root, name, args, operation } of part.rootFields) {
    const result = types.optionsOf({ ...operation.result, description: operation.description });
    const argumentDecorators = Object.entries(args).map(([argument, field]) => {
      const { typeOf, options } = types.optionsOf(field);
      return Args(argument, { type: typeOf, ...options });
    });
    addHandler(IssuerResolver.prototype, operation.name, {
      parameters: [Request(), CurrentPrincipal(), Info(), ...argumentDecorators],
      decorators: [
        ...(operation.session === 'required' ? [UseGuards(SessionGuard)] : []),
        (root === 'Query' ? Query : Mutation)(result.typeOf, { name, ...result.options }),
      ],
      handle(_, values) {
        const [request, principal, info, ...given] = values as [
          object,
          Principal | undefined,
          object,
          ...object[],
        ];
        const named = Object.fromEntries(
          Object.keys(args).map((argument, index) => [argument, given[index]]),
        );
        const input = operation.inputName === undefined ? named : named.input;
        return calls.run(operation, input ?? {}, { request, principal, info });
      },
    });
  }
  return new IssuerResolver();
}
