import { Inject, Injectable, Logger, type OnApplicationShutdown } from '@nestjs/common';
import { GatehouseHealth } from '../../core/src/index.js';
import type { JwtSettings } from './options/jwt.settings.js';
import { JwtSetups } from './jwt.setups.js';
import { JWT_SETTINGS, JWT_VERIFIER } from './injection-tokens.js';
import type { JwtVerifier } from './jwt.verifier.js';
import { TrustedIssuers } from './issuers/trusted-issuers.js';

/** Lists a set-up, logs its warnings, connects its key sets to the health report, and stops renewing them at shutdown. */
@Injectable()
export class JwtBoot implements OnApplicationShutdown {
  constructor(
    private readonly issuers: TrustedIssuers,
    @Inject(JWT_VERIFIER) verifier: JwtVerifier,
    @Inject(JWT_SETTINGS) settings: JwtSettings,
    setups: JwtSetups,
    health: GatehouseHealth,
  ) {
    const warnings = [...settings.issuers.flatMap((issuer) => issuer.warnings), ...setups.add(settings)];
    const { resource } = verifier;
    setups.verifiers.set(settings.name, verifier);
    if (resource) setups.resources.push(resource);
    if (resource && !resource.authorizationServers.length) {
      warnings.push(
        `${settings.place}: no \`issuer\` is a URL, so the resource metadata cannot tell clients where to get a token. Set \`resourceMetadata.authorizationServers\`.`,
      );
    }
    for (const warning of warnings) new Logger('Gatehouse').warn(warning);
    for (const [issuer, keys] of issuers.keySources()) {
      health.watchKeys(async () => ({ issuer, ...(await keys.health()) }));
    }
  }

  onApplicationShutdown(): void {
    for (const [, keys] of this.issuers.keySources()) keys.close?.();
  }
}
