import { isRecord, quote, Refusal } from '../../../core/src/kit.js';
import type { IssuerSettings } from '../options/issuer.settings.js';
import { isAmong, mismatch, type Claims } from './claim-values.js';

/** Signed by the same keys as access tokens, but meant to give no access. */
const OTHER_TYPES = new Set(
  [
    ...[
      'logout',
      'secevent',
      'dpop',
      'oauth-id-jag',
      'id',
      'id_token',
      'token-introspection',
      'oauth-authz-req',
    ],
    ...['client-authentication', 'oauth-client-attestation', 'entity-statement', 'statuslist', 'vc', 'kb'],
  ].map((kind) => `${kind}+jwt`),
);
const ACCESS_TYPES =
  /^(bearer|dpop|(urn:ietf:params:oauth:token-type:)?access([_ -]?token)?|(application\/)?at\+jwt)$/i;
/** The members of `cnf` that bind a token to something other than a DPoP key (RFC 7800, 8705 and 9203). */
const OTHER_BINDINGS = /^(x5[tcu].*|jwk|jwe|jku|kid|tbh|osc|jkt#.*)$/;

const invalid = (detail: string): Refusal => new Refusal('invalid_claim', { detail });

/** RFC 7515, section 4.1.9. */
function mediaTypeOf(typ: unknown): string {
  return typeof typ === 'string' ? typ.toLowerCase().replace(/^application\//, '') : '';
}

/** Checks a JWT's `typ` header. */
export function checkHeaderType(typ: unknown, { tokenTypes }: IssuerSettings): void {
  if (!tokenTypes.length) {
    if (typ !== 'JWT' && OTHER_TYPES.has(mediaTypeOf(typ)))
      throw invalid(`a token of type ${quote(typ)} is no access token.`);
  } else if (!tokenTypes.map(mediaTypeOf).includes(mediaTypeOf(typ))) {
    throw mismatch('invalid_claim', 'tokenType', tokenTypes, typ);
  }
}

/** Issuers introspect refresh tokens too, and tell them apart by any one of three members, or by leaving all out. */
export function checkReplyType(reply: Claims, { audiences }: IssuerSettings): void {
  const types = [reply.token_type, reply.token_use, reply.typ].filter(
    (type) => type !== undefined && type !== null,
  );
  const other = types.find((type) => typeof type !== 'string' || !ACCESS_TYPES.test(type));
  if (other !== undefined) throw invalid(`expected an access token, got the type ${quote(other)}.`);
  if (!types.length && !isAmong(reply.aud, audiences ?? [])) {
    const detail =
      'the reply gives no token type, and no `aud` that is your `audience`, so it may be for a refresh token.';
    throw new Refusal(reply.aud === undefined || !audiences ? 'invalid_claim' : 'invalid_audience', {
      detail,
    });
  }
  if (reply.cnf === undefined && types.some((type) => /^dpop$/i.test(type as string))) {
    throw invalid('the issuer calls it a DPoP token, but names no key in `cnf`.');
  }
}

/** Refuses a security event, whatever its `typ` says, and a binding that cannot be checked. */
export function checkPurpose({ events, cnf }: Claims): void {
  // RFC 8417 names each event by a URI.
  if (isRecord(events) && Object.keys(events).some((name) => /^(https?|urn):/.test(name))) {
    throw invalid(
      'it has an `events` claim, so it is a logout token or a security event, and no access token.',
    );
  }
  if (cnf === undefined) return;
  if (
    isRecord(cnf) &&
    typeof cnf.jkt === 'string' &&
    !Object.keys(cnf).some((name) => OTHER_BINDINGS.test(name))
  )
    return;
  throw invalid(
    'the token is bound by `cnf` to something other than a DPoP key, which cannot be checked here.',
  );
}
