import { unescape } from 'node:querystring';
import { isRecord } from '../kit/index.js';

/** Parsers drop the parameters after this many, empty ones included, so there order and padding have a meaning. */
const MAX_PARAMETERS = 1000;

const ESCAPE_OR_CHARACTER = /%[\da-f]{2}|[^]/gi;
const DELIMITER = /[/\\?#%]/;
/** What a URL may not hold, and proxies and adapters therefore escape. */
const UNFIT = /["<>[\]^`{|}\x80-\xff]/;
/** A fragment begins at `#`, and `qs` ends a name at the first `]=`, wherever that is. */
const READ_BY_SPELLING = /#|^[^=]*=.*(?:\]|%5d)=/is;

/**
 * Whether the path `written` leads where `routed` did, with the route parameters `params`. Routers match a route's
 * fixed text before they decode, so `/users/%40me` is not the route `/users/@me`: a character may have been decoded
 * on the way only if the parameters account for its every occurrence.
 */
export function isSamePath(written: string, routed: string, params: unknown): boolean {
  if (written === routed) return true;
  const before = written.match(ESCAPE_OR_CHARACTER) ?? [];
  const after = routed.match(ESCAPE_OR_CHARACTER) ?? [];
  if (before.length !== after.length) return false;
  const decoded = new Set<string>();
  for (const [at, was] of before.entries()) {
    const now = after[at] ?? '';
    const character = characterOf(was);
    if (character !== characterOf(now)) return false;
    if (was.length === now.length) continue;
    if (DELIMITER.test(character)) return false;
    if (was.length > now.length) decoded.add(character);
    else if (!UNFIT.test(character)) return false;
  }
  const path = unescape(routed);
  const values = (isRecord(params) ? Object.values(params) : []).flat().join('/');
  return [...decoded].every((character) => path.split(character).length === values.split(character).length);
}

function characterOf(token: string): string {
  return token.length === 1 ? token : String.fromCharCode(parseInt(token.slice(1), 16));
}

/** Whether two queries, without their `?`, give each name the same values in the same order. */
export function isSameQuery(written: string, routed: string): boolean {
  if (written === routed) return true;
  const parameters = parametersOf(written);
  return parameters !== undefined && parameters === parametersOf(routed);
}

/** `a=1,2` as `a=1&a=2`. An escaped comma is part of its value. */
export function splitAtCommas(query: string): string {
  return query.replace(
    /(?<=^|&)([^&=]*=)([^&]*)/g,
    (_, name: string, values: string) => name + values.split(',').join(`&${name}`),
  );
}

function parametersOf(query: string): string | undefined {
  const pairs = query.split('&');
  if (pairs.length > MAX_PARAMETERS) return undefined;
  const parameters = pairs.filter(Boolean).map(parameterOf);
  // `qs` puts `a` and `a[]` in one list, so they keep their order.
  const listOf = ([name = '']: string[]): string => name.split('[]', 1).join();
  parameters.sort((one, other) => Number(listOf(one) > listOf(other)) - Number(listOf(one) < listOf(other)));
  return JSON.stringify(parameters);
}

/** The name and the value. A pair that parsers read in different ways equals only its own spelling. */
function parameterOf(pair: string): string[] {
  const [name = '', ...rest] = pair.replaceAll('+', ' ').split('=');
  const value = rest.join('=');
  try {
    if (!READ_BY_SPELLING.test(pair)) return [decodeURIComponent(name), decodeURIComponent(value)];
  } catch {
    // A broken escape.
  }
  return [unescape(name), '', pair];
}
