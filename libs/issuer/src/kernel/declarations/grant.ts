import type { Client } from '../clients/clients.js';
import type { OAuthRequest } from '../http/oauth-request.js';
import type { AccessToken } from '../tokens/access-tokens.js';

/** A request to the token endpoint. */
export interface TokenRequest {
  readonly parameters: OAuthRequest;
  /** The audiences that its `resource` parameters name, or undefined for the configured ones. */
  readonly audience: readonly string[] | undefined;
  /** Throws `invalid_client` unless the request has a client's id and secret. */
  authenticateClient(): Promise<Client>;
}

export type GrantedTokens = AccessToken & { readonly refreshToken?: string };

/** One `grant_type` of the token endpoint. */
export interface Grant<State> {
  /** Default: always. */
  isOffered?(state: State): boolean;
  run(state: State, request: TokenRequest): Promise<GrantedTokens>;
}
