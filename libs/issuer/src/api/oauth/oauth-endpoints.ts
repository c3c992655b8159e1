import { Injectable } from '@nestjs/common';
import { GatehouseRuntime, namesIn, Refusal } from '../../../../core/src/index.js';
import type { Client } from '../../kernel/clients/clients.js';
import type { GrantedTokens } from '../../kernel/declarations/grant.js';
import { Issuer } from '../../kernel/declarations/issuer.js';
import { callerOf } from '../../kernel/http/caller.js';
import { oauthError, OAuthRequest } from '../../kernel/http/oauth-request.js';
import { Kernel } from '../../kernel/kernel.js';
import { isResource } from '../../kernel/options/rules.js';
import { isClientToken } from '../../kernel/tokens/access-tokens.js';

function unlessRefused(error: unknown): undefined {
  if (error instanceof Refusal && error.status === 401) return undefined;
  throw error;
}

/** URL parsers add a slash to a bare origin, and clients differ on one after a path. */
const looseForm = (resource: string): string =>
  (URL.canParse(resource) ? new URL(resource).href : resource).replace(/\/$/, '');

/** What the OAuth routes answer. Each takes an Express or Fastify request whose body has been parsed. */
@Injectable()
export class OAuthEndpoints {
  constructor(
    private readonly runtime: GatehouseRuntime,
    private readonly issuer: Issuer,
    private readonly kernel: Kernel,
  ) {}

  /** Exists because some clients refuse metadata that names no authorization endpoint. */
  authorize(): never {
    throw oauthError(
      'unsupported_response_type',
      'This issuer has no browser login. Use client_credentials, or the login mutation.',
    );
  }

  async token(raw: object): Promise<object> {
    const token = await this.grant(this.read(raw));
    return {
      access_token: token.accessToken,
      token_type: token.tokenType,
      expires_in: token.expiresIn,
      refresh_token: token.refreshToken,
      scope: namesIn(token.claims.scope).join(' ') || undefined,
    };
  }

  /** RFC 7009. Holding a user's token is enough to revoke it; a client's token takes that client's secret. */
  async revoke(raw: object): Promise<undefined> {
    const request = this.read(raw);
    const client = request.credentials() && (await this.clientOf(request));
    const token = request.required('token');
    if (await this.kernel.userTokens.logout(token, callerOf(request.view))) return;
    const claims = await this.kernel.accessTokens.recognise(token).catch(unlessRefused);
    if (!claims) return;
    if (isClientToken(claims) && claims.sub !== client?.id) {
      throw oauthError(
        client ? 'unauthorized_client' : 'invalid_client',
        'Only its own client may revoke this token.',
      );
    }
    await this.kernel.status.revokeToken(token, claims);
  }

  /** RFC 7662. A refresh token is never active, or a resource server would take it for an access token. */
  async introspect(raw: object): Promise<object> {
    const request = this.read(raw);
    await this.clientOf(request);
    const claims = await this.kernel.status.check(request.required('token')).catch(unlessRefused);
    return claims
      ? { ...claims, active: true, token_type: claims.cnf ? 'DPoP' : 'Bearer' }
      : { active: false };
  }

  private read(raw: object): OAuthRequest {
    return new OAuthRequest(this.runtime.viewOf(raw), (raw as { body?: unknown }).body);
  }

  private grant(parameters: OAuthRequest): Promise<GrantedTokens> {
    const { grants } = this.issuer;
    const grant = grants.get(parameters.required('grant_type'));
    const audience = this.audienceOf(parameters);
    if (grant) return grant({ parameters, audience, authenticateClient: () => this.clientOf(parameters) });
    const cookie = this.kernel.settings.refreshCookie ? ' Refresh tokens travel in a cookie.' : '';
    throw oauthError(
      'unsupported_grant_type',
      `The grant type must be ${[...grants.keys()].join(' or ')}.${cookie}`,
    );
  }

  /** RFC 8707. With no `resources` option, every resource maps to the configured audience. */
  private audienceOf(request: OAuthRequest): string[] | undefined {
    const { resources } = this.kernel.settings;
    const listed = request.all('resource').map((asked) => {
      const known =
        resources?.find((one) => one === asked) ??
        resources?.find((one) => looseForm(one) === looseForm(asked));
      if (isResource(asked) && (known ?? !resources)) return known ?? asked;
      throw oauthError('invalid_target', 'This issuer has no tokens for that resource.');
    });
    return resources && listed.length ? [...new Set(listed)] : undefined;
  }

  private async clientOf(request: OAuthRequest): Promise<Client> {
    const credentials = request.credentials();
    const client =
      credentials && (await this.kernel.clients.authenticate(credentials.id, credentials.secret));
    if (client) return client;
    // An id that no client has is the caller's own text, and may be a secret in the wrong place.
    const clientId =
      credentials && (await this.kernel.clients.exists(credentials.id)) ? credentials.id : undefined;
    this.kernel.events.publish({ type: 'client_authentication_failed', clientId }, callerOf(request.view));
    throw oauthError('invalid_client', 'The client id or secret is missing or wrong.');
  }
}
