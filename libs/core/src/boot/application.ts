import { Injectable, type ExecutionContext, type INestApplicationContext } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { RouteRegistry } from '../discovery/route-registry.js';
import { isRecord, type MaybePromise } from '../kit/index.js';
import { Container } from '../nest/container.js';
import { definitionOf } from '../policy/guard-definition.js';
import { GatehouseAudit } from '../request/audit.js';
import { Enforcer } from '../request/enforcer.js';
import { RouteTag } from '../request/route-tag.js';
import { GatehouseRuntime } from '../runtime/gatehouse.runtime.js';
import { TRANSPORT_SETUPS, transportOf } from '../transports/index.js';

export const NO_MODULE = "Add GatehouseModule.forRoot() to the root module's imports.";

const byModules = new WeakMap<ModulesContainer, GatehouseApplication>();
/** The application of each guard that was made with `new`. Null for a guard that serves several. */
const byGuard = new WeakMap<object, GatehouseApplication | null>();

/** Gatehouse within one Nest application: the routes that the boot has found, and the enforcer of their policies. */
@Injectable()
export class GatehouseApplication {
  readonly container: Container;
  readonly routes: RouteRegistry;
  readonly enforcer: Enforcer;
  /** Run after every lifecycle hook. Each stops the boot by rejecting. */
  readonly lastChecks: (() => Promise<void>)[] = [];
  private readonly adopted = new Set<object>();

  constructor(
    modules: ModulesContainer,
    config: ApplicationConfig,
    adapterHost: HttpAdapterHost,
    readonly runtime: GatehouseRuntime,
    audit: GatehouseAudit,
  ) {
    this.container = new Container(modules, config, adapterHost);
    this.routes = new RouteRegistry(this.container, runtime.settings, TRANSPORT_SETUPS);
    this.enforcer = new Enforcer(runtime, audit, transportOf);
    byModules.set(modules, this);
  }

  static of(modules: ModulesContainer): GatehouseApplication | undefined {
    return byModules.get(modules);
  }

  /** For a guard into which nothing was injected. */
  static ofGuard(guard: object): GatehouseApplication | undefined {
    return byGuard.get(guard) ?? undefined;
  }

  /** Enforces a route's policy on a context that may have no `RouteTag`, because a subclass or a library has built it. */
  enforce(context: ExecutionContext, guard?: object): MaybePromise<boolean> {
    const tag = RouteTag.of(context);
    if (tag) return tag.enforce(context, guard);
    const entry = this.routes.entryOf(context);
    return entry ? this.enforcer.enforce(context, this.routes.policyOf(entry, guard)) : false;
  }

  /** Lets a guard that was made with `new` find this application. */
  adopt(guard: unknown): void {
    if (!isRecord(guard) || !definitionOf(guard) || this.adopted.has(guard)) return;
    this.adopted.add(guard);
    byGuard.set(guard, byGuard.has(guard) ? null : this);
  }

  /** Undoes `adopt`, when the application closes. */
  releaseGuards(): void {
    for (const guard of this.adopted) if (byGuard.get(guard) === this) byGuard.delete(guard);
  }
}

/** For the integrations that describe an application. */
export function gatehouseOf(app: INestApplicationContext): GatehouseApplication {
  const application = GatehouseApplication.of(app.get(ModulesContainer, { strict: false }));
  if (!application) throw new Error(`This application imports no Gatehouse module. ${NO_MODULE}`);
  return application;
}
