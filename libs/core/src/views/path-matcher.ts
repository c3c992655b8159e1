import { posix } from 'node:path';
import { unescape } from 'node:querystring';
import { pathOf, quote } from '../kit/index.js';

/** What may follow the last segment's name: nothing that makes it another name, except Swagger's two suffixes. */
const SAME_NAME = /^(-json|-yaml)?(?![\w-])/;

const segmentsOf = (path: string): string[] =>
  path.split(/[/\\]/).flatMap((segment) => (segment ? unescape(segment).toLowerCase() : []));

/**
 * Gives the function that tells whether a request target is at or under `path`, with or without the global prefix.
 * Routers differ on case, escapes, repeated slashes and dot segments, so a target matches if any of them might route it there.
 */
export function pathMatcher(path: string, globalPrefix: () => string): (target: string) => boolean {
  if (typeof path !== 'string' || /[*?#{(\s]/.test(path))
    throw new TypeError(
      `Authenticator.protect takes a path without wildcards, such as '/queues', and covers everything under it. It got ${quote(path)}.`,
    );
  const own = segmentsOf(path);
  return (target) => {
    const wanted = [own, [...segmentsOf(globalPrefix()), ...own]];
    const decoded = unescape(pathOf(target));
    // After `http://host` or `//host`, routers disagree on where the path begins.
    const mayHaveHost = !/^\/(?![/\\])/.test(target);
    return [pathOf(target), decoded, posix.normalize(decoded)]
      .map(segmentsOf)
      .some((given) =>
        wanted.some(
          (one) =>
            startsWith(given, 0, one) ||
            (mayHaveHost && given.some((_segment, at) => startsWith(given, at, one))),
        ),
      );
  };
}

/** A wanted segment such as `:tenant` matches any. */
function startsWith(given: readonly string[], start: number, wanted: readonly string[]): boolean {
  return wanted.every((name, index) => {
    const segment = given[start + index];
    if (segment === undefined || name.startsWith(':')) return segment !== undefined;
    return segment.startsWith(name) && SAME_NAME.test(segment.slice(name.length));
  });
}
