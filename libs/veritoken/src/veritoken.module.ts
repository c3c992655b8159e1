import {
  ConfigurableModuleBuilder,
  Global,
  Inject,
  Module,
  type DynamicModule,
  type OnModuleInit,
} from '@nestjs/common';
import {
  boundedStore,
  GatehouseCoreModule,
  GatehouseRuntime,
  GatehouseApplication,
  guardProviders,
  optionError,
  optionsRequired,
} from '../../core/src/index.js';
import { redisStore } from '../../redis/src/index.js';
import { Bindings } from './bindings.js';
import { EarlyReads } from './early-reads.patch.js';
import { TokenBindings, VERITOKEN_SETTINGS } from './token-bindings.js';
import { VeriTokenGuard } from './veritoken.guard.js';
import {
  resolveVeriTokenOptions,
  type VeriTokenOptions,
  type VeriTokenSettings,
} from './veritoken.options.js';
import { VeriTokenCheck } from './veritoken.verifier.js';

const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } = new ConfigurableModuleBuilder<VeriTokenOptions>()
  .setClassMethodName('forRoot')
  .build();

function createBindings(settings: VeriTokenSettings, runtime: GatehouseRuntime): Bindings {
  const { redisClient } = settings;
  const store = redisClient
    ? boundedStore(redisStore(redisClient), runtime.settings.storeTimeoutMs)
    : runtime.store;
  return new Bindings(settings, store, runtime.clock);
}

/** Sets up `VeriTokenGuard` and `TokenBindings` for the whole application. */
@Global()
@Module({
  imports: [GatehouseCoreModule],
  providers: [
    optionsRequired(MODULE_OPTIONS_TOKEN, 'VeriTokenModule'),
    { provide: VERITOKEN_SETTINGS, inject: [MODULE_OPTIONS_TOKEN], useFactory: resolveVeriTokenOptions },
    { provide: Bindings, inject: [VERITOKEN_SETTINGS, GatehouseRuntime], useFactory: createBindings },
    {
      provide: VeriTokenCheck,
      inject: [VERITOKEN_SETTINGS, Bindings, EarlyReads],
      useFactory: (settings: VeriTokenSettings, bindings: Bindings, earlyReads: EarlyReads) =>
        new VeriTokenCheck(settings, bindings, earlyReads),
    },
    EarlyReads,
    TokenBindings,
    ...guardProviders(VeriTokenGuard),
  ],
  exports: [VeriTokenGuard, TokenBindings],
})
export class VeriTokenModule extends ConfigurableModuleClass implements OnModuleInit {
  constructor(
    @Inject(VERITOKEN_SETTINGS) private readonly settings: VeriTokenSettings,
    private readonly application: GatehouseApplication,
    private readonly earlyReads: EarlyReads,
  ) {
    super();
  }

  static override forRoot(options: VeriTokenOptions = {}): DynamicModule {
    return super.forRoot(options);
  }

  onModuleInit(): void {
    this.watchEarlyReads();
    if (
      !this.settings.revokeOnMisuse ||
      this.application.container.verifiers().some(({ canRevoke }) => canRevoke)
    )
      return;
    throw optionError(
      'VeriTokenModule',
      '`revokeOnMisuse` needs `revocation: true` in JwtAuthModule, as only its tokens can be revoked.',
    );
  }

  private watchEarlyReads(): void {
    const { httpAdapter } = this.application.container;
    const { active, onlyReports, reportsAny } = this.settings;
    if (httpAdapter && active && (onlyReports || reportsAny)) this.earlyReads.watch(httpAdapter);
  }
}
