import { Injectable, type OnModuleInit } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, type AbstractHttpAdapter } from '@nestjs/core';
import { GatehouseRuntime, is, type MaybePromise } from '../../../../core/src/index.js';
import { Kernel } from '../../kernel/kernel.js';
import { Answers, KEY_SET_CACHING } from './answers.js';
import { Discovery } from './discovery.js';
import { OAuthEndpoints } from './oauth-endpoints.js';
import { asAddressed } from '../../kernel/http/public-url.js';

type Handler = (request: object) => MaybePromise<object | undefined>;

/**
 * The routes that standards place by the issuer's URL, and that a global prefix would move away from it. They are
 * added to the adapter after the controllers, so an application's own route at such a path keeps it.
 */
@Injectable()
export class RootRoutes implements OnModuleInit {
  constructor(
    private readonly kernel: Kernel,
    private readonly runtime: GatehouseRuntime,
    private readonly adapterHost: HttpAdapterHost,
    private readonly config: ApplicationConfig,
    private readonly discovery: Discovery,
    private readonly oauth: OAuthEndpoints,
    private readonly answers: Answers,
  ) {}

  onModuleInit(): void {
    const { jwt, publicUrl } = this.kernel.settings;
    const metadata: Handler = (request) => {
      const { origin, target, publicTarget } = asAddressed(this.runtime.viewOf(request), publicUrl);
      return this.discovery.metadata(publicUrl ?? origin + publicTarget.slice(0, -target.length));
    };
    // RFC 8414 puts the path of an issuer after the well-known name.
    const path = is.httpUrl.test(jwt.issuer) ? new URL(jwt.issuer).pathname.replace(/\/$/, '') : '';
    if (/^[\w./~-]+$/.test(path)) this.add('GET', `/.well-known/oauth-authorization-server${path}`, metadata);

    const prefix = this.config.getGlobalPrefix().replace(/^\/|\/$/g, '');
    if (!prefix) return;
    this.add('GET', '/.well-known/openid-configuration', metadata);
    this.add('GET', '/.well-known/oauth-authorization-server', metadata);
    this.add('GET', '/.well-known/jwks.json', () => this.discovery.keySet(), KEY_SET_CACHING);
    if (publicUrl !== undefined && new URL(publicUrl).pathname.endsWith(`/${prefix}`)) return;
    this.add('GET', '/oauth/authorize', () => this.oauth.authorize());
    for (const name of ['token', 'revoke', 'introspect'] as const) {
      this.add('POST', `/oauth/${name}`, (request) => this.oauth[name](request));
    }
  }

  private add(method: 'GET' | 'POST', url: string, handler: Handler, caching?: string): void {
    const adapter = this.adapterHost.httpAdapter as AbstractHttpAdapter | undefined;
    // Fastify refuses a second route at one path.
    if (!adapter || adapter.getInstance<{ hasRoute?(route: object): boolean }>().hasRoute?.({ method, url }))
      return;
    adapter[method === 'GET' ? 'get' : 'post'](url, async (request: object, response: unknown) => {
      try {
        this.answers.send(response, await handler(request), caching);
      } catch (error) {
        this.answers.fail(response, error);
      }
      return response;
    });
  }
}
