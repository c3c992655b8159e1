import { Module, type DynamicModule } from '@nestjs/common';
import { VeriTokenModule } from 'nestjs-gatehouse';
import { IssuerModule } from 'nestjs-gatehouse/issuer';
import { gatehouseRoot } from '../../common/gatehouse-root.js';
import { EventLog } from './event-log.js';
import { HealthController } from './health.controller.js';
import { MintController } from './mint.controller.js';
import type { Settings } from './settings.js';

@Module({ controllers: [HealthController], providers: [EventLog] })
export class AppModule {
  static with(settings: Settings): DynamicModule {
    const {
      publicUrl,
      issuer,
      audience,
      keySecret,
      schema,
      migrate,
      mail,
      tokenType,
      reuseGrace,
      registrations,
    } = settings;
    return {
      module: AppModule,
      imports: [
        gatehouseRoot(settings),
        VeriTokenModule.forRoot({ active: settings.bindTokens }),
        IssuerModule.forRoot({
          jwt: { issuer, audience, tokenType, expiresIn: '15m', basePath: settings.dataDir },
          database: settings.databaseUrl,
          schema,
          migrate,
          mail: mail && { ...mail, confirmAddresses: settings.confirmAddresses },
          passwords: { refuseCommon: settings.refuseCommonPasswords },
          rest: settings.rest,
          totp: true,
          selfService: true,
          refreshCookie: settings.refreshCookie !== 'false' && {
            origins: settings.corsOrigins,
            sameSite: settings.refreshCookie === 'cross-site' ? 'none' : 'strict',
          },
          refreshTokens: { reuseGrace },
          throttle: { registrations },
          publicUrl,
          keySecret,
          registration: settings.registration,
          bindAtIssue: settings.bindTokens,
        }),
      ],
      controllers: settings.demoMode ? [MintController] : [],
    };
  }
}
