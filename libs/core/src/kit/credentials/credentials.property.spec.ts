import { validateHeaderValue } from 'node:http';
import fc from 'fast-check';
import { formatChallenge, isJws, singleHeader, tokenId } from './credentials.js';
import { safeEqual } from '../crypto/secrets.js';

const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const header = encode({ alg: 'ES256' });
const anyText = fc.string({
  unit: fc.oneof(fc.constantFrom('"', '\\', '\n', ',', '.'), fc.string({ unit: 'binary' })),
});

describe('singleHeader', () => {
  const read = (...lines) =>
    singleHeader({ header: () => lines[0], headerLines: () => lines }, 'dpop', 'mine');

  it('gives one line, and refuses two even if they agree', () => {
    expect([read(), read('a')]).toEqual([undefined, 'a']);
    expect(() => read('a', 'a')).toThrow(expect.objectContaining({ code: 'mine' }));
  });
});

describe('tokenId', () => {
  it('names a JWT by its signed part, and any other token by the whole', () => {
    expect(tokenId(`${header}.a.one`)).toBe(tokenId(`${header}.a.two`));
    expect(tokenId(`${header}.a.one`)).not.toBe(tokenId(`${header}.b.one`));
    expect(tokenId('v1.prod.one')).not.toBe(tokenId('v1.prod.two'));
    expect(
      [`${header}.a`, `${header}.a.b.c.d`, `${encode({})}.a.b`, `${encode(null)}.a.b`].filter(isJws),
    ).toEqual([]);
  });

  it('gives any text a name of fixed form', () => {
    fc.assert(fc.property(anyText, (token) => /^[\w-]{43}$/.test(tokenId(token))));
  });
});

describe('formatChallenge', () => {
  it('leaves out what has no value', () => {
    expect(formatChallenge('Bearer', { realm: undefined })).toBe('Bearer');
    expect(formatChallenge('Bearer', { a: 'x"y', b: undefined, c: '' })).toBe('Bearer a="x\\"y", c=""');
  });

  it('keeps any text within one quoted string', () => {
    fc.assert(
      fc.property(anyText, (error) => {
        const challenge = formatChallenge('Bearer', { error });
        validateHeaderValue('www-authenticate', challenge);
        expect(challenge).toMatch(/^Bearer error="([^"\\]|\\["\\])*"$/);
      }),
    );
  });
});

describe('safeEqual', () => {
  it('agrees with plain comparison, at any lengths', () => {
    const bytes = fc.uint8Array({ max: 1, maxLength: 3 });
    fc.assert(fc.property(bytes, bytes, (a, b) => safeEqual(a, b) === (Buffer.compare(a, b) === 0)));
    expect([safeEqual('é', Buffer.from('é')), safeEqual('secret', ''), safeEqual('ab', 'ac')]).toEqual([
      true,
      false,
      false,
    ]);
  });
});
