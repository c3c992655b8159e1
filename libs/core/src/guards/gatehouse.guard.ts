import {
  Inject,
  Injectable,
  Optional,
  type CanActivate,
  type ExecutionContext,
  type OnModuleInit,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { GatehouseApplication } from '../boot/application.js';
import { checkWithoutModule } from '../boot/gatehouse.boot.js';
import { Refusal, type MaybePromise } from '../kit/index.js';
import { Container } from '../nest/container.js';
import { markWithThisCopy, twoNests } from '../nest/copies.js';
import { IMPLICIT } from '../policy/guard-definition.js';
import { ONLY_ENFORCES } from '../policy/own-logic.js';
import { RouteTag } from '../request/route-tag.js';
import { httpError } from '../request/answers.js';

const MODULES = Symbol('gatehouse.modules');
const CONFIG = Symbol('gatehouse.config');
const ADAPTER = Symbol('gatehouse.adapter');
const REFLECTOR = Symbol('gatehouse.reflector');

/** Its dependencies arrive as properties, so that a subclass is free to have a constructor of its own. */
abstract class InjectedGuard implements OnModuleInit {
  // Optional, because another copy of Nest provides none of these classes, and its own error would not say why.
  @Optional() @Inject(ModulesContainer) private readonly [MODULES]?: ModulesContainer;
  @Optional() @Inject(ApplicationConfig) private readonly [CONFIG]?: ApplicationConfig;
  @Optional() @Inject(HttpAdapterHost) private readonly [ADAPTER]?: HttpAdapterHost;
  /** Every copy of Nest provides this name, so it shows that the guard was not made with `new`. */
  @Optional() @Inject('Reflector') private readonly [REFLECTOR]?: object;

  /** In an application that imports no Gatehouse module, only the guards are there to notice that. */
  onModuleInit(): void {
    const { [MODULES]: modules, [CONFIG]: config } = this;
    if (!modules && this[REFLECTOR]) throw twoNests();
    if (modules && config && !GatehouseApplication.of(modules))
      checkWithoutModule(new Container(modules, config, this[ADAPTER]));
  }

  /** For a context that has no `RouteTag`. */
  static applicationOf(guard: InjectedGuard): GatehouseApplication | undefined {
    return guard[MODULES] ? GatehouseApplication.of(guard[MODULES]) : GatehouseApplication.ofGuard(guard);
  }
}
markWithThisCopy(InjectedGuard);

/** The base of every Gatehouse guard. Each one enforces the whole policy of its route, so their order cannot matter. */
export class GatehouseGuard extends InjectedGuard implements CanActivate {
  canActivate(context: ExecutionContext): MaybePromise<boolean> {
    const route = RouteTag.of(context) ?? InjectedGuard.applicationOf(this);
    if (route) return route.enforce(context, this.constructor);
    const message = `${this.constructor.name} belongs to no application. Inject it instead of making it with new, and import its module.`;
    throw httpError(new Refusal('verifier_unavailable', { message }));
  }
}
Reflect.set(Reflect.get(GatehouseGuard.prototype, 'canActivate'), ONLY_ENFORCES, true);

/**
 * Added by each requirement. It brings the boot check into an application that imports no Gatehouse module, and it
 * enforces the requirement for a library that calls a method's guards by itself.
 */
@Injectable()
export class RequirementGuard extends InjectedGuard implements CanActivate {
  static readonly [IMPLICIT] = true;

  canActivate(context: ExecutionContext): MaybePromise<boolean> {
    return (RouteTag.of(context) ?? InjectedGuard.applicationOf(this))?.enforce(context) ?? true;
  }
}
