import { isRecord } from '../collections/collections.js';

/** What an option's value must be. */
export interface Rule {
  /** Completes the sentence "`name` must be ...". */
  readonly expected: string;
  readonly test: (value: unknown) => boolean;
  readonly required?: boolean;
  /** For a list, the rule of its items. */
  readonly item?: Rule;
  /** A sentence to follow the complaint. */
  readonly advice?: string;
  /** Whether a value that is given as undefined is probably a variable that is not set. */
  readonly fromEnvironment?: boolean;
}

/** A rule for every option of `T`, so that adding an option without a rule does not compile. */
export type Rules<T> = { readonly [Name in keyof T]-?: Rule };

const rule = (expected: string, test: Rule['test']): Rule => ({ expected, test });

/** The vocabulary of `checkOptions`. */
export const is = {
  rule,
  required: (inner: Rule): Rule => ({ ...inner, required: true }),
  fromEnvironment: (inner: Rule): Rule => ({ ...inner, fromEnvironment: true }),
  text: rule('a non-empty string', (value) => typeof value === 'string' && value !== ''),
  boolean: rule('true or false', (value) => typeof value === 'boolean'),
  function: rule('a function', (value) => typeof value === 'function'),
  object: rule('an object', isRecord),
  httpToken: rule(
    'a valid header or cookie name',
    (value) => typeof value === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(value),
  ),
  httpUrl: rule(
    'an absolute http or https URL',
    (value) => typeof value === 'string' && /^https?:\/\//i.test(value) && URL.canParse(value),
  ),
  /** The default maximum is the longest delay that a timer accepts. */
  integer: (min: number, max = 2 ** 31 - 1): Rule =>
    rule(
      `a whole number from ${min} to ${max}`,
      (value) => typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max,
    ),
  oneOf: (...values: readonly unknown[]): Rule =>
    rule(`one of ${values.map((value) => JSON.stringify(value)).join(', ')}`, (value) =>
      values.includes(value),
    ),
  list: (item: Rule, minLength = 0): Rule => ({
    expected: `a ${minLength ? 'non-empty ' : ''}list, each item ${item.expected}`,
    test: (value) => Array.isArray(value) && value.length >= minLength && value.every(item.test),
    item,
  }),
  either: (...rules: readonly Rule[]): Rule =>
    rule(rules.map(({ expected }) => expected).join(', or '), (value) =>
      rules.some(({ test }) => test(value)),
    ),
  /** For an option that may be left out, but not be undefined: an unset variable must not switch its check off. */
  requiredIfNamed: (options: unknown, name: string, wanted: Rule): Rule => ({
    ...wanted,
    required: name in Object(options),
  }),
  withMethods: (...names: readonly string[]): Rule =>
    rule(
      `an object with ${names.map((name) => `${name}()`).join(', ')}`,
      (value) => isRecord(value) && names.every((name) => typeof value[name] === 'function'),
    ),
};

/** `T`, whose members `Name` may be read from the environment. One that is undefined stops the boot. */
export type FromEnvironment<T, Name extends keyof T> = Omit<T, Name> & {
  readonly [Member in keyof Pick<T, Name>]: OrUnset<T[Member]> | undefined;
};
type OrUnset<T> = T extends readonly (infer Item)[] ? readonly (Item | undefined)[] : T;

export const UNSET_ADVICE = 'If it comes from an environment variable, that is not set, or not loaded yet.';

/** The error for a bad option. `place` is where the user wrote it, such as `JwtAuthModule`. */
export function optionError(place: string, problem: string): TypeError {
  return new TypeError(`${place}: ${problem}`);
}

/** Throws on a missing, malformed or misspelt option. Strings are never echoed, as one may be a secret. */
export function checkOptions<T extends object>(place: string, options: T, rules: Rules<T>): void {
  if (!isRecord(options)) throw optionError(place, `the options must be an object, got ${kindOf(options)}.`);
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(rules, name));
  if (unknown !== undefined) {
    if ('useFactory' in options)
      throw optionError(place, '`useFactory` belongs to forRootAsync, not to forRoot.');
    const names = Object.keys(rules);
    const twin = names.find((name) => name.toLowerCase() === unknown.toLowerCase());
    const advice = twin ? `Did you mean \`${twin}\`?` : `The options are: ${names.join(', ')}.`;
    throw optionError(place, `there is no option \`${unknown}\`. ${advice}`);
  }
  for (const [name, wanted] of Object.entries<Rule>(rules)) {
    const value = options[name];
    if (value === undefined ? wanted.required : !wanted.test(value)) {
      const unset = wanted.fromEnvironment && name in options && [value].flat().includes(undefined);
      throw optionError(
        place,
        `\`${name}\` must be ${wanted.expected}, got ${faultOf(value, wanted)}${unset ? ` ${UNSET_ADVICE}` : ''}`,
      );
    }
  }
}

function faultOf(value: unknown, { test, item, advice }: Rule): string {
  const index = item && Array.isArray(value) ? value.findIndex((one) => !item.test(one)) : -1;
  if (index >= 0) return `a list, and its item [${index}] is not that.`;
  // What comes from the environment is text, whatever type ConfigService is told.
  if (typeof value === 'string' && value.trim() && test(Number(value)))
    return 'a string. Convert it with Number().';
  if ((value === 'true' || value === 'false') && test(value === 'true'))
    return "a string. Compare it with 'true'.";
  return `${kindOf(value)}.${advice ? ` ${advice}` : ''}`;
}

function kindOf(value: unknown): string {
  if (value === undefined || value === null || typeof value === 'number' || typeof value === 'boolean') {
    return String(value);
  }
  if (value === '') return 'an empty string';
  if (isRecord(value) && typeof value.then === 'function') return 'a promise';
  if (Array.isArray(value)) return value.length ? 'a list' : 'an empty list';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}
