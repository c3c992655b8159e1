import { isIP } from 'node:net';
import fc from 'fast-check';
import { Proxies } from './proxies.js';

const sent = (headers) => ({ header: (name) => headers[name] });
const proxies = new Proxies(['10.0.0.0/8']);
const addressOf = (peer, forwarded) => proxies.addressOf(peer, sent({ 'x-forwarded-for': forwarded }));

describe("the client's address", () => {
  it.each([
    ['::ffff:192.0.2.1', '203.0.113.9', '192.0.2.1'],
    ['::ffff:10.0.0.1', '203.0.113.9', '203.0.113.9'],
    ['10.0.0.1', undefined, '10.0.0.1'],
    ['10.0.0.1', '198.51.100.1, 203.0.113.9, 10.0.0.2:80', '203.0.113.9'],
    ['10.0.0.1', '203.0.113.9:4711', '203.0.113.9'],
    ['10.0.0.1', '[2001:DB8:0::1]:4711', '2001:db8::1'],
    ['10.0.0.1', '203.0.113.9, unknown', undefined],
    ['10.0.0.1', '203.0.113.9, 012.0.0.1', undefined],
    [undefined, '203.0.113.9', undefined],
  ])('from %s with %s is %s', (peer, forwarded, address) => {
    expect(addressOf(peer, forwarded)).toBe(address);
  });

  it('owes nothing to what the client wrote, and is an address or nothing', () => {
    fc.assert(
      fc.property(fc.oneof(fc.string(), fc.ipV4Extended(), fc.ipV6()), (text) => {
        expect(addressOf('10.0.0.1', `${text}, 203.0.113.9`)).toBe('203.0.113.9');
        expect(new Proxies([]).addressOf('10.0.0.1', sent({ 'x-forwarded-for': text }))).toBe('10.0.0.1');
        expect(isIP(addressOf('10.0.0.1', text) ?? '::')).not.toBe(0);
      }),
    );
  });
});

describe('the origin', () => {
  const forwarded = {
    host: 'inner:3000',
    'x-forwarded-host': 'evil.example, API.example:443',
    'x-forwarded-proto': 'http, https',
  };

  it.each([
    ['10.0.0.1', false, forwarded, 'https://api.example'],
    ['192.0.2.1', false, forwarded, 'http://inner:3000'],
    ['192.0.2.1', true, { ':authority': 'a.example' }, 'https://a.example'],
    ['10.0.0.1', false, { host: 'a.example', 'x-forwarded-proto': 'wss' }, 'https://a.example'],
    ['192.0.2.1', false, { host: 'a.example/admin' }, ''],
    ['192.0.2.1', false, { host: 'a.example@b.example' }, ''],
    ['192.0.2.1', false, { host: 'a:b' }, ''],
    ['192.0.2.1', false, {}, ''],
    ['10.0.0.1', false, { host: 'a.example', 'x-forwarded-port': '1, 8443' }, 'http://a.example:8443'],
    ['10.0.0.1', false, { 'x-forwarded-host': '[::1]', 'x-forwarded-port': '8443' }, 'http://[::1]:8443'],
    ['10.0.0.1', false, { host: 'a.example:81', 'x-forwarded-port': '8443' }, 'http://a.example:81'],
    ['10.0.0.1', true, { host: 'a.example', 'x-forwarded-port': '80' }, 'https://a.example'],
    ['10.0.0.1', false, { host: 'a.example', 'x-forwarded-port': '1@b.example' }, 'http://a.example'],
    ['192.0.2.1', false, { host: 'a.example', 'x-forwarded-port': '8443' }, 'http://a.example'],
  ])('from %s (TLS: %s) with %j is "%s"', (peer, encrypted, headers, origin) => {
    expect(proxies.originOf(peer, encrypted, sent(headers))).toBe(origin);
  });

  it('is publicUrl, whatever the headers say', () => {
    const fixed = new Proxies(['10.0.0.0/8'], 'https://Public.example/v1/');
    expect([fixed.originOf('10.0.0.1', false, sent(forwarded)), fixed.prefix]).toEqual([
      'https://public.example',
      '/v1',
    ]);
  });
});
