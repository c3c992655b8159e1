import { Inject, Module, Scope } from '@nestjs/common';
import { APP_GUARD, ApplicationConfig, LazyModuleLoader, NestFactory } from '@nestjs/core';
import {
  AnyOf,
  GatehouseModule,
  JwtAuthModule,
  JwtGuard,
  memoryStore,
  TokenVerifier,
} from 'nestjs-gatehouse';
import { startApp } from '../support/app.js';
import { BadgeGuard, closedAfterTest, controller, KeyGuard, start } from './schemes.js';

const TOO_LATE = 'was made a global guard after Nest had bound the handlers';
const jwt = () =>
  JwtAuthModule.forRoot({ issuer: null, audience: null, secret: '0123456789abcdef'.repeat(3) });

describe('a global guard that comes after the routes', () => {
  it.each([[new BadgeGuard()], [new (AnyOf(BadgeGuard, KeyGuard))()], [BadgeGuard]])(
    'is refused after init()',
    async (guard) => {
      const configure = async (app) => (await app.init()).useGlobalGuards(guard);
      await expect(start({ configure })).rejects.toThrow(TOO_LATE);
    },
  );

  it('is refused in an application that imports no Gatehouse module', async () => {
    const configure = async (app) => (await app.init()).useGlobalGuards(new JwtGuard());
    await expect(startApp('express', { controllers: [controller()] }, { configure })).rejects.toThrow(
      TOO_LATE,
    );
  });

  it.each(['onModuleInit', 'onApplicationBootstrap'])('is refused in %s', async (hook) => {
    class Adding {
      constructor(@Inject(ApplicationConfig) readonly config) {}
      [hook]() {
        this.config.addGlobalGuard(new BadgeGuard());
      }
    }
    await expect(start({ providers: [Adding] })).rejects.toThrow(`BadgeGuard ${TOO_LATE}`);
  });

  it("is left to Nest if it is not Gatehouse's", async () => {
    const { app, who } = await start();
    app.useGlobalGuards({ canActivate: () => false });
    expect(await who()).toBe('anonymous');
  });
});

describe('a lazily loaded module', () => {
  const load = ({ app }, metadata) => {
    @Module(metadata)
    class Lazy {}
    return app.get(LazyModuleLoader).load(() => Lazy, { logger: false });
  };
  const startWith = async (...imports) =>
    closedAfterTest(await startApp('express', { imports, controllers: [controller()] }));

  describe.each([
    ['with Gatehouse', () => [startWith(jwt()), []]],
    ['without Gatehouse', () => [startWith(), [jwt()]]],
  ])('in an application %s', (_name, setUp) => {
    it.each([
      [
        '`defaultGuard` of GatehouseModule',
        () => ({ imports: [GatehouseModule.forRoot({ defaultGuard: JwtGuard })] }),
      ],
      [
        '`defaultGuard` of GatehouseModule',
        () => ({
          imports: [GatehouseModule.forRootAsync({ useFactory: async () => ({ defaultGuard: JwtGuard }) })],
        }),
      ],
      ['JwtGuard as APP_GUARD', () => ({ providers: [{ provide: APP_GUARD, useClass: JwtGuard }] })],
      ['JwtGuard as APP_GUARD', () => ({ providers: [{ provide: APP_GUARD, useExisting: JwtGuard }] })],
      [
        'JwtGuard as APP_GUARD',
        () => ({ providers: [{ provide: APP_GUARD, useClass: JwtGuard, scope: Scope.REQUEST }] }),
      ],
    ])('may not set %s', async (what, metadataOf) => {
      const [[starting, imports], metadata] = [setUp(), metadataOf()];
      const loading = load(await starting, {
        ...metadata,
        imports: [...imports, ...(metadata.imports ?? [])],
      });
      await expect(loading).rejects.toThrow(`A lazily loaded module sets ${what}`);
    });
  });

  it('may not set options that Gatehouse has read already', async () => {
    const loading = load(await startWith(jwt()), {
      imports: [GatehouseModule.forRoot({ store: memoryStore() })],
    });
    await expect(loading).rejects.toThrow('sets `store` of GatehouseModule');
  });

  it('may bring Gatehouse along for a service', async () => {
    const loaded = await load(await startWith(), {
      imports: [GatehouseModule.forRoot({ store: memoryStore() }), jwt()],
    });
    await expect(loaded.get(TokenVerifier, { strict: false }).verify('x')).rejects.toMatchObject({
      code: 'malformed_token',
    });
  });

  it('may have a defaultGuard in a script, which has no routes', async () => {
    @Module({})
    class Script {}
    const app = closedAfterTest(await NestFactory.createApplicationContext(Script, { logger: false }));
    expect(
      await load({ app }, { imports: [GatehouseModule.forRoot({ defaultGuard: JwtGuard }), jwt()] }),
    ).toBeDefined();
  });
});
