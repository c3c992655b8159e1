import { CacheInterceptor, CacheKey, CacheModule } from '@nestjs/cache-manager';
import { Controller, Get, Post, UseGuards, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { CurrentUser, JwtGuard, OptionalAuth, PerCaller, Public } from 'nestjs-gatehouse';
import { ADAPTERS } from '../support/app.js';
import { startWorld } from '../transports/world.js';

function startWith({ onClass = [], onMethod = [], verb = Get, ...setup }) {
  let calls = 0;
  @Controller()
  @UseGuards(JwtGuard)
  class Profile {
    show(@CurrentUser('sub') sub) {
      return `${sub} ${++calls}`;
    }
  }
  for (const decorate of onClass) decorate(Profile);
  for (const decorate of [verb(), ...onMethod])
    decorate(Profile.prototype, 'show', Object.getOwnPropertyDescriptor(Profile.prototype, 'show'));
  return startWorld({
    imports: [CacheModule.register({ isGlobal: true })],
    controllers: [Profile],
    ...setup,
  });
}

const cached = UseInterceptors(CacheInterceptor);
const everywhere = (useClass) => ({ providers: [{ provide: APP_INTERCEPTOR, useClass }] });
// Its name says nothing, as after minifying.
class Q extends CacheInterceptor {}
class OwnKey extends CacheInterceptor {
  trackBy = () => 'own';
}

describe('the boot', () => {
  it.each([
    ['on the method', { onMethod: [cached] }],
    ['on the class', { onClass: [cached] }],
    ['as APP_INTERCEPTOR', everywhere(CacheInterceptor)],
    [
      'in useGlobalInterceptors',
      { configure: (app) => app.useGlobalInterceptors(new CacheInterceptor({}, {})) },
    ],
    ['as a subclass', { onMethod: [UseInterceptors(Q)] }],
    ['with a fixed key, even on a POST', { verb: Post, onMethod: [cached, CacheKey('all')] }],
    ['where a caller is optional', { onMethod: [cached, OptionalAuth()] }],
  ])('warns of a cache that callers share %s', async (_name, setup) => {
    expect((await startWith(setup)).logs).toEqual([
      expect.stringMatching(
        /^Profile\.show \(\w+ \/\): (\w+) uses one cache entry for all callers.* PerCaller\(\1\)/,
      ),
    ]);
  });

  it.each([
    ['a public route', { onMethod: [cached, Public()] }],
    ['a POST, which is not cached', { verb: Post, onMethod: [cached] }],
    ['PerCaller', everywhere(PerCaller(CacheInterceptor))],
    ["the application's own trackBy", { onMethod: [UseInterceptors(OwnKey)] }],
    ['a key function', { onMethod: [cached, CacheKey(() => 'same for all')] }],
  ])('says nothing of %s', async (_name, setup) => expect((await startWith(setup)).logs).toEqual([]));
});

describe.each(ADAPTERS)('PerCaller on %s', (adapter) => {
  it.each([
    ['the URL', [UseInterceptors(PerCaller(CacheInterceptor))]],
    ['a fixed key', [UseInterceptors(PerCaller(CacheInterceptor)), CacheKey('all')]],
    ["a subclass's key", [UseInterceptors(PerCaller(OwnKey))]],
  ])('keeps an entry for each caller under %s', async (_name, onMethod) => {
    const { send, mint } = await startWith({ adapter, onMethod: [...onMethod, OptionalAuth()] });
    const callers = [{ sub: 'ann' }, { sub: 'bob' }, undefined, { sub: 'ann', scope: 'admin' }];
    const round = async () => {
      const replies = [];
      for (const claims of callers)
        replies.push((await send('/', { token: claims && (await mint(claims)) })).body);
      return replies;
    };
    const expected = ['ann 1', 'bob 2', 'undefined 3', 'ann 4'];
    expect([await round(), await round()]).toEqual([expected, expected]);
  });

  it("caches nothing for a user whom another library's guard has named", async () => {
    const passport = { canActivate: (context) => Boolean((context.getArgByIndex(0).user = { sub: 'pat' })) };
    const onMethod = [Public(), UseGuards(passport), UseInterceptors(PerCaller(CacheInterceptor))];
    const { send } = await startWith({ adapter, onMethod });
    expect([(await send('/')).body, (await send('/')).body]).toEqual(['pat 1', 'pat 2']);
  });
});

it('refuses a class that is no cache interceptor', () => {
  expect(() => PerCaller(JwtGuard)).toThrow('PerCaller() takes the class CacheInterceptor');
});
