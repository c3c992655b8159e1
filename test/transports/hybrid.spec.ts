import { Controller, Module, Scope } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import {
  ApiKeyGuard,
  ApiKeyModule,
  GatehouseModule,
  JwtAuthModule,
  JwtGuard,
  Public,
  RequireRole,
  routeReport,
} from 'nestjs-gatehouse';
import { createTestIssuer } from 'nestjs-gatehouse/testing';
import { firstValueFrom } from 'rxjs';
import { NEST_MAJOR } from '../support/nest-version.js';
import { freePort } from '../support/processes.js';
import { decorate } from './wirings.js';
import { afterTest } from './world.js';

const DEFERRED = { deferInitialization: true };
/** Nest 10 has no `deferInitialization`. */
const describeDeferred = NEST_MAJOR > 10 ? describe : describe.skip;

/** A hybrid application with one message handler, not yet started. */
async function createHybrid({ marks = [], options = {}, scope }) {
  @Controller({ scope })
  class Jobs {
    @MessagePattern('run')
    run() {
      return 'in';
    }
  }
  decorate(Jobs.prototype, 'run', marks);
  const issuer = await createTestIssuer({ algorithm: 'ES256' });
  @Module({
    imports: [
      GatehouseModule.forRoot({ messageHeaders: (data) => data.headers, ...options }),
      JwtAuthModule.forRoot(issuer.options),
      ApiKeyModule.forRoot({ find: () => null }),
    ],
    controllers: [Jobs],
  })
  class Root {}
  const logs = [];
  const record = (line, ...rest) => rest.at(-1) === 'Gatehouse' && logs.push(line);
  const app = await NestFactory.create(Root, {
    abortOnError: false,
    logger: { log() {}, warn: record, error: record },
  });
  afterTest(() => app.close().catch(() => undefined));

  /** Connects a microservice. The function that it gives asks that as nobody, as a user and as an admin. */
  async function connect(hybrid, ...guards) {
    const connection = { transport: Transport.TCP, options: { host: '127.0.0.1', port: await freePort() } };
    app.connectMicroservice(connection, hybrid).useGlobalGuards(...guards);
    const client = ClientProxyFactory.create(connection);
    afterTest(() => client.close());
    const bearer = async (roles) => ({ authorization: `Bearer ${await issuer.mint({ sub: 'ann', roles })}` });
    const ask = (headers) =>
      firstValueFrom(client.send('run', { headers })).catch((error) => error.statusCode);
    return async () => Promise.all([{}, await bearer([]), await bearer(['admin'])].map(ask));
  }
  return { app, logs, connect, access: () => routeReport(app)[0].access };
}

it("refuses a microservice's own global guard once it listens", async () => {
  const { app, connect } = await createHybrid({});
  await connect();
  await app.startAllMicroservices();
  expect(() => app.getMicroservices()[0].useGlobalGuards(new JwtGuard())).toThrow(
    'after Nest had bound the handlers',
  );
});

describe('a microservice that is connected after init()', () => {
  it('is warned of if its own global guard comes too late', async () => {
    const { app, connect, logs } = await createHybrid({});
    await app.init();
    await connect({}, new JwtGuard());
    await app.startAllMicroservices();
    expect(logs).toContainEqual(expect.stringContaining('so it skips JwtGuard and any message gets in'));
  });

  describeDeferred('with deferInitialization', () => {
    it('is protected by that guard, with no warning', async () => {
      const { app, connect, logs } = await createHybrid({});
      await app.init();
      const ask = await connect(DEFERRED, new JwtGuard());
      await app.startAllMicroservices();
      expect([[...logs], await ask()]).toEqual([[], [401, 'in', 'in']]);
    });
  });
});

describe.each([Scope.DEFAULT, Scope.REQUEST])('in scope %s', (scope) => {
  describeDeferred.each(
    [['startAllMicroservices', 'init'], ['init', 'startAllMicroservices'], ['startAllMicroservices']].map(
      (steps) => [steps],
    ),
  )("a microservice's own global guard, started by %j,", (steps) => {
    it.each([
      ['protects a handler', {}, 'protected', [401, 'in', 'in']],
      ['enforces a requirement', { marks: [RequireRole('admin')] }, 'protected', [401, 403, 'in']],
      ['is lifted by @Public()', { marks: [Public()] }, 'public', ['in', 'in', 'in']],
      ['replaces the default', { options: { defaultGuard: ApiKeyGuard } }, 'protected', [401, 'in', 'in']],
    ])('%s', async (_name, setup, reported, answers) => {
      const { app, logs, connect, access } = await createHybrid({ ...setup, scope });
      const ask = await connect(DEFERRED, new JwtGuard());
      for (const step of steps) await app[step]();
      expect([logs, access()]).toEqual([[], reported]);
      expect([await ask(), access()]).toEqual([answers, reported]);
    });
  });

  it('warns of a skipped default guard as the microservice starts, and only once', async () => {
    const { app, logs, connect } = await createHybrid({ options: { defaultGuard: JwtGuard }, scope });
    await connect({});
    const warning = [expect.stringContaining('skips JwtGuard, so any message gets in')];
    await app.startAllMicroservices();
    expect(logs).toEqual(warning);
    await app.init();
    expect(logs).toEqual(warning);
  });

  it('guards a worker that follows that advice and never calls init', async () => {
    const { app, logs, connect } = await createHybrid({ options: { defaultGuard: JwtGuard }, scope });
    const ask = await connect({ inheritAppConfig: true });
    await app.startAllMicroservices();
    expect(logs).toEqual([]);
    expect(await ask()).toEqual([401, 'in', 'in']);
  });
});

it('warns of a global guard that came after the microservice was bound', async () => {
  const { app, logs, connect, access } = await createHybrid({});
  const ask = await connect({}, new JwtGuard());
  await app.startAllMicroservices();
  expect(logs).toEqual([expect.stringContaining('Pass { deferInitialization: true }')]);
  expect([access(), await ask()]).toEqual(['unprotected', ['in', 'in', 'in']]);
});

describeDeferred('a handler on two microservices', () => {
  it.each([
    ['both have', [new JwtGuard()], 'protected', [401, 'in', 'in']],
    ['one has', [], 'unprotected', ['in', 'in', 'in']],
  ])('is reported rightly when %s the guard', async (_name, guards, reported, answers) => {
    const { app, connect, access } = await createHybrid({});
    const asks = [await connect(DEFERRED, new JwtGuard()), await connect(DEFERRED, ...guards)];
    await app.startAllMicroservices();
    await app.init();
    expect([access(), await asks[0](), await asks[1]()]).toEqual([reported, [401, 'in', 'in'], answers]);
  });

  it('stops the boot if one of them would not enforce its requirement', async () => {
    const { app, connect } = await createHybrid({ marks: [RequireRole('admin')] });
    await connect(DEFERRED, new JwtGuard());
    await connect(DEFERRED);
    await expect(app.init()).rejects.toThrow('no guard would enforce');
  });
});
