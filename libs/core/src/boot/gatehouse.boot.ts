import {
  Injectable,
  type CanActivate,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleInit,
  type Provider,
} from '@nestjs/common';
import { ApplicationConfig, LazyModuleLoader, ModuleRef, ModulesContainer } from '@nestjs/core';
import { BootCheck } from '../diagnostics/boot-check.js';
import { refuseLateGlobalGuards, refuseLazyGuards } from '../diagnostics/late-guards.js';
import { checkAnyOfMembers, checkOptionsScope, registeredClassesOf } from '../diagnostics/module-checks.js';
import { testMetadataKeys, testPatches } from '../diagnostics/self-test.js';
import type { RouteAnalysis } from '../discovery/route-analysis.js';
import { RouteRegistry } from '../discovery/route-registry.js';
import type { TransportSetup } from '../discovery/transport-setup.js';
import { requirePeers, unique } from '../kit/index.js';
import { Container, type MessageServer } from '../nest/container.js';
import { assertOneGatehouse } from '../nest/copies.js';
import { chooseGuards, type HandlerBinding } from '../patches/guard-list.patch.js';
import { afterEveryHook } from '../patches/last-hook.patch.js';
import { TRANSPORT_NAMES } from '../policy/route.js';
import { TRANSPORT_SETUPS } from '../transports/index.js';
import { GatehouseApplication, NO_MODULE } from './application.js';
import { DefaultGuard } from './default.guard.js';
import { guardsForHandler } from './guards-for-handler.js';

/** Connects Gatehouse to Nest, and checks the set-up. Its methods up to `onApplicationShutdown` are listed in the order in which they run. */
@Injectable()
export class GatehouseBoot implements OnModuleInit, OnApplicationBootstrap, OnApplicationShutdown {
  private readonly defaultGuard: DefaultGuard;
  private readonly check: BootCheck;
  private isRouting = false;
  private isAboutToServe = false;
  private guardsReady: Promise<void> | undefined;

  /** Nest binds routes and gateways before it calls any hook, so none of this can wait for one. */
  constructor(
    private readonly application: GatehouseApplication,
    private readonly moduleRef: ModuleRef,
    private readonly lazyLoader: LazyModuleLoader,
  ) {
    const { container, routes, runtime } = application;
    this.check = new BootCheck(routes, container, runtime.settings);
    this.defaultGuard = new DefaultGuard(application);
    if (runtime.settings.defaultGuard) container.config.addGlobalGuard(this.defaultGuard);
    chooseGuards(container, (binding) => this.onBinding(binding));
  }

  /** The part of the set-up that has to await something. It runs while Nest is still making providers. */
  async prepare(): Promise<void> {
    const { container } = this.application;
    assertOneGatehouse(registeredClassesOf(container));
    refuseLazyGuards(container, this.lazyLoader);
    for (const setup of TRANSPORT_SETUPS)
      await setup.prepare?.(container, (server) => this.beforeListening(server, setup));
  }

  private onBinding(binding: HandlerBinding): CanActivate[] {
    const { container } = this.application;
    if (binding.binder === 'router' && !this.isRouting) {
      this.isRouting = true;
      refuseLateGlobalGuards(container.config);
    }
    // Nest 10 may start GraphQLModule, which binds and then serves, before it starts this module.
    if (binding.binder === 'external' && !this.isAboutToServe && container.isLoaded) this.beforeServing();
    return guardsForHandler(binding, this.application, this.defaultGuard);
  }

  /** The microservice of a hybrid application may listen before any hook has run, and in a worker none may ever run. */
  private async beforeListening({ config }: MessageServer, setup: TransportSetup): Promise<void> {
    if (config !== this.application.container.config) refuseLateGlobalGuards(config);
    await this.prepareGuards();
    this.check.beforeListening(setup);
  }

  async onModuleInit(): Promise<void> {
    const { container, routes, runtime, enforcer } = this.application;
    requirePeers('nestjs-gatehouse', ['@nestjs/common', '@nestjs/core']);
    await testMetadataKeys(container);
    this.beforeServing();
    refuseLateGlobalGuards(container.config);
    routes.finalize();
    const all = routes.all();
    this.check.beforeStart(all);
    await this.prepareGuards(all);

    for (const place of container.verifiers().flatMap(({ places = [] }) => places))
      runtime.addCredentialPlace(place);
    for (const [setup, own] of routes.byTransport(all)) setup.start?.(own, container, enforcer);
    afterEveryHook(container, async () => {
      await checkAnyOfMembers(this.guardsInUse(), container);
      for (const check of this.application.lastChecks) await check();
      this.check.afterStart();
    });
  }

  async onApplicationBootstrap(): Promise<void> {
    const { container, routes } = this.application;
    for (const [setup, own] of routes.byTransport()) setup.finish?.(own, container);
    await testPatches(container);
  }

  onApplicationShutdown(): void {
    this.application.releaseGuards();
  }

  private beforeServing(): void {
    if (this.isAboutToServe) return;
    this.isAboutToServe = true;
    for (const setup of TRANSPORT_SETUPS) setup.beforeServing?.(this.application.container);
  }

  /** Makes the default guard, lets guards made with `new` find the application, and inspects the members of each `AnyOf`. */
  private async prepareGuards(all?: RouteAnalysis[]): Promise<void> {
    const guards = this.guardsInUse(all);
    for (const guard of guards) this.application.adopt(guard);
    await checkAnyOfMembers(guards, this.application.container);
    await (this.guardsReady ??= this.defaultGuard.instantiate(this.moduleRef));
  }

  /** Every guard of a route or of the application, and every registered class, which may be a guard that is called by hand. */
  private guardsInUse(all = this.application.routes.all()): unknown[] {
    const { container } = this.application;
    const onRoutes = unique(all.map(({ guards }) => guards)).flatMap(({ written, applied }) => [
      ...written,
      ...applied,
    ]);
    return unique([
      ...onRoutes.map(({ declared }) => declared),
      ...container.config.getGlobalGuards(),
      ...registeredClassesOf(container),
    ]);
  }
}

/** A constructor cannot wait, and an async factory can. */
export const PREPARATION: Provider = {
  provide: Symbol('GatehousePreparation'),
  inject: [GatehouseBoot],
  useFactory: (boot: GatehouseBoot) => boot.prepare(),
};

/** Request-scoped options would make `GatehouseBoot` request-scoped, so that it never ran. This does not depend on them. */
@Injectable()
export class OptionsScopeCheck implements OnModuleInit {
  constructor(
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
  ) {}

  onModuleInit(): void {
    checkOptionsScope(new Container(this.modules, this.config));
  }
}

const checked = new WeakSet<ModulesContainer>();

/** The boot check of an application that has Gatehouse's guards or decorators, but none of its modules. */
export function checkWithoutModule(container: Container): void {
  if (checked.has(container.modules)) return;
  checked.add(container.modules);
  assertOneGatehouse(registeredClassesOf(container));
  checkOptionsScope(container);
  const settings = { exempt: [], libraryGuarded: [], defaultGuardOn: TRANSPORT_NAMES };
  const routes = new RouteRegistry(container, settings, TRANSPORT_SETUPS);
  routes.finalize();
  const needsModule = routes.all().some(({ policy }) => policy.verifiers.length);
  new BootCheck(routes, container, settings).withoutModule(needsModule ? [NO_MODULE] : []);
}
