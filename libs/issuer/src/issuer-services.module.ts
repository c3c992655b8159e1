import {
  ConfigurableModuleBuilder,
  Global,
  Module,
  type InjectionToken,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type Provider,
} from '@nestjs/common';
import { DiscoveryModule, DiscoveryService } from '@nestjs/core';
import { GatehouseCoreModule, GatehouseRuntime, optionError, requirePeers } from '../../core/src/index.js';
import { OWN_ISSUER, type OwnIssuer } from '../../jwt/src/index.js';
import { TokenBindings } from '../../veritoken/src/index.js';
import { OPTIONS } from './api/nest/tokens.js';
import { FEATURES } from './features/index.js';
import { checkedOptions, type IssuerOptions } from './issuer.options.js';
import { IssuerService } from './issuer.service.js';
import { Database } from './kernel/database/database.js';
import { Issuer, migrationsOf } from './kernel/declarations/issuer.js';
import { IssuerLog } from './kernel/errors/issuer.log.js';
import { IssuerEvents } from './kernel/events/issuer-events.js';
import { hooksOf } from './kernel/hooks/hook.decorator.js';
import { Kernel } from './kernel/kernel.js';
import type { KernelOptions } from './kernel/options/kernel.options.js';
import { isPostgres, PLACE } from './kernel/options/rules.js';
import { resolveSettings } from './kernel/options/settings.js';
import { SessionVerifier } from './kernel/tokens/session.verifier.js';
import { Upkeep } from './kernel/upkeep.js';

const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } = new ConfigurableModuleBuilder<IssuerOptions>()
  .setClassMethodName('forRoot')
  .build();

/** The options that stand beside `useFactory`, and that may come from it as well. */
export const BESIDE_FACTORY = Symbol('IssuerOptions beside useFactory');

function hookProvidersOf(discovery: DiscoveryService): object[] {
  const providers = new Set<object>();
  for (const wrapper of [...discovery.getProviders(), ...discovery.getControllers()]) {
    const instance: unknown = wrapper.instance;
    if (typeof instance !== 'object' || instance === null || !hooksOf(instance).length) continue;
    if (!wrapper.isDependencyTreeStatic() || wrapper.isTransient) {
      throw optionError(
        PLACE,
        `${instance.constructor.name} has hooks, so neither it nor its dependencies may be request-scoped or transient.`,
      );
    }
    providers.add(instance);
  }
  return [...providers];
}

async function openIssuer(
  options: IssuerOptions,
  runtime: GatehouseRuntime,
  discovery: DiscoveryService,
  bindings: TokenBindings | undefined,
): Promise<Issuer> {
  // The kernel sends only the notices that the features have declared.
  const settings = resolveSettings(options as KernelOptions);
  // All that are missing are named at once, so that one command mends the boot.
  requirePeers('IssuerModule, with these options,', [
    '@node-rs/argon2',
    isPostgres(settings.database) ? 'pg' : 'libsql',
    ...(settings.passwords.refuseCommon ? (['@zxcvbn-ts/language-common'] as const) : []),
    ...FEATURES.flatMap((feature) => feature.peers?.(options) ?? []),
  ]);
  const database = await Database.open(settings.database, {
    migrations: migrationsOf(FEATURES),
    schema: settings.schema,
    outdated: settings.migrate ? 'migrate' : 'refuse',
  });
  try {
    const kernel = new Kernel(settings, database, {
      clock: runtime.clock,
      store: runtime.store,
      log: new IssuerLog(),
      bindings,
      viewOf: (request) => runtime.viewOf(request),
      hookProviders: () => hookProvidersOf(discovery),
    });
    const issuer = new Issuer(kernel, FEATURES, options);
    await kernel.loadKeys();
    return issuer;
  } catch (error) {
    await database.close();
    throw error;
  }
}

const fromKernel = (provide: InjectionToken, pick: (kernel: Kernel) => unknown): Provider => ({
  provide,
  inject: [Issuer],
  useFactory: ({ kernel }: Issuer) => pick(kernel),
});

const services: Provider[] = [
  {
    provide: OPTIONS,
    inject: [MODULE_OPTIONS_TOKEN, { token: BESIDE_FACTORY, optional: true }],
    useFactory: (options: IssuerOptions, beside?: IssuerOptions) =>
      checkedOptions(beside ? { ...checkedOptions(options), ...beside } : options),
  },
  {
    provide: Issuer,
    inject: [OPTIONS, GatehouseRuntime, DiscoveryService, { token: TokenBindings, optional: true }],
    useFactory: openIssuer,
  },
  fromKernel(Kernel, (kernel) => kernel),
  fromKernel(Upkeep, (kernel) => new Upkeep(kernel)),
  fromKernel(IssuerEvents, ({ events }) => events),
  fromKernel(SessionVerifier, ({ sessionVerifier }) => sessionVerifier),
  fromKernel(OWN_ISSUER, ({ settings, keyRing }): OwnIssuer => ({
    name: settings.jwt.issuer,
    keys: () => keyRing.published(),
  })),
  IssuerService,
];

/** Everything but the routes. It is global, so that any module's hooks can inject `IssuerService`. */
@Global()
@Module({ imports: [GatehouseCoreModule, DiscoveryModule], providers: services, exports: services })
export class IssuerServicesModule
  extends ConfigurableModuleClass
  implements OnApplicationBootstrap, OnApplicationShutdown
{
  constructor(private readonly upkeep: Upkeep) {
    super();
  }

  onApplicationBootstrap(): Promise<void> {
    return this.upkeep.start();
  }

  /** Runs after the HTTP server has closed, so requests in flight keep their database. */
  onApplicationShutdown(): Promise<void> {
    return this.upkeep.stop();
  }
}
