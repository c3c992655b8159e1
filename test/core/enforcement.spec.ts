import {
  Controller,
  Get,
  Global,
  Inject,
  Injectable,
  Module,
  Post,
  Scope,
  SetMetadata,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD, ExternalContextCreator, NestFactory } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { EventPattern } from '@nestjs/microservices';
import {
  AnyOf,
  createPrincipal,
  CurrentUser,
  GatehouseModule,
  Public,
  RequireScope,
  routeReport,
} from 'nestjs-gatehouse';
import { ADAPTERS, startApp } from '../support/app.js';
import { NEST_MAJOR } from '../support/nest-version.js';
import {
  asking,
  BadgeGuard,
  closedAfterTest,
  controller,
  headerVerifier,
  KeyGuard,
  schemeProviders,
  start,
} from './schemes.js';

const badge = UseGuards(BadgeGuard);
const ENFORCED = ['401 missing_token', '403 insufficient_scope', 'ann'];
const answersOf = async ({ who }, path) => [
  await who({}, path),
  await who({ badge: 'ann' }, path),
  await who({ badge: 'ann;admin' }, path),
];
const replacing = (_target, _name, descriptor) => {
  const method = descriptor.value;
  descriptor.value = function (...args) {
    return method.apply(this, args);
  };
};

class NoBob extends BadgeGuard {
  async canActivate(context) {
    return (await super.canActivate(context)) && context.getArgByIndex(0).user.sub !== 'bob';
  }
}

class RolesGuard {
  canActivate(context) {
    const role = Reflect.getMetadata('role', context.getHandler());
    return !role || context.getArgByIndex(0).user.roles.includes(role);
  }
}

describe.each(ADAPTERS)(
  "under defaultGuard on %s, the application's own global guard finds the user",
  (adapter) => {
    it.each([
      ['no guard', [], { badge: 'ann;;boss' }],
      ['the same guard', [badge], { badge: 'ann;;boss' }],
      ['another guard', [UseGuards(KeyGuard)], { key: 'ann;;boss' }],
      ['a subclass', [UseGuards(NoBob)], { badge: 'ann;;boss' }],
    ])('on a route with %s', async (_name, onMethod, boss) => {
      const { who } = await start({
        adapter,
        options: { defaultGuard: BadgeGuard },
        providers: [{ provide: APP_GUARD, useClass: RolesGuard }],
        onMethod: [...onMethod, SetMetadata('role', 'boss')],
      });
      expect([await who(), await who({ badge: 'ann', key: 'ann' }), await who(boss)]).toEqual([
        '401 missing_token',
        '403 undefined',
        'ann',
      ]);
    });
  },
);

describe('a method that its constructor binds', () => {
  it.each([Scope.DEFAULT, Scope.REQUEST])(
    'keeps every guard, with its settings (scope %s)',
    async (scope) => {
      @Controller({ scope })
      class Admin {
        constructor() {
          this.wipe = this.wipe.bind(this);
        }
        @Get()
        @UseGuards(NoBob, RolesGuard)
        @SetMetadata('role', 'boss')
        wipe(@CurrentUser() user) {
          return { user };
        }
      }
      const { who } = await start({ controllers: [Admin] });
      const callers = [{}, { badge: 'ann' }, { badge: 'bob;;boss' }, { badge: 'ann;;boss' }];
      expect(await Promise.all(callers.map((caller) => who(caller)))).toEqual([
        '401 missing_token',
        '403 undefined',
        '403 undefined',
        'ann',
      ]);
    },
  );

  it('to a function with marks of its own has those too', async () => {
    const Other = controller({ onMethod: [RequireScope('admin')] });
    class Swapping {
      list = Other.prototype.list;
    }
    const started = await start({ parent: Swapping, onMethod: [badge] });
    expect(await answersOf(started)).toEqual(ENFORCED);
    expect(routeReport(started.app)[0].requirements).toEqual(["@RequireScope('admin')"]);
  });
});

describe('a guard below a decorator that replaces the method', () => {
  const below = (guard) => ({
    onMethod: [UseGuards(guard), RequireScope('admin'), replacing, Get(), define],
  });
  const define = (target, name, descriptor) => void Object.defineProperty(target, name, descriptor);

  it('is found by the marks beside it', async () => {
    expect(await answersOf(await start(below(BadgeGuard)))).toEqual(ENFORCED);
  });

  it('stops the boot if it has logic of its own, as Nest has made no instance', () =>
    expect(start(below(NoBob))).rejects.toThrow('Orders.list (GET /): Nest would not run NoBob here.'));
});

it('keeps what is written on a class whose methods are mixed into another', async () => {
  const Source = controller({ onClass: [badge, RequireScope('admin')] });
  @Controller()
  class Mixed {}
  Object.defineProperty(Mixed.prototype, 'list', Object.getOwnPropertyDescriptor(Source.prototype, 'list'));
  Reflect.defineMetadata(
    '__routeArguments__',
    Reflect.getMetadata('__routeArguments__', Source, 'list'),
    Mixed,
    'list',
  );
  expect(await answersOf(await start({ controllers: [Mixed] }))).toEqual(ENFORCED);
});

it("warns of an override that drops its parent's guard, until it says what it wants", async () => {
  const parent = controller({ onMethod: [badge] });
  expect((await start({ parent })).logs).toEqual([
    expect.stringContaining('it overrides a method that has @UseGuards(BadgeGuard)'),
  ]);
  for (const mark of [badge, Public()]) expect((await start({ parent, onMethod: [mark] })).logs).toEqual([]);
});

it('refuses a guard on a module, and a requirement on an accessor', async () => {
  @Module({ controllers: [controller()] })
  @UseGuards(BadgeGuard)
  class Admin {}
  await expect(start({ imports: [Admin], controllers: [] })).rejects.toThrow(
    'Admin: Nest does not apply @UseGuards(BadgeGuard) on a module',
  );
  expect(() => RequireScope('a')(Admin.prototype, 'size', { get() {} })).toThrow(
    'Admin.size would never be enforced',
  );
});

it('lists a controller once though it is a provider too', async () => {
  const Both = controller({ onMethod: [badge, RequireScope('a')] });
  expect(routeReport((await start({ controllers: [Both], providers: [Both] })).app)).toHaveLength(1);
});

it('stops the boot where only the guards of a method were copied', async () => {
  const Source = controller({ onMethod: [badge, RequireScope('admin')] });
  const copy = UseGuards(...Reflect.getMetadata('__guards__', Source.prototype.list));
  await expect(start({ onMethod: [copy] })).rejects.toThrow('left its requirements behind');
});

it('keeps @Public() to the controller that wrote it on a shared function', async () => {
  const Base = controller();
  @Controller('open')
  class Open extends Base {}
  Public()(Open.prototype, 'list', Object.getOwnPropertyDescriptor(Base.prototype, 'list'));
  const { who } = await start({ options: { defaultGuard: BadgeGuard }, controllers: [Base, Open] });
  expect([await who(), await who({}, '/open')]).toEqual(['401 missing_token', 'anonymous']);
});

it.each([
  ['on the route', (guard) => ({ onMethod: [UseGuards(guard)] })],
  ['as a global guard', (guard) => ({ configure: (app) => app.useGlobalGuards(guard) })],
])("judges each application's callers by its own set-up, with one instance %s", async (_name, using) => {
  const guard = new BadgeGuard();
  const first = await start(using(guard));
  const second = await start({ ...using(guard), parts: { badge: headerVerifier('other') } });
  expect([await first.who({ badge: 'ann' }), await first.who({ other: 'olga' })]).toEqual([
    'ann',
    ENFORCED[0],
  ]);
  expect([await second.who({ badge: 'ann' }), await second.who({ other: 'olga' })]).toEqual([
    ENFORCED[0],
    'olga',
  ]);
});

it('takes a guard that a tracer has wrapped into AnyOf, but none with a canActivate field', () => {
  class Traced extends BadgeGuard {}
  Traced.prototype.canActivate = new Proxy(Traced.prototype.canActivate, {});
  class Arrow extends BadgeGuard {
    canActivate = () => false;
  }
  expect(AnyOf(Traced, KeyGuard).name).toBe('AnyOf(Traced, KeyGuard)');
  expect(() => AnyOf(Arrow, KeyGuard)).toThrow('would skip the canActivate of Arrow');
});

describe("another library's handler", () => {
  const handlerClass = ({ onClass = [], onMethod = [] }) => {
    @Injectable()
    class Bot {
      hear() {
        return 'heard';
      }
    }
    for (const mark of onClass) mark(Bot);
    for (const mark of onMethod)
      mark(Bot.prototype, 'hear', Object.getOwnPropertyDescriptor(Bot.prototype, 'hear'));
    return Bot;
  };
  const listening = SetMetadata('bot:listener', true);
  const marks = [badge, RequireScope('admin')];
  const request = (credential) => [
    { method: 'GET', headers: { 'x-badge': credential } },
    { setHeader() {}, set() {} },
  ];

  it.each([
    ['a guard', { onMethod: [listening, badge] }, 'Bot.hear: no guard would enforce @UseGuards(BadgeGuard)'],
    ['a guard and a scope', { onMethod: marks }, "Bot.hear: no guard would enforce @RequireScope('admin')"],
    [
      'a guarded class',
      { onMethod: [listening], onClass: [badge] },
      'Bot: no guard would enforce @UseGuards',
    ],
    ['a scope on its class', { onClass: marks }, "Bot: no guard would enforce @RequireScope('admin')"],
  ])('with %s stops the boot, unless the library is vouched for', async (_name, setup, problem) => {
    const Bot = handlerClass(setup);
    await expect(start({ providers: [Bot] })).rejects.toThrow(problem);
    expect((await start({ providers: [Bot], options: { libraryGuarded: [Bot] } })).logs).toEqual([]);
  });

  it('is only warned of where nothing suggests a caller', async () => {
    const { logs } = await start({ providers: [handlerClass({ onMethod: [badge] })] });
    expect(logs).toEqual([
      expect.stringContaining('Bot.hear: no guard would enforce @UseGuards(BadgeGuard)'),
    ]);
  });

  it('is enforced and reported where the library calls its guards by itself', async () => {
    const Bot = handlerClass({ onMethod: marks });
    const { app } = await start({ providers: [Bot], options: { libraryGuarded: [Bot] } });
    const ask = async (credential) =>
      app.get(BadgeGuard).canActivate(new ExecutionContextHost(request(credential), Bot, Bot.prototype.hear));
    await expect(ask('ann')).rejects.toMatchObject({ status: 403 });
    expect(await ask('ann;admin')).toBe(true);
    expect(routeReport(app)).toContainEqual(
      expect.objectContaining({ handler: 'Bot.hear', access: 'protected' }),
    );
  });

  async function startBound(
    Bot,
    options?,
    { enhancers = undefined, wrap = (bot) => bot.hear.bind(bot) } = {},
  ) {
    @Injectable()
    class Library {
      constructor(
        @Inject(ExternalContextCreator) readonly creator,
        @Inject(Bot) readonly bot,
      ) {}
      async onApplicationBootstrap() {
        await new Promise((resolve) => setImmediate(resolve));
        this.hear = this.creator.create(this.bot, wrap(this.bot), 'hear', ...Array(4), enhancers);
      }
    }
    const started = await start({ providers: [Bot, Library], options });
    const entry = routeReport(started.app).find(({ handler }) => handler === 'Bot.hear');
    return { ...started, hear: started.app.get(Library).hear, entry };
  }

  it("needs no option where the library binds it Nest's way, however late in the boot", async () => {
    const { hear, entry } = await startBound(handlerClass({ onMethod: marks }));
    await expect(hear(...request('ann'))).rejects.toMatchObject({ status: 403 });
    expect(await hear(...request('ann;admin'))).toBe('heard');
    expect(entry).toMatchObject({ kind: 'other', access: 'protected', guards: ['BadgeGuard'] });
  });

  describe.each([{ guards: false }, { filters: true }])('bound with the enhancers %j', (enhancers) => {
    it.each([{ onMethod: [badge] }, { onMethod: marks }, { onClass: [badge] }])(
      'stops the boot if it has a guard',
      (setup) =>
        expect(startBound(handlerClass(setup), {}, { enhancers })).rejects.toThrow(
          'Bot.hear: its library runs no guard',
        ),
    );

    it('is warned of under defaultGuard, and is not reported as protected', async () => {
      const { logs, entry, hear } = await startBound(
        handlerClass({}),
        { defaultGuard: BadgeGuard },
        { enhancers },
      );
      expect(logs).toEqual([expect.stringContaining('Bot.hear: its library runs no guard')]);
      expect([entry.access, await hear({})]).toEqual(['unprotected', 'heard']);
    });

    it('starts if the library is listed as calling the guards by itself', async () => {
      const Bot = handlerClass({ onMethod: marks });
      const { logs, entry } = await startBound(Bot, { libraryGuarded: [Bot] }, { enhancers });
      expect([[...logs], entry.access]).toEqual([[], 'protected']);
    });
  });

  describe('whose wrapper is named like an unguarded method', () => {
    const withOpenMethod = () => {
      const Bot = handlerClass({ onMethod: marks });
      Bot.prototype.handle = function handle() {};
      return Bot;
    };

    it("stops the boot if the library's name for it is the only other clue", async () => {
      const wrap = (bot) =>
        function handle() {
          return bot.hear();
        };
      await expect(startBound(withOpenMethod(), {}, { wrap })).rejects.toThrow('none of its methods');
    });

    it('is enforced if the wrapper has taken the place of the method', async () => {
      const Bot = withOpenMethod();
      const { hear: original } = Bot.prototype;
      Bot.prototype.hear = function handle() {
        return original.call(this);
      };
      const { hear } = await startBound(Bot);
      await expect(hear(...request('ann'))).rejects.toMatchObject({ status: 403 });
      expect(await hear(...request('ann;admin'))).toBe('heard');
    });
  });

  it("refuses everyone where the library makes a requirement's guard with new", async () => {
    const Bot = handlerClass({ onMethod: [RequireScope('admin')] });
    await start({ providers: [Bot], options: { libraryGuarded: [Bot], defaultGuard: BadgeGuard } });
    const [Guard] = Reflect.getMetadata('__guards__', Bot.prototype.hear);
    const context = new ExecutionContextHost(request('ann'), Bot, Bot.prototype.hear);
    expect(() => new Guard().canActivate(context)).toThrow('belongs to no application');
  });

  it('is warned of under defaultGuard, and freed by the option that the warning names', async () => {
    const guarded = await startBound(handlerClass({}), { defaultGuard: BadgeGuard });
    expect(guarded.logs).toEqual([
      expect.stringMatching(/^Bot.hear: .*Leave 'other' out of `defaultGuardOn`/),
    ]);
    await expect(guarded.hear({})).rejects.toMatchObject({ status: 401 });
    const freed = await startBound(handlerClass({}), { defaultGuard: BadgeGuard, defaultGuardOn: ['http'] });
    expect([await freed.hear({}), [...freed.logs], await freed.who()]).toEqual(['heard', [], ENFORCED[0]]);
    expect([guarded.entry.access, freed.entry.access]).toEqual(['protected', 'unprotected']);
  });
});

it.each([
  ['with', [GatehouseModule.forRoot()]],
  ['without', []],
])('starts a script, %s GatehouseModule, whose server would add the guard', async (_name, imports) => {
  @Module({
    imports,
    controllers: [controller({ onMethod: [RequireScope('a')] })],
    providers: schemeProviders(),
  })
  class Server {}
  const script = await NestFactory.createApplicationContext(Server, { logger: false, abortOnError: false });
  expect(closedAfterTest(script).get('badge').scheme).toBe('badge');
});

describe.each(ADAPTERS)("a verifier's callback on %s", (adapter) => {
  const throwing = () => {
    throw new Error('oops');
  };
  const rejecting = async () => throwing();

  it.each([throwing, rejecting])('wantsBody, %p, is logged and the body is recorded', async (wantsBody) => {
    const verify = async (request) =>
      headerVerifier('badge').verify({
        header: (
          (body) => () =>
            body
        )(String(await request.body())),
      });
    @Controller()
    class Inbox {
      @Post()
      @UseGuards(BadgeGuard)
      take(@CurrentUser('sub') sub) {
        return sub;
      }
    }
    const parts = { badge: headerVerifier('badge', { wantsBody, verify }) };
    const { send, logs } = await start({ adapter, parts, controllers: [Inbox] });
    expect((await send('/', { json: [1] })).body).toBe('[1]');
    expect(logs).toEqual([expect.stringContaining('wantsBody() of the badge verifier failed')]);
  });

  it('wantsBody is asked of a verifier that is provided in a list', async () => {
    const verify = async (request) => createPrincipal({ sub: String(await request.body()), scheme: 'badge' });
    @Controller()
    class Inbox {
      @Post()
      @UseGuards(BadgeGuard)
      take(@CurrentUser('sub') sub) {
        return sub;
      }
    }
    const parts = { badge: [headerVerifier('badge', { wantsBody: () => true, verify })] };
    const { send } = await start({ adapter, parts, controllers: [Inbox] });
    expect((await send('/', { json: [1] })).body).toBe('[1]');
  });

  it.each([
    ['ignores', { ignores: rejecting }, '503 verifier_unavailable'],
    ['challenge', { challenge: rejecting }, '401 missing_token'],
  ])('%s, rejecting, leaves a coded refusal', async (_name, members, answer) => {
    const { who } = await start({
      adapter,
      parts: { badge: headerVerifier('badge', members) },
      onMethod: [badge],
    });
    expect(await who()).toBe(answer);
  });
});

describe('what changes while the application starts', () => {
  // Nest 10 calls this module's hook after Gatehouse's, when the policies are final.
  (NEST_MAJOR > 10 ? it : it.skip)(
    'enforces a requirement that an earlier hook adds after Nest has bound the route',
    async () => {
      const Orders = controller({ onMethod: [badge] });
      const descriptor = Object.getOwnPropertyDescriptor(Orders.prototype, 'list');
      @Global()
      @Module({})
      class Early {
        onModuleInit() {
          RequireScope('admin')(Orders.prototype, 'list', descriptor);
        }
      }
      const app = await startApp('express', {
        imports: [Early, GatehouseModule.forRoot()],
        controllers: [Orders],
        providers: schemeProviders(),
      });
      closedAfterTest(app);
      expect(await answersOf(asking(app.send))).toEqual(ENFORCED);
    },
  );

  it('reports a prefix that was set after a microservice was connected', async () => {
    class Orders extends controller({ onMethod: [badge] }) {
      @Public()
      @EventPattern('placed')
      placed() {}
    }
    const { app } = await start({
      controllers: [Orders],
      configure(nest) {
        nest.connectMicroservice({ options: { host: '127.0.0.1', port: 0 } });
        nest.setGlobalPrefix('api');
      },
    });
    expect(routeReport(app).map(({ route }) => route)).toContain('GET /api');
  });
});
