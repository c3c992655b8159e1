import fc from 'fast-check';
import { messageOf, printable, quote } from './printable.js';

describe('text for a log', () => {
  it('is bounded and holds no control character, whatever comes', () => {
    const unit = fc.integer({ min: 0, max: 0xffff }).map((code) => String.fromCharCode(code));
    fc.assert(
      fc.property(
        fc.oneof(fc.string({ unit, maxLength: 400, size: 'max' }), fc.anything({ withBigInt: true })),
        (value) => {
          const line = typeof value === 'string' ? printable(value) : quote(value);
          expect(line).not.toMatch(/[\p{Cc}\p{Cf}\p{Cs}\u2028\u2029]/u);
          expect(line.length).toBeLessThanOrEqual(200 * 8 + 3);
        },
      ),
    );
  });

  it('escapes what would forge a line, and keeps the rest', () => {
    expect(printable('é😀\n\u001b[2J\u202e')).toBe('é😀\\u{a}\\u{1b}[2J\\u{202e}');
    expect([printable('abc', 3), printable('abcd', 3)]).toEqual(['abc', 'abc...']);
    expect([undefined, 'a', 1n, Symbol()].map(quote)).toEqual([
      'nothing',
      '"a"',
      ...Array(2).fill('a value that cannot be shown'),
    ]);
  });

  it('finds a message in whatever was thrown', () => {
    const thrown = [new Error('a', { cause: new Error('b') }), { message: 'c' }, 'd', null];
    expect(thrown.map(messageOf)).toEqual(['a (b)', 'c', '"d"', 'null']);
  });

  it("keeps the cause of an error from another realm, such as fetch's under Jest", () => {
    expect(messageOf({ message: 'fetch failed', cause: { message: 'ECONNREFUSED' } })).toBe(
      'fetch failed (ECONNREFUSED)',
    );
  });
});

it('names the code of an error that has no message', () => {
  const refused = Object.assign(new AggregateError([]), { code: 'ECONNREFUSED' });
  expect([refused, new Error('fetch failed', { cause: refused })].map(messageOf)).toEqual([
    'ECONNREFUSED',
    'fetch failed (ECONNREFUSED)',
  ]);
});
