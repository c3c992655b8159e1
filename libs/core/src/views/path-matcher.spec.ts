import { pathMatcher } from './path-matcher.js';

const matching = (path, prefix, targets) => targets.filter(pathMatcher(path, () => prefix));

it('matches every spelling by which a router might reach the path', () => {
  const targets = [
    ...['/queues', '/queues/', '/queues/a/b', '/queues?a', '/queues#a', '/queues;a', '/queues.json'],
    ...['/QUEUES', '/%71ueues', '//queues', '/queues%2Fa', '/queues\\a', '/a/../queues', '/queues/../a'],
    ...[
      '/a/%2e%2e/queues',
      '/queues/%',
      'http://host/queues',
      '//a@host/queues#',
      '/queues-json',
      '/queues-yaml',
    ],
    ...['/api/ann/queues', '/API/a%2Fb/queues/x', 'http://host/api/ann/queues'],
  ];
  for (const path of ['/queues', 'queues/', '/Queues'])
    expect(matching(path, 'api/:tenant', targets)).toEqual(targets);
});

it('leaves other paths alone', () => {
  const targets = [
    '/',
    '*',
    '/queue',
    '/queues2',
    '/queues-old',
    '/a/queues',
    '/a?b=/queues',
    '/api',
    '/api/a/queues',
    '/%',
  ];
  expect(matching('/queues', 'api', targets)).toEqual([]);
});

it('takes "/" for every path', () => {
  expect(matching('/', '', ['/', '/a'])).toEqual(['/', '/a']);
});

it.each(['/queues/*', '/queues/(.*)', '/queues{/*rest}', undefined, /queues/])('refuses %p', (path) => {
  expect(() => pathMatcher(path, () => '')).toThrow('without wildcards');
});
