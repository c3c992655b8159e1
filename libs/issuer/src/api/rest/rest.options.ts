import { checkOptions, is, type Rules } from '../../../../core/src/kit.js';
import { PLACE } from '../../kernel/options/rules.js';

export interface RestOptions {
  /** Serves each operation as a JSON route under `path`, which is `/auth` by default. Default `false`. */
  readonly rest?: boolean | { readonly path?: string };
}

export const REST_RULES: Rules<RestOptions> = { rest: is.either(is.boolean, is.object) };

/** The path under which the routes are, with no slash at either end. Undefined if there are none. */
export function restPathOf({ rest }: RestOptions): string | undefined {
  if (!rest) return undefined;
  const options = rest === true ? {} : rest;
  checkOptions(`${PLACE} rest`, options, {
    path: is.rule(
      'a path such as "/auth", of letters, digits, "_", "." and "-"',
      (value) => typeof value === 'string' && /^\/?[\w.-]+(\/[\w.-]+)*\/?$/.test(value),
    ),
  });
  return (options.path ?? 'auth').replace(/^\/|\/$/g, '');
}
