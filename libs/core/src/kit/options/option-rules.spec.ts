import { checkOptions, is } from './option-rules.js';

describe('checkOptions', () => {
  const rules = { issuer: is.required(is.text), cacheMs: is.integer(0, 9) };

  it('takes undefined for an option left out', () => {
    expect(() => checkOptions('M', { issuer: 'a', cacheMs: undefined }, rules)).not.toThrow();
  });

  it.each([
    [null, 'the options must be an object, got null.'],
    [[], 'the options must be an object, got an empty list.'],
    [{}, '`issuer` must be a non-empty string, got undefined.'],
    [{ issuer: '' }, '`issuer` must be a non-empty string, got an empty string.'],
    [{ issuer: ['a'] }, '`issuer` must be a non-empty string, got a list.'],
    [{ issuer: {} }, '`issuer` must be a non-empty string, got an object.'],
    [{ issuer: 'a', cacheMs: null }, '`cacheMs` must be a whole number from 0 to 9, got null.'],
    [{ issuer: 'a', cacheMs: 'a secret' }, '`cacheMs` must be a whole number from 0 to 9, got a string.'],
    [{ issuer: 'a', cachems: 1 }, 'there is no option `cachems`. Did you mean `cacheMs`?'],
    [{ issuer: 'a', toString: 1 }, 'there is no option `toString`. The options are: issuer, cacheMs.'],
  ])('refuses %j', (options, problem) => {
    expect(() => checkOptions('M', options, rules)).toThrow(new TypeError(`M: ${problem}`));
  });
});

it.each([
  [is.integer(1, 3), [1, 3], [0, 4, 1.5, NaN, '2']],
  [is.integer(0), [2 ** 31 - 1], [2 ** 31, Infinity]],
  [is.boolean, [false], ['false', 0]],
  [is.object, [{}], [[], null]],
  [is.httpToken, ['X-Api-Key', '__Host-a'], ['', 'a b', 'a:', 'a\n', 1]],
  [
    is.httpUrl,
    ['HTTPS://a.example/b', 'http://[::1]:80'],
    ['a.example', 'ftp://a', 'https://', ' https://a'],
  ],
  [is.oneOf('a', null), ['a', null], ['A', undefined]],
  [is.list(is.text, 1), [['a']], [[], ['a', ''], 'a']],
  [is.either(is.text, is.function), ['a', () => 1], [1]],
  [is.withMethods('has', 'get'), [new Map()], [new Set(), { has: 1, get: 1 }, null]],
])('the rule for $expected takes that and nothing else', ({ test }, good, bad) => {
  expect([...good, ...bad].filter((value) => test(value))).toEqual(good);
});
