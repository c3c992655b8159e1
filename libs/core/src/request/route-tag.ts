import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { MaybePromise } from '../kit/index.js';
import type { RoutePolicy } from '../policy/route-policy.js';
import type { Enforcer } from './enforcer.js';

const TAG = Symbol('gatehouse.route');
type TaggedContext = ExecutionContext & { [TAG]?: RouteTag };

/**
 * The first guard of every guarded handler. It decides nothing. One guard instance may serve many routes and several
 * applications, so this stores itself on the execution context, where the guards after it find their route's policy.
 */
export class RouteTag implements CanActivate {
  constructor(
    private readonly enforcer: Enforcer,
    /** Gives the route's policy. If `guard` is not written on the route, the policy is extended by it. */
    readonly policyFor: (guard?: object) => RoutePolicy,
    /**
     * The handler's first guard, which shares the tag's place in the list. Nest 10 awaits every guard, so there an
     * `AsyncLocalStorage.enterWith` reaches the handler only from the first place.
     */
    private readonly first: CanActivate | undefined,
  ) {}

  static of(context: TaggedContext): RouteTag | undefined {
    return context[TAG];
  }

  canActivate(context: TaggedContext): ReturnType<CanActivate['canActivate']> {
    context[TAG] = this;
    return this.first ? this.first.canActivate(context) : true;
  }

  /** `guard` is the class of the guard that asks. */
  enforce(context: ExecutionContext, guard?: object): MaybePromise<boolean> {
    return this.enforcer.enforce(context, this.policyFor(guard));
  }
}
