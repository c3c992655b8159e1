import {
  createPrincipal,
  namesIn,
  Refusal,
  singleHeader,
  type Findings,
  type Principal,
  type RequestView,
  type Verifier,
} from '../../../../core/src/kit.js';
import { IssuerError } from '../errors/issuer.error.js';
import type { Applicants } from './applicants.js';
import type { TokenStatus } from './token-status.js';

const CREDENTIAL = /^(?:Bearer|(DPoP)) +(\S+)$/i;

/** Accepts the access tokens of this issuer's live sessions. */
export class SessionVerifier implements Verifier {
  readonly scheme = 'jwt';

  constructor(
    private readonly status: TokenStatus,
    private readonly applicants: Applicants,
  ) {}

  challenge({ code }: Refusal): string {
    return code.includes('dpop') ? `DPoP error="${code}"` : 'Bearer';
  }

  /** For OpenAPI. It has a name of its own, as the application's `JwtGuard` may take other tokens. */
  securitySchemes(): Record<string, object>[] {
    return [{ issuerSession: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } }];
  }

  async verify(request: RequestView, findings: Findings = {}): Promise<Principal | undefined> {
    const [, dpop, token] =
      CREDENTIAL.exec(singleHeader(request, 'authorization', 'malformed_token') ?? '') ?? [];
    if (token === undefined) return undefined;
    const claims = await this.status.check(token).catch((error: unknown) => {
      throw error instanceof IssuerError ? new Refusal('store_unavailable', { detail: error.detail }) : error;
    });
    const { sub, sid, cnf, scope, roles } = claims;
    if (sid === undefined) {
      throw new Refusal('missing_claim', { message: 'This needs the token of a user who has logged in.' });
    }
    if ((dpop === undefined) !== (cnf === undefined)) {
      throw new Refusal('invalid_dpop_proof', {
        detail: 'send a key-bound token as "DPoP <token>", and any other as "Bearer <token>".',
      });
    }
    if (cnf) {
      findings.headers = (await this.applicants.checkHolder(request, token, cnf.jkt)).headers;
      findings.keyBound = true;
    }
    return createPrincipal(
      { sub, scheme: this.scheme, scopes: namesIn(scope), roles: namesIn(roles) },
      claims,
    );
  }
}
