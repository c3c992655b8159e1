import { formatChallenge, type Refusal, type RequestView } from '../../core/src/kit.js';
import { dpopTokenOf } from './credential.js';
import type { JwtSettings } from './options/jwt.settings.js';
import type { ProtectedResource } from './protected-resource.js';

const DPOP_ERRORS = new Set(['invalid_dpop_proof', 'use_dpop_nonce']);

export interface ChallengeSettings extends Pick<JwtSettings, 'challenge' | 'realm'> {
  readonly scheme: string;
  /** Undefined where DPoP is off. */
  readonly dpopAlgorithms: readonly string[] | undefined;
  readonly resource: ProtectedResource | undefined;
}

/** The `WWW-Authenticate` value for a refusal. */
export function challengeFor(
  refusal: Refusal,
  request: RequestView,
  needsDpop: boolean,
  routeScopes: readonly string[],
  { challenge, realm, scheme, dpopAlgorithms, resource }: ChallengeSettings,
): string {
  const isDpop =
    dpopAlgorithms && (needsDpop || DPOP_ERRORS.has(refusal.code) || dpopTokenOf(request) !== undefined);
  const covering = resource?.covers(request) ? resource : undefined;
  const isStandard = Boolean(isDpop) || challenge === 'rfc6750' || covering !== undefined;
  const error = isStandard ? standardError(refusal) : refusal.code;
  // An MCP client asks its issuer for the scopes that the 401 names.
  const scopes = refusal.scopes ?? (covering && (routeScopes.length ? routeScopes : covering.options.scopes));
  return formatChallenge(isDpop ? 'DPoP' : scheme, {
    realm,
    error,
    error_description: isStandard && error ? refusal.message : undefined,
    scope: scopes?.length ? scopes.join(' ') : undefined,
    algs: isDpop ? dpopAlgorithms.join(' ') : undefined,
    resource_metadata: covering?.metadataUrl(request),
  });
}

/** RFC 6750, section 3.1, and RFC 9449, section 7.1. A request with no credential gets no error. */
function standardError({ code, status }: Refusal): string | undefined {
  if (code === 'missing_token' || code === 'missing_signature') return undefined;
  if (status === 403) return 'insufficient_scope';
  return DPOP_ERRORS.has(code) ? code : 'invalid_token';
}
