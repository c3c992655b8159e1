import fc from 'fast-check';
import { createPrincipal, isPrincipal, namesIn } from './principal.js';

describe('createPrincipal', () => {
  it('lets no claim stand in for the identity', () => {
    const names = fc.constantFrom('sub', 'scheme', 'scopes', 'roles', 'tenantId', '__proto__');
    fc.assert(
      fc.property(fc.array(fc.tuple(names, fc.jsonValue())), (entries) => {
        const principal = createPrincipal(
          { sub: 'ann', scheme: 'jwt' },
          { ...Object.fromEntries(entries), email: 'e' },
        );
        expect(Object.keys(principal).sort()).toEqual(['email', 'roles', 'scheme', 'scopes', 'sub']);
        expect(principal).toStrictEqual({ sub: 'ann', scheme: 'jwt', scopes: [], roles: [], email: 'e' });
      }),
    );
  });

  it("shares no list with the verifier's own data", () => {
    const identity = { sub: 'ann', scheme: 'key', scopes: ['a'], roles: ['b'], tenantId: 't' };
    const first = createPrincipal(identity);
    first.scopes.push('admin');
    first.roles.push('admin');
    expect(createPrincipal(identity)).toEqual({
      sub: 'ann',
      scheme: 'key',
      scopes: ['a'],
      roles: ['b'],
      tenantId: 't',
    });
  });
});

it('isPrincipal refuses a string of scopes, in which a substring would match', () => {
  const good = createPrincipal({ sub: 'ann', scheme: 'key' });
  expect(
    [good, { ...good, scopes: 'a' }, { ...good, roles: 'a' }, { ...good, sub: 1 }, null].filter(isPrincipal),
  ).toEqual([good]);
});

describe('namesIn', () => {
  it('reads a string or a list', () => {
    expect([' a  b', ['a b', 1, '', ['c']], { a: true }, 7].map(namesIn)).toEqual([
      ['a', 'b'],
      ['a b'],
      [],
      [],
    ]);
  });

  it('gives only names, whatever the claim', () => {
    fc.assert(
      fc.property(fc.jsonValue(), (claim) =>
        namesIn(claim).every((name) => typeof name === 'string' && name !== ''),
      ),
    );
  });
});
