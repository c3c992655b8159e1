import type { ExecutionContext, Type } from '@nestjs/common';
import { andThen, storeKey, type MaybePromise, type Verifier } from '../kit/index.js';
import { CALL } from '../request/transport.js';
import { holderOfCaller, principalOf } from './current-user.decorator.js';

interface CachingInterceptor {
  trackBy(context: ExecutionContext): MaybePromise<unknown>;
}

const subclasses = new WeakMap<Type, Type>();

/**
 * Makes `CacheInterceptor` of @nestjs/cache-manager, or a subclass of it, keep a separate entry for each caller.
 *
 * @example
 * \@UseInterceptors(PerCaller(CacheInterceptor))
 */
export function PerCaller<Interceptor extends Type>(interceptor: Interceptor): Interceptor {
  if (
    typeof (interceptor as { prototype?: Partial<CachingInterceptor> } | undefined)?.prototype?.trackBy !==
    'function'
  )
    throw new TypeError(
      'PerCaller() takes the class CacheInterceptor of @nestjs/cache-manager, or a subclass of it.',
    );
  if (!subclasses.has(interceptor)) {
    class PerCallerInterceptor extends (interceptor as Type<CachingInterceptor>) {
      constructor(...dependencies: unknown[]) {
        super(...dependencies);
        // Wrapped on the instance, since a subclass may have `trackBy` as a field.
        const trackBy = this.trackBy.bind(this);
        this.trackBy = (context) =>
          andThen(trackBy(context), (key) => key && keyForCaller(key as string, context));
      }
    }
    subclasses.set(
      interceptor,
      Object.defineProperty(PerCallerInterceptor, 'name', { value: `PerCaller(${interceptor.name})` }),
    );
  }
  return subclasses.get(interceptor) as Interceptor;
}

/** Undefined, which turns caching off, for a user whom another library's guard has authenticated. */
function keyForCaller(key: string, context: ExecutionContext): string | undefined {
  const holder = holderOfCaller(context);
  const call = holder?.[CALL];
  const principal = principalOf(context);
  if (!principal) return holder && holder.user === undefined ? `${storeKey('caller')}:${key}` : undefined;
  // Two verifiers, issuers or signing keys may use one `sub` for different callers. What a caller may do can change the reply.
  const { policy, caller } = call?.admissionAt(context) ?? call?.latestAdmission ?? {};
  const verifier = [policy?.route.label, policy?.verifiers.indexOf(caller?.verifierOrCheck as Verifier)];
  const { scheme, iss, authType, accessKeyId, sub, tenantId, scopes, roles } = principal;
  return `${storeKey('caller', JSON.stringify([verifier, scheme, iss, authType, accessKeyId, sub, tenantId, scopes, roles]))}:${key}`;
}
