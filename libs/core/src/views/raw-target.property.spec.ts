import { parse, unescape } from 'node:querystring';
import fc from 'fast-check';
import { absoluteForm, publicTargetOf } from './raw-target.js';

/** As if the route were `/*all`, unless `params` says otherwise. */
const resolve = (
  target,
  supplied,
  prefix = '',
  params = { all: unescape(target.split('?')[0]).split('/') },
) => publicTargetOf({ target, native: { params } }, prefix, () => supplied, undefined);

it.each([
  ['http://a.example/p?q', '/p?q'],
  ['HTTPS://[::1]:8443', '/'],
  ['http://a.example?q=1', '/?q=1'],
  ['/http://a.example/p', undefined],
  ['http://a.example?q=/admin', undefined],
  ['http://a.example/a\\b', undefined],
  ['http://user@a.example/p', undefined],
  ['*', undefined],
])('the request line %s has the path and query %s', (line, target) => {
  expect(absoluteForm(line)?.target).toBe(target);
});

it.each([
  ['/a@b', '/shop/a%40b', '/shop/a%40b'],
  ['/a@b', '/a%40b', '/shop/a%40b'],
  ['/a@b', 'https://a.example/shop/a%40b', '/shop/a%40b'],
  ['/%C3%A9%7B', '/shop/%c3%a9{', '/shop/%c3%a9{'],
  ['/a?a=x%20y&flag=', '/shop/a?flag&a=x+y&', '/shop/a?flag&a=x+y&'],
  ['/a?at=12%3A00&ids=1%2C2', '/shop/a?ids=1,2&at=12:00', '/shop/a?ids=1,2&at=12:00'],
  ['/a', undefined, '/shop/a'],
])('%s may have been written as %s', (target, supplied, written) => {
  expect(resolve(target, supplied, '/shop')).toEqual({ target: written });
});

it.each([
  ['/admin', '/public'],
  ['/a', '/a/'],
  ['/a', '/other/a'],
  ['/a?x=1&y=2', '/a?x=1%26y=2'],
  ['/a?x=1&x=2', '/a?x=2&x=1'],
  ['/a?x=1&y=2', '/a?x=1'],
  ['/a?x', '/a%3Fx'],
  ['/a/b', '/a%2Fb'],
  ['/a/b', '/a/./b'],
  ['/%41', '/%2541'],
  ['/a?x=1&x=2', '/a?x=1,2'],
  ['/a?x=%FE', '/a?x=%FF'],
  ['/a?x=+', '/a?x=%2B'],
  ['/a??x=1', '/a?x=1'],
  ['/a?x=1]=2', '/a?x=1%5D%3D2'],
  ['/a?x[]=1&x=2', '/a?x=2&x[]=1'],
  ['/a', 7],
  ['/a', Promise.resolve('/a')],
])('%s was not written as %s', (target, supplied) => {
  expect(resolve(target, supplied)).toEqual({ target, problem: expect.any(String) });
});

it('takes any spelling of the same parameters, and no other value', () => {
  fc.assert(
    fc.property(fc.string(), fc.string(), fc.string(), (name, value, other) => {
      const target = `/a?${new URLSearchParams([[name, value]])}`;
      const written = (text) => `/a?${encodeURIComponent(name)}=${encodeURIComponent(text)}`;
      expect(resolve(target, written(value))).toEqual({ target: written(value) });
      expect(resolve(target, written(other)).problem === undefined).toBe(other === value);
    }),
  );
});

it('lets a character be decoded only within a parameter of the route', () => {
  expect(resolve('/jobs/a@b:stop', '/jobs/a%40b:stop', '', { id: 'a@b' }).problem).toBeUndefined();
  expect(resolve('/jobs/a:stop', '/jobs/a%3Astop', '', { id: 'a' }).problem).toContain('unchanged');
  expect(resolve('/@me/@me', '/@me/%40me', '', { id: '@me' }).problem).toContain('unchanged');
});

it('never takes a target whose segments or parameters differ', () => {
  const pieces = [
    '/',
    '%2F',
    '.',
    '%2E',
    'a',
    '%61',
    '?',
    '%3F',
    '&',
    '%26',
    '=',
    '%3D',
    ',',
    '%2C',
    '+',
    '%2B',
  ];
  const swaps = fc.array(fc.tuple(fc.nat(pieces.length - 1), fc.boolean()), { maxLength: 8 });
  const meaning = (target) => {
    const [path, ...query] = target.split('?');
    return [path.split('/').map((segment) => unescape(segment)), { ...parse(query.join('?')) }];
  };
  fc.assert(
    fc.property(swaps, (chosen) => {
      const routed = `/${chosen.map(([at]) => pieces[at]).join('')}`;
      const written = `/${chosen.map(([at, swap]) => pieces[swap ? at ^ 1 : at]).join('')}`;
      expect(meaning(resolve(routed, written).target)).toEqual(meaning(routed));
    }),
    { numRuns: 2000 },
  );
});
