import { createParamDecorator, type ExecutionContext, type PipeTransform, type Type } from '@nestjs/common';
import { isPrincipal, isRecord, type Principal } from '../kit/index.js';
import { markWithThisCopy } from '../nest/copies.js';
import { CALL, type UserHolder } from '../request/transport.js';
import { userHolderOf } from '../transports/index.js';
import { rawRequestOf } from '../views/raw-request.js';

/**
 * What `@CurrentUser()` gives in your application. Declare it, and TypeScript refuses a member that it does not have.
 *
 * @example
 * declare module 'nestjs-gatehouse' {
 *   interface AuthenticatedUser extends User {}
 * }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- Applications fill it in.
export interface AuthenticatedUser {}

type DeclaredMember<T> = string &
  keyof { [Member in keyof T as string extends Member ? never : Member]: true };
/** Any text, unless `T` declares some members. */
type MemberOf<T> = [DeclaredMember<T>] extends [never] ? string : DeclaredMember<T> | 'sub' | 'tenantId';

// Spelt out, as the inferred type names members that Nest 11 lacks.
// The index around `MemberOf` keeps TypeScript from inferring `Caller` from the argument.
type CallerDecorator<Default> = <Caller = Default>(
  ...memberOrPipes: (
    [MemberOf<Caller>][Caller extends unknown ? 0 : never] | PipeTransform | Type<PipeTransform>
  )[]
) => ParameterDecorator;

/** On Fastify, `Authenticator` in a middleware has only Node's own request to put the caller on. */
export function holderOfCaller(context: ExecutionContext): UserHolder | undefined {
  const holder = userHolderOf(context);
  if (!holder || holder[CALL] || holder.user !== undefined) return holder;
  const raw = rawRequestOf(holder) as UserHolder | undefined;
  return raw?.[CALL] ? raw : holder;
}

/** The `user` of a request, resolver or message: the application's own, or else the principal. */
function userOf(context: ExecutionContext): unknown {
  const holder = holderOfCaller(context);
  const { user, [CALL]: call } = holder ?? {};
  // Resolvers with different guards share one `req.user`. If the application has replaced it, its own value stands.
  const admission =
    call?.latestAdmission && user === call.exposedUser ? call.admissionAt(context) : undefined;
  return admission ? admission.user : user;
}

export function principalOf(context: ExecutionContext): Principal | undefined {
  const holder = holderOfCaller(context);
  const { [CALL]: call } = holder ?? {};
  const admission = call?.admissionAt(context);
  return admission ? admission.principal : principalOn(holder);
}

/** The latest principal of a request or socket. Where a test has replaced the guard, the one that the test put there. */
export function principalOn(holder: UserHolder | undefined): Principal | undefined {
  const call = holder?.[CALL];
  if (call) return call.latestAdmission?.principal;
  return isPrincipal(holder?.user) ? holder.user : undefined;
}

function callerDecorator<Default>(read: (context: ExecutionContext) => unknown): CallerDecorator<Default> {
  const valueOf = (member: string | undefined, context: ExecutionContext): unknown => {
    const caller = read(context);
    if (member === undefined) return caller;
    const own = isRecord(caller) ? caller[member] : undefined;
    // With some ORMs, undefined in a query's `where` matches every row. A null `tenantId` is the user's own "no tenant".
    const isMissing =
      member === 'sub' ? own === undefined || own === null : member === 'tenantId' && own === undefined;
    return isMissing ? principalOf(context)?.[member] : own;
  };
  return createParamDecorator(valueOf, [(target: object) => markWithThisCopy(target.constructor)]);
}

/**
 * What `loadUser` returned, or else the principal; or one of its members, as in `@CurrentUser('id')`. Undefined for an
 * anonymous caller. `'sub'` and `'tenantId'` are the principal's where the user has no such member.
 *
 * To have the member's name checked, write `@CurrentUser<User>('id')`, or declare `AuthenticatedUser` once.
 */
export const CurrentUser = callerDecorator<AuthenticatedUser>(userOf);

/**
 * The principal, even where `req.user` is the application's own user; or one of its members.
 * `@CurrentPrincipal<Principal>('sub')` accepts only the members that `Principal` declares.
 */
export const CurrentPrincipal = callerDecorator<unknown>(principalOf);
