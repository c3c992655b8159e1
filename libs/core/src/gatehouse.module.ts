import { ConfigurableModuleBuilder, Global, Module, type DynamicModule } from '@nestjs/common';
import { GatehouseApplication } from './boot/application.js';
import { GatehouseBoot, OptionsScopeCheck, PREPARATION } from './boot/gatehouse.boot.js';
import { Authenticator } from './guards/authenticator.js';
import { optionsRequired } from './nest/bare-import.js';
import { markWithThisCopy, ONE_NEST_CHECK } from './nest/copies.js';
import { GatehouseAudit } from './request/audit.js';
import { GatehouseHealth } from './runtime/gatehouse.health.js';
import { GATEHOUSE_OPTIONS, type GatehouseOptions } from './runtime/gatehouse.options.js';
import { GatehouseRuntime } from './runtime/gatehouse.runtime.js';

const shared = [GatehouseRuntime, GatehouseAudit, GatehouseHealth, GatehouseApplication, Authenticator];

/** Imported by every scheme's module. Being static, it exists once however many import it. */
@Global()
@Module({ providers: [ONE_NEST_CHECK, ...shared, GatehouseBoot, PREPARATION], exports: shared })
export class GatehouseCoreModule {}
markWithThisCopy(GatehouseCoreModule);

const { ConfigurableModuleClass } = new ConfigurableModuleBuilder<GatehouseOptions>({
  optionsInjectionToken: GATEHOUSE_OPTIONS,
})
  .setClassMethodName('forRoot')
  .build();

/**
 * The settings that all schemes share. It is optional: each scheme's module works alone.
 *
 * @example
 * GatehouseModule.forRoot({ defaultGuard: JwtGuard, trustedProxies: ['10.0.0.0/8'] })
 */
@Global()
@Module({
  imports: [GatehouseCoreModule],
  providers: [optionsRequired(GATEHOUSE_OPTIONS, 'GatehouseModule'), OptionsScopeCheck],
  exports: [GATEHOUSE_OPTIONS],
})
export class GatehouseModule extends ConfigurableModuleClass {
  static override forRoot(options: GatehouseOptions = {}): DynamicModule {
    return super.forRoot(options);
  }
}
