import {
  ConfigurableModuleBuilder,
  Global,
  Logger,
  Module,
  type ConfigurableModuleAsyncOptions,
  type DynamicModule,
  type NestModule,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import {
  AUTHENTICATOR_DEFAULT,
  GatehouseCoreModule,
  GatehouseRuntime,
  guardProviders,
  isRecord,
  optionsRequired,
  printable,
  UserLoader,
  type Fetch,
} from '../../core/src/index.js';
import {
  JWT_FETCH,
  JWT_NAME,
  JWT_OPTIONS,
  JWT_SETTINGS,
  JWT_USERS,
  JWT_VERIFIER,
} from './injection-tokens.js';
import { TrustedIssuers } from './issuers/trusted-issuers.js';
import { JwtBoot } from './jwt.boot.js';
import { JwtGuard, namedJwtGuard } from './jwt.guard.js';
import { JwtSetups } from './jwt.setups.js';
import { JwtVerifier } from './jwt.verifier.js';
import type { JwtAuthOptions } from './options/jwt.options.js';
import { resolveJwtOptions, type JwtSettings } from './options/jwt.settings.js';
import { OWN_ISSUER, type OwnIssuer } from './options/own-issuer.js';
import { serveMetadata } from './resource-routes.js';
import { TokenRevocation } from './token-revocation.js';
import { TokenVerifier } from './token-verifier.js';

const { ConfigurableModuleClass } = new ConfigurableModuleBuilder<JwtAuthOptions>({
  optionsInjectionToken: JWT_OPTIONS,
})
  .setClassMethodName('forRoot')
  .build();

interface Named {
  /** Makes this a further, separate set-up, whose guard is `JwtGuard.for(name)`. */
  readonly name?: string;
}

const warn = (message: string): void => new Logger('Gatehouse').warn(printable(message, 1000));

/** What all set-ups share. Being static, it exists once. */
@Module({
  imports: [GatehouseCoreModule],
  providers: [JwtSetups, TokenRevocation, TokenVerifier],
  exports: [JwtSetups, TokenRevocation, TokenVerifier],
})
class JwtSharedModule implements NestModule {
  constructor(
    private readonly setups: JwtSetups,
    private readonly adapterHost: HttpAdapterHost,
    private readonly runtime: GatehouseRuntime,
  ) {}

  /** The one hook that runs before Nest adds the routes, of which a catch-all would hide the metadata. */
  configure(): void {
    // With request-scoped options Nest never constructs this module. The boot check then names the cause.
    if (!Object.hasOwn(this, 'setups')) return;
    serveMetadata(this.setups.resources, this.adapterHost.httpAdapter, this.runtime);
  }
}

/** Sets up `JwtGuard`, `TokenRevocation` and `TokenVerifier` for the whole application. */
@Global()
@Module({
  imports: [GatehouseCoreModule, JwtSharedModule],
  providers: [
    optionsRequired(JWT_OPTIONS, 'JwtAuthModule'),
    optionsRequired(JWT_NAME, 'JwtAuthModule'),
    { provide: JWT_FETCH, useValue: null },
    {
      provide: JWT_SETTINGS,
      inject: [JWT_OPTIONS, JWT_FETCH, JWT_NAME, { token: OWN_ISSUER, optional: true }],
      useFactory: (options: JwtAuthOptions, fetch: Fetch | null, name: string | null, own?: OwnIssuer) =>
        resolveJwtOptions(options, fetch ?? undefined, name ?? undefined, own),
    },
    {
      provide: TrustedIssuers,
      inject: [JWT_SETTINGS, GatehouseRuntime],
      useFactory: (settings: JwtSettings, { clock }: GatehouseRuntime) =>
        TrustedIssuers.create(settings, clock, warn),
    },
    {
      provide: JWT_USERS,
      inject: [JWT_SETTINGS],
      useFactory: ({ users }: JwtSettings) => UserLoader.of(users) ?? null,
    },
    {
      provide: JWT_VERIFIER,
      inject: [JWT_SETTINGS, TrustedIssuers, GatehouseRuntime, JWT_USERS],
      useFactory: (
        settings: JwtSettings,
        issuers: TrustedIssuers,
        runtime: GatehouseRuntime,
        users: UserLoader | null,
      ) =>
        new JwtVerifier(
          settings,
          issuers,
          runtime.store,
          runtime.clock,
          users ?? undefined,
          runtime.viewSettings.proxies.prefix,
        ),
    },
    JwtBoot,
  ],
  exports: [JwtSharedModule],
})
export class JwtAuthModule extends ConfigurableModuleClass {
  static override forRoot<User>(options: JwtAuthOptions<User> & Named): DynamicModule {
    if (!isRecord(options)) return withGuard(super.forRoot(options));
    const { name, ...rest } = options;
    return withGuard(super.forRoot(rest), name);
  }

  static override forRootAsync<User>({
    name,
    ...options
  }: ConfigurableModuleAsyncOptions<JwtAuthOptions<User>> & Named): DynamicModule {
    return withGuard(super.forRootAsync(options), name);
  }
}

function withGuard(module: DynamicModule, name?: string): DynamicModule {
  const { guard, token } =
    name === undefined ? { guard: JwtGuard, token: JwtVerifier } : namedJwtGuard(name, 'JwtAuthModule');
  return {
    ...module,
    providers: [
      ...(module.providers ?? []),
      { provide: JWT_NAME, useValue: name ?? null },
      { provide: token, inject: [JWT_VERIFIER], useFactory: (verifier: unknown) => verifier },
      ...guardProviders(guard),
      ...(name === undefined ? [{ provide: AUTHENTICATOR_DEFAULT, useValue: JwtGuard }] : []),
    ],
    exports: [guard],
  };
}
