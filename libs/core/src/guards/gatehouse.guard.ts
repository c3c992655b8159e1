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
import { guardsOn } from '../nest/metadata.js';
import { authenticates, IMPLICIT } from '../policy/guard-definition.js';
import { BASE_METHOD } from '../policy/own-logic.js';
import { RouteTag } from '../request/route-tag.js';
import { httpError } from '../request/answers.js';

const MODULES = Symbol('gatehouse.modules');
const CONFIG = Symbol('gatehouse.config');
const ADAPTER = Symbol('gatehouse.adapter');
const REFLECTOR = Symbol('gatehouse.reflector');

/** Its dependencies arrive as properties, so that a subclass is free to have a constructor of its own. */
abstract class InjectedGuard implements OnModuleInit {
  // Optional, because another copy of Nest provides none of these classes, and its own error would not say why.
  @Optional() @Inject(ModulesContainer) protected readonly [MODULES]?: ModulesContainer;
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
    throw withoutApplication(this.constructor.name);
  }
}
for (const method of ['canActivate', 'onModuleInit'] as const)
  Reflect.set(Reflect.get(GatehouseGuard.prototype, method), BASE_METHOD, true);

/**
 * Added by each requirement. It brings the boot check into an application that imports no Gatehouse module, and it
 * enforces the requirement for a library that calls a method's guards by itself.
 */
@Injectable()
export class RequirementGuard extends InjectedGuard implements CanActivate {
  static readonly [IMPLICIT] = true;

  canActivate(context: ExecutionContext): MaybePromise<boolean> {
    const route = RouteTag.of(context) ?? InjectedGuard.applicationOf(this);
    if (route) return route.enforce(context);
    // An application with no Gatehouse module starts only if a test has overridden the guards, which then decide alone.
    if (this[MODULES]) return true;
    // A library has made this guard with `new`. An authenticating guard beside it enforces the requirement too.
    if ([context.getHandler(), context.getClass()].flatMap(guardsOn).some(authenticates)) return true;
    throw withoutApplication('The guard of a requirement');
  }
}

function withoutApplication(guardName: string): Error {
  const message = `${guardName} belongs to no application. Inject it instead of making it with new, and import its module.`;
  return httpError(new Refusal('verifier_unavailable', { message }));
}
