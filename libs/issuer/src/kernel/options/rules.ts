import { resolve } from 'node:path';
import { is } from '../../../../core/src/kit.js';

/** What messages about options begin with. */
export const PLACE = 'IssuerModule';

/** A path, or its segments. */
export type Path = string | readonly string[];

export const isPath = is.either(is.text, is.list(is.text, 1));
export const resolvePath = (path: Path): string => resolve(...[path].flat());

export const isResource = (value: unknown): boolean =>
  typeof value === 'string' && URL.canParse(value) && !value.includes('#');

export const isBaseUrl = is.rule(
  'an http or https URL with no query, fragment or user name',
  (value) => is.httpUrl.test(value) && !/[?#@]/.test(value as string),
);

const POSTGRES_URL = /^postgres(ql)?:\/\//i;

export const isDatabaseLocation = is.rule(
  'a postgres:// URL, the path of a SQLite file, or ":memory:"',
  (value) =>
    typeof value === 'string' && value !== '' && (POSTGRES_URL.test(value) || !/^\w{2,}:|:\/\//.test(value)),
);

export const isPostgres = (location: string): boolean => POSTGRES_URL.test(location);

export const isSchemaName = is.rule(
  'a name of up to 63 letters, digits, "_" or "-"',
  (value) => typeof value === 'string' && /^[\w-]{1,63}$/.test(value),
);

export const isKeySecret = is.rule(
  'a random string of at least 32 characters',
  (value) => typeof value === 'string' && value.length >= 32,
);
