import type { ModuleMetadata } from '@nestjs/common';
import { checkOptions, type Rules } from '../../core/src/kit.js';
import { GRAPHQL_RULES, queryLimitsOf, type GraphqlOptions } from './api/graphql/graphql.options.js';
import { MIDDLEWARE_RULES, type MiddlewareOptions } from './api/middlewares/middleware.options.js';
import { REST_RULES, restPathOf, type RestOptions } from './api/rest/rest.options.js';
import { FEATURES } from './features/index.js';
import type { KernelNotice } from './kernel/accounts/consequences.js';
import type { FromAll, NoticesOf } from './kernel/declarations/feature.js';
import type { KernelOptions, MailOptions, Message } from './kernel/options/kernel.options.js';
import { PLACE } from './kernel/options/rules.js';
import { KERNEL_RULES } from './kernel/options/settings.js';

/** Tells a user of a change that they may not have made. */
export type MailNotice = KernelNotice | NoticesOf<typeof FEATURES>;

/** What `mail.send` is to deliver. `to` is one plain address, and `user` has been through `auth.login.clean`. */
export type MailMessage = Message<MailNotice>;

// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- Applications may extend or implement it.
export interface IssuerMailOptions extends MailOptions<MailNotice> {}

export interface IssuerOptions
  extends
    KernelOptions<MailNotice>,
    FromAll<typeof FEATURES, 'options'>,
    GraphqlOptions,
    RestOptions,
    MiddlewareOptions {}

/** The options that shape the module, and so cannot come from a factory. */
export interface IssuerStructure {
  /** Modules with hooks, resolvers or controllers of your own, such as `localStore()`. */
  readonly imports?: ModuleMetadata['imports'];
  /** `false` leaves GraphQL out, and needs none of its packages. Use `rest` or `IssuerService` instead. Default `true`. */
  readonly graphql?: boolean;
  /** Goes before every name in the schema: with `auth`, `me` is `authMe` and `User` is `AuthUser`. */
  readonly graphqlPrefix?: string;
  /** `false` adds the operations to the application's own `GraphQLModule`. Default `true`. */
  readonly graphqlServer?: boolean;
}

const RULES = [
  KERNEL_RULES,
  ...FEATURES.map(({ options }) => options),
  GRAPHQL_RULES,
  REST_RULES,
  MIDDLEWARE_RULES,
];

/** Throws on a misspelt option, or one of the wrong kind, before anything is opened or created. */
export function checkedOptions(options: IssuerOptions): IssuerOptions {
  checkOptions(PLACE, options, Object.assign({}, ...RULES) as Rules<IssuerOptions>);
  queryLimitsOf(options);
  restPathOf(options);
  return options;
}
