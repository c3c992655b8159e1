import { createHmac, hash, type KeyObject } from 'node:crypto';
import { is, MIN_RSA_BITS, pathOf } from '../../core/src/kit.js';

export function whoAreYouToken(secret: string, time: string): string {
  return createHmac('sha1', secret).update(time).digest('hex');
}

/** A Honeycomb header is cut at spaces and colons. */
export const ACCESS_KEY_ID_RULE = is.rule(
  'up to 256 ASCII characters, with no space or colon',
  (id) => typeof id === 'string' && /^[!-9;-~]{1,256}$/.test(id),
);

const JWT_ALGORITHMS = new Map([
  ['secret', ['HS256', 'HS384', 'HS512']],
  ['rsa', ['RS256', 'RS384', 'RS512']],
  ['prime256v1', ['ES256']],
  ['secp384r1', ['ES384']],
  ['secp521r1', ['ES512']],
]);

export const HONEYCOMB_JWT_ALGORITHMS = [...JWT_ALGORITHMS.values()].flat();

/** The algorithms of Honeycomb's jwt mode that a key may be used with. */
export function jwtAlgorithmsOf(key: KeyObject): readonly string[] {
  const { namedCurve, modulusLength = Infinity } = key.asymmetricKeyDetails ?? {};
  const kind = namedCurve ?? key.asymmetricKeyType ?? key.type;
  return modulusLength < MIN_RSA_BITS ? [] : (JWT_ALGORITHMS.get(kind) ?? []);
}

/** The methods whose body a Honeycomb signature covers. */
export const BODY_METHODS: ReadonlySet<string> = new Set(['POST', 'PUT', 'PATCH']);

export interface HoneycombFields {
  readonly method: string;
  readonly target: string;
  readonly date: string;
  /** Absent for a method whose body is not covered. */
  readonly md5: string | undefined;
  readonly accept?: string;
  readonly contentType?: string;
}

export function md5(body: Uint8Array): string {
  return hash('md5', body, 'base64');
}

export function systemCallText({ method, target, date, md5 }: HoneycombFields): string {
  return md5 === undefined ? `${method}\n${target}\n${date}` : `${method}\n${target}\n${date}\n${md5}`;
}

/** The format spells a missing header as the word `undefined`. */
export function userAuthText({ method, target, date, md5, accept, contentType }: HoneycombFields): string {
  return `${method}\n${accept ?? 'undefined'}\n${md5 ?? ''}\n${contentType ?? 'undefined'}\n${date}\n${target}`;
}

export function honeycombMac(secret: string, text: string): string {
  return createHmac('sha1', secret).update(text).digest('base64');
}

/** Controls, the delimiters of RFC 3986, the percent sign and the backslash. */
const ESCAPED_DELIMITER = /%(?:[01].|7f|2[13-9a-cf]|3[abdf]|40|5[b-d])/i;
/** Routers tell `/a` from `/%61`, and proxies `..` from `%2e%2e`. */
const ESCAPED_UNRESERVED = /%(?:2[de]|3\d|[46][1-9a-f]|[57][\da]|5f|7e)/i;

/** The target with its escapes decoded, or undefined where that text could also stand for another request. */
export function decodedTarget(target: string): string | undefined {
  if (ESCAPED_DELIMITER.test(target) || ESCAPED_UNRESERVED.test(pathOf(target))) return undefined;
  try {
    return decodeURIComponent(target);
  } catch {
    return undefined;
  }
}
