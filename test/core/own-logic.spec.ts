import { Inject, Injectable, Module, Optional, Scope, UseGuards } from '@nestjs/common';
import { APP_GUARD, REQUEST } from '@nestjs/core';
import { AnyOf, Authenticator } from 'nestjs-gatehouse';
import { BadgeGuard, controller, KeyGuard, start } from './schemes.js';

/** A subclass of BadgeGuard from text, which the test's compiler leaves as it is. */
const subclass = (source) => new Function('B', `return ${source}`)(BadgeGuard);

describe('AnyOf', () => {
  it.each([
    'class V extends B{canActivate=()=>!1}',
    'class V extends B{["can"+"Activate"]=()=>!1}',
    'class V extends B{constructor(){super(),Object.assign(this,{canActivate:()=>!1})}}',
    'class V extends B{constructor(){const t=super();t.canActivate=()=>!1}}',
    'class V extends (class extends B{canActivate=()=>!1}){}',
    'class V extends B{get canActivate(){return()=>!1}}',
  ])('refuses the member %s', (source) => {
    expect(() => AnyOf(subclass(source), KeyGuard)).toThrow('would skip the canActivate of V');
  });

  it('takes a member whose source only mentions such a field', () => {
    expect(AnyOf(subclass('class V extends B{note(){return `\ncanActivate = no`}}'), KeyGuard).name).toBe(
      'AnyOf(V, KeyGuard)',
    );
  });

  describe('with a member that only Nest can construct', () => {
    const memberOf = (token, { hasField = true, scope = Scope.DEFAULT } = {}) => {
      @Injectable({ scope })
      class Member extends BadgeGuard {
        constructor(@Inject(token) dependency) {
          super();
          if (hasField && (dependency || token === REQUEST)) this.canActivate = () => false;
        }
      }
      return AnyOf(Member, KeyGuard);
    };

    it.each([
      ['on a route', (guard) => ({ onMethod: [UseGuards(guard)] })],
      ['as an instance', (Guard) => ({ onMethod: [UseGuards(new Guard())] })],
      ['inside another', (guard) => ({ onMethod: [UseGuards(AnyOf(guard, KeyGuard))] })],
      ['as defaultGuard', (defaultGuard) => ({ options: { defaultGuard } })],
      ['as APP_GUARD', (useClass) => ({ providers: [{ provide: APP_GUARD, useClass }] })],
      ['in useGlobalGuards', (Guard) => ({ configure: (app) => app.useGlobalGuards(new Guard()) })],
      ["as a provider, for the application's own code", (guard) => ({ providers: [guard] })],
    ])('stops the boot %s', (_name, setup) =>
      expect(start(setup(memberOf('key')))).rejects.toThrow('would skip the canActivate of Member'),
    );

    it('stops the boot for a request-scoped one', () =>
      expect(start({ onMethod: [UseGuards(memberOf(REQUEST, { scope: Scope.REQUEST }))] })).rejects.toThrow(
        'would skip the canActivate of Member',
      ));

    it('says so if Nest cannot construct it either', () =>
      expect(start({ onMethod: [UseGuards(memberOf('absent'))] })).rejects.toThrow(
        'cannot construct Member',
      ));

    it('starts if it has no canActivate, in whichever module its dependencies are', async () => {
      @Module({ providers: [{ provide: 'hidden', useValue: {} }] })
      class Elsewhere {}
      const { who } = await start({
        imports: [Elsewhere],
        onMethod: [UseGuards(memberOf('hidden', { hasField: false }))],
      });
      expect([await who(), await who({ badge: 'ann' })]).toEqual(['401 missing_token', 'ann']);
    });
  });
});

describe.each([
  ['AnyOf', (guard) => ({ onMethod: [UseGuards(AnyOf(guard, KeyGuard))] })],
  ['Authenticator', (guard) => ({ configure: (app) => app.get(Authenticator).protect('/', { guard }) })],
])('%s', (_name, using) => {
  it('refuses a guard that gets a canActivate only where its optional dependency is provided', async () => {
    @Injectable()
    class Strict extends BadgeGuard {
      constructor(@Optional() @Inject('strict') isStrict) {
        super();
        if (isStrict) this.canActivate = () => false;
      }
    }
    const providers = [{ provide: 'strict', useValue: true }];
    await expect(start({ ...using(Strict), providers })).rejects.toThrow('skip the canActivate of Strict');
  });

  describe.each(['onModuleInit', 'onApplicationBootstrap'])('with a guard that has %s', (hook) => {
    it('refuses it if the hook assigns a canActivate', async () => {
      const guard = subclass(`class V extends B{${hook}(){this.canActivate=()=>!1}}`);
      await expect(start(using(guard))).rejects.toThrow(`skip the ${hook} of V`);
      await expect(start({ ...using(guard), providers: [guard] })).rejects.toThrow(
        'skip the canActivate of V',
      );
    });

    it('takes it, once it is provided, if the hook does something else', async () => {
      const guard = subclass(`class V extends B{${hook}(){this.isReady=!0}}`);
      const { who } = await start({ ...using(guard), providers: [guard] });
      expect([await who(), await who({ badge: 'ann' })]).toEqual(['401 missing_token', 'ann']);
    });
  });
});

it('does not replace a lost guard that has a canActivate field', async () => {
  const Orders = controller();
  // Applied after Nest has scanned the class, so that Nest has no instance of the guard.
  const configure = () => UseGuards(subclass('class V extends B{canActivate=()=>!1}'))(Orders);
  await expect(start({ controllers: [Orders], configure })).rejects.toThrow('Nest would not run V here');
});
