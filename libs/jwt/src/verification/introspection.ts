import { messageOf, Refusal, type Clock } from '../../../core/src/kit.js';
import { listOf, type IntrospectionOptions } from '../options/issuer.options.js';
import type { IssuerSettings } from '../options/issuer.settings.js';
import { Endpoint } from '../keys/endpoint.js';
import { checkReplyType } from '../claims/token-types.js';
import { AcceptedToken } from './accepted-token.js';
import { isFrom, mismatch } from '../claims/claim-values.js';
import { checkClaims } from '../claims/check-claims.js';

const MAX_IN_FLIGHT = 100;
const MAX_CLAIMS_LENGTH = 16 * 1024;

/** Asks an issuer about its tokens (RFC 7662). */
export class Introspection {
  private readonly endpoint: Endpoint;
  private readonly authorization: string;
  private readonly inFlight = new Map<string, Promise<AcceptedToken>>();

  constructor(
    private readonly issuer: IssuerSettings,
    private readonly options: IntrospectionOptions,
    private readonly clock: Clock,
  ) {
    this.endpoint = new Endpoint(issuer, 'introspection_endpoint', listOf(options.url));
    const credentials = [options.clientId, options.clientSecret].map(encodeURIComponent).join(':');
    this.authorization = `Basic ${btoa(credentials)}`;
  }

  /** `cnf` is that of a JWT, which holds even if the reply does not repeat it. */
  accept(token: string, cnf?: unknown): Promise<AcceptedToken> {
    const running = this.inFlight.get(token);
    if (running) return running;
    if (this.inFlight.size >= MAX_IN_FLIGHT)
      throw this.unavailable(`${MAX_IN_FLIGHT} questions are unanswered`);
    const answer = this.ask(token, cnf).finally(() => this.inFlight.delete(token));
    this.inFlight.set(token, answer);
    return answer;
  }

  private async ask(token: string, cnf: unknown): Promise<AcceptedToken> {
    const { issuer } = this;
    const freshUntil = this.clock.now() + (this.options.cacheMs ?? 10_000);
    const { active, ...reply } = await this.endpoint
      .call(
        {
          method: 'POST',
          headers: { authorization: this.authorization },
          body: new URLSearchParams({ token, token_type_hint: 'access_token' }),
        },
        (body) => body,
      )
      .catch((error: unknown) => {
        throw this.unavailable(messageOf(error));
      });
    if (typeof active !== 'boolean') throw this.unavailable('its reply has no `active` member');
    if (!active) throw new Refusal('token_inactive');
    if (JSON.stringify(reply).length > MAX_CLAIMS_LENGTH) {
      throw this.unavailable(`its claims are over ${MAX_CLAIMS_LENGTH} characters`);
    }

    // Some issuers name the user only by `username`. A token that a client got for itself often names nobody.
    const sub = [reply.sub, reply.username, reply.user_name, reply.client_id].find(
      (name) => (name ?? '') !== '',
    );
    const claims: Record<string, unknown> = { iss: issuer.name, ...reply, sub };
    if (cnf !== undefined) claims.cnf ??= cnf;
    if (!issuer.spellings.some((spelling) => isFrom(spelling, claims))) {
      throw mismatch('invalid_issuer', 'issuer', issuer.spellings, claims.iss);
    }
    checkReplyType(claims, issuer);
    return new AcceptedToken(
      token,
      checkClaims(claims, issuer, this.clock.now()),
      issuer,
      (now) => now < freshUntil,
    );
  }

  private unavailable(reason: string): Refusal {
    return new Refusal('keys_unavailable', {
      detail: `cannot introspect at ${this.issuer.name}: ${reason}.`,
    });
  }
}
