import { Controller, Get, Post, Req, Res, UseFilters, VERSION_NEUTRAL } from '@nestjs/common';
import { Public } from '../../../../core/src/index.js';
import { Answers, HttpFilter } from './answers.js';
import { OAuthEndpoints } from './oauth-endpoints.js';

/** It reads the body from the request, so that the application's pipes do not judge it. */
@Controller({ path: 'oauth', version: VERSION_NEUTRAL })
@Public()
@UseFilters(HttpFilter)
export class OAuthController {
  constructor(
    private readonly endpoints: OAuthEndpoints,
    private readonly answers: Answers,
  ) {}

  @Get('authorize')
  authorize(): never {
    return this.endpoints.authorize();
  }

  @Post('token')
  async token(@Req() request: object, @Res() response: unknown): Promise<void> {
    this.answers.send(response, await this.endpoints.token(request));
  }

  @Post('revoke')
  async revoke(@Req() request: object, @Res() response: unknown): Promise<void> {
    await this.endpoints.revoke(request);
    this.answers.send(response, undefined);
  }

  @Post('introspect')
  async introspect(@Req() request: object, @Res() response: unknown): Promise<void> {
    this.answers.send(response, await this.endpoints.introspect(request));
  }
}
