import { TokenCache } from './token-cache.js';

const tokenOf = (text, issuer = {}, claims = {}) => ({ text, issuer, claims, isStillValid: () => true });

/** Which of the tokens are there once each has been added. */
function keptOf(size, ...tokens) {
  const cache = new TokenCache(size);
  for (const token of tokens) cache.add(token);
  return tokens.map((token) => cache.get(token.text, 0) === token);
}

it('keeps opaque tokens that end alike', () => {
  const tail = 'x'.repeat(100);
  expect(keptOf(10, tokenOf(`a${tail}`), tokenOf(`b${tail}`))).toEqual([true, true]);
});

it('never gives a JWT for another that has its signature', () => {
  const cache = new TokenCache(10);
  const signature = 's'.repeat(86);
  cache.add(tokenOf(`eyJ.user.${signature}`));
  expect(cache.get(`eyJ.admin.${signature}`, 0)).toBeUndefined();
});

it('keeps no token whose secret is looked up', () => {
  expect(keptOf(10, tokenOf('a', { secret: () => 's' }))).toEqual([false]);
});

it('lets no long token that comes once take the room of others', () => {
  const tokens = ['a'.repeat(3000), 'b'.repeat(1096), 'c'.repeat(3000)].map((text) => tokenOf(text));
  expect(keptOf(2, ...tokens)).toEqual([true, true, false]);
  const [first, , last] = tokens;
  expect(keptOf(2, first, last)).toEqual([true, false]);
});

it("counts an introspected token's claims against its room", () => {
  const introspected = (text) => tokenOf(text, { introspection: {} }, { note: 'x'.repeat(3000) });
  expect(keptOf(2, introspected('a'), introspected('b'))).toEqual([false, true]);
});
