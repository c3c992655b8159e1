import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { IssuerUser, NewIssuerUser, UserCriteria, UserUpdate } from '../users/user.js';

type MaybeUser = IssuerUser | undefined;

/** The Express or Fastify request for which a hook runs. Cast it to yours for more. */
export interface HookRequest {
  readonly headers: IncomingHttpHeaders;
  readonly [member: string]: unknown;
}

/** Absent where the application's own code asked, and gave no request. */
interface WithRequest {
  readonly request?: HookRequest;
}

/** For each chain: its context, what it returns, and what its `.after` hook's context gains. */
export interface Chains {
  'auth.attempt': {
    context: {
      readonly operation: 'register' | 'login' | 'requestPasswordReset';
      readonly identifier: string;
    };
    after: unknown;
  };
  'auth.find': {
    context: { readonly criteria: UserCriteria };
    result: MaybeUser;
    after: { readonly user: MaybeUser };
  };
  'auth.login.verify': {
    context: { readonly identifier: string; readonly password: string; readonly user: IssuerUser };
    after: unknown;
  };
  'auth.login.clean': { context: { user: IssuerUser }; after: { readonly userCleaned: IssuerUser } };
  'auth.register.defaults': {
    context: { user: NewIssuerUser };
    after: { readonly userUpdated: NewIssuerUser };
  };
  'auth.register.save': {
    context: { readonly user: Readonly<IssuerUser> };
    result: MaybeUser;
    after: { readonly userCreated: MaybeUser };
  };
  'auth.update': {
    context: { readonly criteria: UserCriteria; readonly update: UserUpdate };
    result: MaybeUser;
    after: { readonly userUpdated: MaybeUser };
  };
  'auth.delete': {
    context: { readonly user: IssuerUser };
    result: boolean | undefined;
    after: { readonly deleted: boolean };
  };
  'auth.password.hash': {
    context: { readonly password: string };
    result: string;
    after: { readonly hash: string };
  };
  'auth.password.verify': {
    context: { readonly password: string; readonly user: IssuerUser };
    result: boolean;
    after: { readonly verified: boolean };
  };
  'auth.token.claims': {
    context: { readonly user?: IssuerUser; readonly clientId?: string; claims: Record<string, unknown> };
    after: unknown;
  };
}

export type ChainName = keyof Chains;

/** The names that `@Hook()` takes. */
export type HookName = ChainName | `${ChainName}.before` | `${ChainName}.after` | 'http';

/** The first argument of a hook. */
export type HookContext<Name extends HookName> = Name extends ChainName
  ? Chains[Name]['context'] & WithRequest
  : Name extends `${infer Chain extends ChainName}.before`
    ? Chains[Chain]['context'] & WithRequest
    : Name extends `${infer Chain extends ChainName}.after`
      ? Chains[Chain]['context'] & Chains[Chain]['after'] & WithRequest
      : { readonly request: IncomingMessage; readonly response: ServerResponse };

/** What a return hook answers with. Other hooks' results are not used. */
export type HookResult<Name extends HookName> = Name extends ChainName
  ? Chains[Name] extends { result: infer Result }
    ? Result
    : unknown
  : unknown;

/** The second argument of a hook: runs the rest of the chain. */
export type HookNext<Name extends HookName = 'http'> = () => Promise<HookResult<Name>>;

export type HookMethod<Name extends HookName> = (
  context: HookContext<Name>,
  next: HookNext<Name>,
) => HookResult<Name> | Promise<HookResult<Name>>;

/** `check` and `update` hooks must call `next()`; an `override` hook updates, but may also end its chain. */
export type ChainKind = 'check' | 'update' | 'override' | 'return';

export const CHAIN_KINDS: Record<ChainName, ChainKind> = {
  'auth.attempt': 'check',
  'auth.find': 'return',
  'auth.login.verify': 'check',
  'auth.login.clean': 'update',
  'auth.register.defaults': 'override',
  'auth.register.save': 'return',
  'auth.update': 'return',
  'auth.delete': 'return',
  'auth.password.hash': 'return',
  'auth.password.verify': 'return',
  'auth.token.claims': 'update',
};

export const HOOK_NAMES = [
  ...Object.keys(CHAIN_KINDS).flatMap((name) => [name, `${name}.before`, `${name}.after`]),
  'http',
];
