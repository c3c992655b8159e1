import { createHmac } from 'node:crypto';
import { parse as parseCookies } from 'cookie';
import { unsign } from 'cookie-signature';
import { isPlainJwt } from '../crypto/jws.js';
import { safeEqual } from '../crypto/secrets.js';
import { Refusal } from '../refusal/refusal.js';
import { messageOf, quote } from '../text/printable.js';
import { requireSynchronous } from '../time/waiting.js';
import { MAX_TOKEN_LENGTH, singleHeader } from './credentials.js';
import { describePlace, headerOf, type CredentialPlace } from './places.js';
import type { RequestView } from './request-view.js';

/** Gives the credential, or undefined if there is none. Throws a `Refusal` if there is one that must not be used. */
export type CredentialReader = (request: RequestView) => string | undefined;

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);
/** The other hashes that @fastify/cookie's `algorithm` may name, by the length of their unpadded base64. */
const LONGER_HASHES = new Map([
  [64, 'sha384'],
  [86, 'sha512'],
]);

/** Reads the first of the places that holds something. `cookieOrigins` may use cookies from other sites. */
export function readerOf(
  places: readonly CredentialPlace[],
  cookieOrigins: readonly string[],
): CredentialReader {
  const readers = places.map((place) => placeReader(place, cookieOrigins));
  return (request) => {
    for (const read of readers) {
      const value = read(request);
      if (value !== undefined) return value;
    }
    return undefined;
  };
}

function placeReader(place: CredentialPlace, cookieOrigins: readonly string[]): CredentialReader {
  if (typeof place === 'function') return (request) => readCustom(request, place, cookieOrigins);
  if ('query' in place) return (request) => readQuery(request, place.query);
  if ('cookie' in place) {
    const secrets = place.secret === undefined ? undefined : ([place.secret].flat() as string[]);
    return (request) => {
      const value = readCookie(request, place.cookie, cookieOrigins);
      if (value === undefined) return undefined;
      const names = (request.header('cookie') ?? '').split(';').map((pair) => pair.split('=', 1)[0]?.trim());
      if (names.indexOf(place.cookie) !== names.lastIndexOf(place.cookie))
        throw repeated(describePlace(place));
      return secrets ? unsigned(value, secrets, place.cookie) : value;
    };
  }
  const name = headerOf(place) ?? '';
  if ('scheme' in place) {
    const scheme = place.scheme.toLowerCase();
    return (request) => {
      const header = singleHeader(request, name, 'malformed_token');
      if (header === undefined) return undefined;
      return afterScheme(header, scheme) ?? (name === 'authorization' ? request.bareToken : undefined);
    };
  }
  return (request) => {
    const header = singleHeader(request, name, 'malformed_token');
    // A gateway that moves the Authorization header often leaves its scheme on.
    return header ? (afterScheme(header, 'bearer') ?? header) : undefined;
  };
}

/** What follows a lower-case scheme in a header's value. */
export function afterScheme(header: string, scheme: string): string | undefined {
  const next = header[scheme.length] ?? ' ';
  if ((next !== ' ' && next !== '\t') || header.slice(0, scheme.length).toLowerCase() !== scheme)
    return undefined;
  return header.slice(scheme.length).trimStart();
}

/** A cookie's value. A browser also sends cookies with requests that other sites make, so those may change nothing. */
export function readCookie(
  request: RequestView,
  name: string,
  cookieOrigins: readonly string[],
): string | undefined {
  const value = request.cookie(name);
  if (!value) return undefined;
  const origin = request.header('origin') ?? '';
  const isCrossSite = request.header('sec-fetch-site') === 'cross-site' && !cookieOrigins.includes(origin);
  if (isCrossSite && !SAFE_METHODS.has(request.method)) {
    throw new Refusal('missing_token', {
      detail: `the cookie came with a request made by another site, ${quote(origin)}. If that site is yours, add it to \`cookieOrigins\`.`,
    });
  }
  return detached(value);
}

function unsigned(value: string, secrets: readonly string[], name: string): string {
  // cookie-parser marks a signed value with "s:"; @fastify/cookie does not.
  const signed = value.startsWith('s:') ? [value.slice(2), value] : [value];
  const hash = LONGER_HASHES.get(value.length - value.lastIndexOf('.') - 1);
  for (const candidate of signed.filter((text) => text.includes('.'))) {
    for (const secret of secrets) {
      const plain = hash ? unsignWith(hash, candidate, secret) : unsign(candidate, secret);
      if (plain !== false) return plain;
    }
  }
  const isSigned = /\.(?:[A-Za-z\d+/]{43}|[A-Za-z\d+/]{64}|[A-Za-z\d+/]{86})$/.test(value);
  throw new Refusal('invalid_signature', {
    detail:
      isSigned && !isPlainJwt(value)
        ? `the ${name} cookie is not signed with its place's \`secret\`, which must be the one that the cookie plugin is given.`
        : `the ${name} cookie has no signature by SHA-256, SHA-384 or SHA-512. Set it with \`signed: true\` and one of those as the plugin's \`algorithm\`, or take \`secret\` out of its place.`,
  });
}

function unsignWith(hash: string, signed: string, secret: string): string | false {
  const end = signed.lastIndexOf('.');
  const plain = signed.slice(0, end);
  const expected = createHmac(hash, secret).update(plain).digest('base64').replaceAll('=', '');
  return safeEqual(expected, signed.slice(end + 1)) && plain;
}

function readQuery({ target }: RequestView, name: string): string | undefined {
  const start = target.indexOf('?');
  const values = start < 0 ? [] : new URLSearchParams(target.slice(start)).getAll(name);
  if (values.length > 1) throw repeated(`the query parameter ${name}`);
  return values[0] ? detached(values[0]) : undefined;
}

function readCustom(
  request: RequestView,
  read: (request: RequestView) => unknown,
  cookieOrigins: readonly string[],
): string | undefined {
  let value: unknown;
  try {
    value = requireSynchronous(read(request), 'it');
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Refusal('verifier_unavailable', {
      detail: `the function that finds the credential failed: ${messageOf(error)}`,
    });
  }
  if (!value) return undefined;
  if (typeof value !== 'string') {
    throw new Refusal('malformed_token', {
      detail: 'the function that finds the credential gave no text, as when a value is repeated.',
    });
  }
  // What came in a cookie keeps a cookie's rules, however it was read.
  const cookies = Object.entries(parseCookies(request.header('cookie') ?? ''));
  const [name] = cookies.find(([, held]) => held?.includes(value)) ?? [];
  return name === undefined || readCookie(request, name, cookieOrigins) !== undefined
    ? detached(value)
    : undefined;
}

function repeated(what: string): Refusal {
  return new Refusal('malformed_token', { detail: `${what} was sent more than once.` });
}

/** A copy, because a slice of a long header would keep all of it alive in a cache. */
function detached(value: string): string {
  return value.length > MAX_TOKEN_LENGTH ? value : Buffer.from(value).toString();
}

/** A sentence for the log, if a socket's handshake has cookies that its page may not use. */
export function withheldCookies(request: RequestView): string | undefined {
  const [name] = request.isConnection ? Object.keys(parseCookies(request.header('cookie') ?? '')) : [];
  if (name === undefined || request.cookie(name) !== undefined) return undefined;
  const page = request.header('origin') ?? URL.parse(request.header('referer') ?? '')?.origin;
  if (page === undefined)
    return 'Its cookies were not read, as it has no Origin header to say which page sent it.';
  return (
    `Its cookies were not read, as it came from the page ${quote(page)}. If that page is yours, add it to ` +
    `\`socketOrigins\` in GatehouseModule.`
  );
}
