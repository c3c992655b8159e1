import { Controller, Get, Req, Res, UseFilters, VERSION_NEUTRAL } from '@nestjs/common';
import { GatehouseRuntime, pathOf, Public } from '../../../../core/src/index.js';
import { Kernel } from '../../kernel/kernel.js';
import { Answers, HttpFilter, KEY_SET_CACHING } from './answers.js';
import { Discovery } from './discovery.js';
import { asAddressed } from '../../kernel/http/public-url.js';

@Controller({ path: '.well-known', version: VERSION_NEUTRAL })
@Public()
@UseFilters(HttpFilter)
export class WellKnownController {
  constructor(
    private readonly kernel: Kernel,
    private readonly runtime: GatehouseRuntime,
    private readonly discovery: Discovery,
    private readonly answers: Answers,
  ) {}

  @Get('jwks.json')
  async keySet(@Res() response: unknown): Promise<void> {
    this.answers.send(response, await this.discovery.keySet(), KEY_SET_CACHING);
  }

  /** Not to be cached, because without `publicUrl` it depends on the request's Host header. */
  @Get(['openid-configuration', 'oauth-authorization-server'])
  metadata(@Req() request: object, @Res() response: unknown): void {
    const { origin, publicTarget } = asAddressed(
      this.runtime.viewOf(request),
      this.kernel.settings.publicUrl,
    );
    const base = origin + pathOf(publicTarget).replace(/\/\.well-known\/[^/]+\/?$/i, '');
    this.answers.send(response, this.discovery.metadata(base));
  }
}
