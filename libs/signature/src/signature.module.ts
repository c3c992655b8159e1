import { ConfigurableModuleBuilder, Global, Logger, Module } from '@nestjs/common';
import {
  GatehouseCoreModule,
  GatehouseRuntime,
  guardProviders,
  optionsRequired,
} from '../../core/src/index.js';
import type { ModeVerifier } from './modes/mode.verifier.js';
import { EVERY_MODE, MODE_GUARDS, SignatureGuard } from './signature.guard.js';
import type { SignatureAuthOptions } from './options/signature.options.js';

const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } =
  new ConfigurableModuleBuilder<SignatureAuthOptions>().setClassMethodName('forRoot').build();

const guards = [SignatureGuard, ...MODE_GUARDS.map(({ guard }) => guard)].flatMap(guardProviders);

/** Sets up `SignatureGuard` for the whole application. */
@Global()
@Module({
  imports: [GatehouseCoreModule],
  providers: [
    optionsRequired(MODULE_OPTIONS_TOKEN, 'SignatureAuthModule'),
    {
      provide: EVERY_MODE,
      inject: [MODULE_OPTIONS_TOKEN, GatehouseRuntime],
      async useFactory(options: SignatureAuthOptions, runtime: GatehouseRuntime) {
        const { createVerifiers } = await import(/* webpackMode: 'eager' */ './create-verifiers.js');
        return createVerifiers(options, runtime, (message) => new Logger('Gatehouse').warn(message));
      },
    },
    ...MODE_GUARDS.map(({ mode, token }) => ({
      provide: token,
      inject: [EVERY_MODE],
      useFactory: (verifiers: ModeVerifier[]) => verifiers.find((verifier) => verifier.mode === mode) ?? null,
    })),
    ...guards,
  ],
  exports: guards,
})
export class SignatureAuthModule extends ConfigurableModuleClass {}
