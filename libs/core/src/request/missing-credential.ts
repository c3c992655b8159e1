import {
  describePlace,
  isBearer,
  Refusal,
  requireSynchronous,
  withheldCookies,
  type RequestView,
  type Verifier,
} from '../kit/index.js';

/** The first words of an Authorization header that are safe to log. Any other might be a secret, or part of one. */
const KNOWN_SCHEME = /^(Bearer|Basic|Token|JWT|ApiKey|Api-Key|DPoP|Digest) /i;

/** The refusal of a call in which no verifier of a group found a credential. It tells the log what came instead. */
export function missingCredential(group: readonly Verifier[], view: RequestView): Refusal {
  const schemes = [...new Set(group.map(({ scheme }) => scheme))].join(' or ');
  if (view.isMessage && !group.some(({ readsMessages }) => readsMessages))
    return unsupportedOnMessages(`a ${schemes} credential`);
  const places = group.flatMap((verifier) => verifier.places ?? []);
  const authorization = places.length ? view.header('authorization') : undefined;
  const isObvious = places.every(isBearer) && !authorization;
  const sentences = [
    `the request carries no ${schemes} credential.`,
    !isObvious && `It is looked for in ${[...new Set(places.map(describePlace))].join(', and ')}.`,
    authorization && `Its Authorization header has ${formOf(authorization)}.`,
    places.some((place) => typeof place === 'function' || 'cookie' in place) && withheldCookies(view),
    ...group.map((verifier) => explanationOf(verifier, view)),
  ];
  const detail = sentences.filter(Boolean).join(' ');
  return new Refusal(group[0]?.missingCode ?? 'missing_token', { detail });
}

export function unsupportedOnMessages(what: string): Refusal {
  const detail = `${what} cannot work on a message. Use only JwtGuard or ApiKeyGuard here, reading a header.`;
  return new Refusal('unsupported_context', { detail });
}

function formOf(authorization: string): string {
  const scheme = KNOWN_SCHEME.exec(authorization)?.[1];
  if (scheme) return `the scheme ${scheme}`;
  return authorization.includes(' ') ? 'another scheme' : 'no scheme';
}

function explanationOf(verifier: Verifier, view: RequestView): string | undefined {
  try {
    const sentence: unknown = requireSynchronous(verifier.explainMissing?.(view), 'explainMissing()');
    return typeof sentence === 'string' ? sentence : undefined;
  } catch {
    // The caller is refused in any case.
    return undefined;
  }
}
