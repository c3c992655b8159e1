import pathToRegexp from 'path-to-regexp-v1';
import { pathOf } from '../../core/src/kit.js';
import type { SignatureAuthOptions } from './options/signature.options.js';

/** A router or a proxy may take such a path for another one. */
const AMBIGUOUS = /^[^/]|\/\/|\/\.\.?(?:\/|$)|[#;\\]|%(?:2[ef]|5c)/i;

/** Tells whether a request target is one that `ignore` names. Undefined where it names none. */
export function ignoredPaths(
  ignore: SignatureAuthOptions['ignore'],
): ((target: string) => boolean) | undefined {
  const patterns = [ignore ?? []]
    .flat()
    .map((pattern) =>
      typeof pattern === 'string' ? pathToRegexp(pattern, { sensitive: true, end: false }) : pattern,
    );
  if (!patterns.length) return undefined;
  return (target) => {
    const path = pathOf(target);
    // Unlike test(), search() keeps no position in a global or sticky RegExp.
    return !AMBIGUOUS.test(path) && patterns.some((pattern) => path.search(pattern) >= 0);
  };
}
