import { checkOptions, is, optionError, type Rule } from '../options/option-rules.js';
import type { RequestView } from './request-view.js';

/** Somewhere in a request that a token or key can be. */
export type CredentialPlace =
  /** `Authorization: <scheme> <value>`, or the same in another header. */
  | { readonly scheme: string; readonly header?: string }
  | { readonly header: string }
  /** With `secret`, a cookie signed by cookie-parser or @fastify/cookie. A list allows rotation. */
  | { readonly cookie: string; readonly secret?: string | readonly (string | undefined)[] }
  | { readonly query: string }
  | ((request: RequestView) => string | null | undefined);

export const PLACES_RULE: Rule = is.rule(
  'a non-empty list of places, such as [{ scheme: "Token" }, { header: "x-token" }, { cookie: "session" }, { query: "token" }]',
  is.list(is.either(is.object, is.function), 1).test,
);

/** Throws on a place that is misspelt or names two things. `where` is such as `JwtAuthModule, tokenFrom`. */
export function checkPlaces(where: string, places: readonly CredentialPlace[]): void {
  for (const [index, place] of places.entries()) {
    if (typeof place === 'function') continue;
    const here = `${where}[${index}]`;
    const name = is.required(is.httpToken);
    if ('cookie' in place) {
      // An unset variable must not turn a signed cookie into a plain one.
      const secret = { ...is.either(is.text, is.list(is.text, 1)), required: 'secret' in place };
      checkOptions(here, place, { cookie: name, secret });
    } else if ('query' in place) checkOptions(here, place, { query: is.required(is.text) });
    else if ('scheme' in place) checkOptions(here, place, { scheme: name, header: is.httpToken });
    else if ('header' in place) checkOptions(here, place, { header: name });
    else throw optionError(here, 'a place needs one of `scheme`, `header`, `cookie` and `query`.');
  }
}

export function describePlace(place: CredentialPlace): string {
  if (typeof place === 'function') return 'a function';
  if ('scheme' in place) return `"${place.header ?? 'Authorization'}: ${place.scheme} ..."`;
  if ('header' in place) return `the ${place.header} header`;
  return 'cookie' in place ? `the ${place.cookie} cookie` : `the query parameter ${place.query}`;
}

/** The lower-case name of a place's header. */
export function headerOf(place: CredentialPlace): string | undefined {
  if (typeof place === 'function' || !('scheme' in place || 'header' in place)) return undefined;
  return place.header?.toLowerCase() ?? 'authorization';
}

/** The OpenAPI security scheme of a place, where there is one. */
function securitySchemeOf(place: CredentialPlace): object | undefined {
  if (typeof place === 'function') return undefined;
  if ('cookie' in place) return { type: 'apiKey', in: 'cookie', name: place.cookie };
  if ('query' in place) return { type: 'apiKey', in: 'query', name: place.query };
  if (!('scheme' in place)) return { type: 'apiKey', in: 'header', name: place.header };
  if (isBearer(place)) return { type: 'http', scheme: 'bearer' };
  const description = `The word ${place.scheme}, a space and the credential.`;
  return { type: 'apiKey', in: 'header', name: place.header ?? 'Authorization', description };
}

/** Whether a place is `Authorization: Bearer`. */
export function isBearer(place: CredentialPlace): boolean {
  return 'scheme' in place && place.scheme.toLowerCase() === 'bearer' && headerOf(place) === 'authorization';
}

/** One OpenAPI alternative for each place, named `name`, then `name_2` and so on. */
export function securitySchemesOf(
  places: readonly CredentialPlace[],
  nameOf: (place: CredentialPlace) => string,
): Record<string, object>[] {
  const names = places.map(nameOf);
  return places.flatMap((place, index): Record<string, object>[] => {
    const scheme = securitySchemeOf(place);
    const name = names[index] ?? '';
    const count = names.slice(0, index + 1).filter((other) => other === name).length;
    return scheme ? [{ [count > 1 ? `${name}_${count}` : name]: scheme }] : [];
  });
}

/** Whether a place may be found in a message, which has only headers. */
export function isInMessages(place: CredentialPlace): boolean {
  return typeof place === 'function' || headerOf(place) !== undefined;
}
