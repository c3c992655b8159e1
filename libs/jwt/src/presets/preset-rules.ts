import { is, type Rule } from '../../../core/src/kit.js';
import { GUID } from '../claims/claim-values.js';

export type OneOrMore = string | readonly string[];

export const matching = (expected: string, pattern: RegExp): Rule =>
  is.rule(expected, (value) => typeof value === 'string' && pattern.test(value));
export const names = is.either(is.text, is.list(is.text, 1));
export const audience = is.required(names);
export const host = matching('a host name, such as acme.example.com', /^(https:\/\/)?[\w.-]+(:\d+)?\/?$/);
export const domain = is.required(host);
export const guid = matching('a tenant id (a GUID)', GUID);
export const originOf = (name: string): string =>
  new URL(`https://${name.replace(/^https:\/\//, '')}`).origin;
