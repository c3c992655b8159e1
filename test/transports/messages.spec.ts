import { Controller, Scope, UseGuards } from '@nestjs/common';
import {
  MessagePattern,
  MqttRecordBuilder,
  RpcException,
  Server,
  ServerKafka,
  Transport,
} from '@nestjs/microservices';
import { GuardFor, JwtGuard, RequireDpop, routeReport, VeriTokenGuard } from 'nestjs-gatehouse';
import { firstValueFrom } from 'rxjs';
import { startMosquitto } from '../support/mosquitto.js';
import { NEST_MAJOR } from '../support/nest-version.js';
import { freePort, until } from '../support/processes.js';
import { describeWithMosquitto, describeWithRedis } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { expectEachCallerApart, startJobs } from './jobs.js';
import { decorate } from './wirings.js';
import { afterTest, startWorld } from './world.js';

const tcp = async () => ({
  transport: Transport.TCP,
  options: { host: '127.0.0.1', port: await freePort() },
});
const options = { messageHeaders: (data) => data.headers };
const inPayload = (data, headers) => ({ ...data, headers });

it('reads the headers that `messageHeaders` finds on TCP', async () => {
  const jobs = await startJobs(await tcp(), { options });
  expect(jobs.logs).toEqual([]);
  await expectEachCallerApart(jobs, inPayload);
  const { Authorization } = await jobs.bearer();
  const odd = [
    7,
    'text',
    { headers: 'text' },
    { headers: { authorization: { a: 1 } } },
    { headers: { Authorization, authorization: Authorization } },
  ];
  expect(await Promise.all(odd.map(jobs.run))).toEqual([
    ...Array(4).fill('401 missing_token'),
    '401 malformed_token',
  ]);
});

it('holds a `messageHeaders` that throws against the message', async () => {
  const { run, logs } = await startJobs(await tcp(), { options: { messageHeaders: (data) => data.a.b } });
  expect([await run({}), logs]).toEqual([
    '401 missing_token',
    [expect.stringContaining('`messageHeaders` failed on this message')],
  ]);
});

it.each([
  ['Headers', (headers) => new Headers(headers)],
  ['a Map', (headers) => new Map(Object.entries(headers))],
])('takes %s from `messageHeaders`', async (_name, make) => {
  const jobs = await startJobs(await tcp(), { options: { messageHeaders: (data) => make(data.headers) } });
  await expectEachCallerApart(jobs, inPayload);
});

it.each([
  ['a string', (token) => token],
  ['bytes', (token) => Buffer.from(token)],
  ['a list', (token) => ['authorization', token]],
  ['a function', (token) => () => token],
])('says so when `messageHeaders` returns %s, and does not log it', async (kind, make) => {
  const messageHeaders = (data) => make(data.token);
  const { run, logs, mint } = await startJobs(await tcp(), { options: { messageHeaders } });
  const token = await mint();
  expect(await run({ token })).toBe('401 missing_token');
  expect(logs).toEqual([expect.stringContaining(`it returned ${kind}. Return an object of headers`)]);
  expect(logs[0]).not.toContain(token.slice(0, 20));
});

it('logs a flood of refused events once, and leaves the logging of exceptions to Nest', async () => {
  const onEvent = () => {
    throw new RpcException('own');
  };
  const { emit, events, logs, bearer, heard } = await startJobs(await tcp(), { options, onEvent });
  for (let id = 0; id < 50; id++) await emit({ id });
  await until(() => events.length === 50);
  await emit({ id: 50, headers: await bearer() });
  await until(() => heard.length);
  expect(logs).toEqual([
    expect.stringMatching(/^missing_token on RPC/),
    ...(NEST_MAJOR >= 12
      ? [...Array(50).fill('Error: This route needs an access token.'), 'Error: own']
      : []),
  ]);
});

describeWithRedis('on Redis', () => {
  it('reads them too', async () => {
    const redis = await startRedis();
    afterTest(() => redis.stop());
    const connection = { transport: Transport.REDIS, options: { host: '127.0.0.1', port: redis.port } };
    await expectEachCallerApart(await startJobs(connection, { options }), inPayload);
  });
});

describeWithMosquitto('on MQTT', () => {
  async function startOnMqtt(protocolVersion, options) {
    const { url, stop } = await startMosquitto();
    afterTest(() => stop());
    return startJobs({ transport: Transport.MQTT, options: { url, protocolVersion } }, { options });
  }

  it('reads headers in the payload, and drops a refused event', async () => {
    const jobs = await startOnMqtt(4, options);
    await expectEachCallerApart(jobs, inPayload);
    await jobs.emit({ id: 1 });
    await jobs.emit({ id: 2, headers: await jobs.bearer() });
    await until(() => jobs.heard.length);
    expect(jobs.heard).toEqual(['2 ANN']);
  });

  it("reads MQTT 5's user properties", async () => {
    const jobs = await startOnMqtt(5, {
      messageHeaders: (_data, context) => context.getPacket().properties?.userProperties,
    });
    await expectEachCallerApart(jobs, (data, userProperties) =>
      Object.keys(userProperties).length
        ? new MqttRecordBuilder(data).setProperties({ userProperties }).build()
        : data,
    );
  });
});

it('keeps callers apart on a custom transport whose messages share one context', async () => {
  class InProcess extends Server {
    listen(done) {
      done();
    }
    close() {}
  }
  const strategy = new InProcess();
  const jobs = await startJobs({ strategy }, { options });
  const shared = { getArgByIndex() {} };
  const run = async (data) =>
    firstValueFrom(
      strategy.transformToObservable(await strategy.getHandlerByPattern('run')(data, shared)),
    ).catch((error) => `${error.statusCode} ${error.code}`);
  await expectEachCallerApart({ ...jobs, run }, inPayload);
});

it("reads Kafka's headers, skips a refused event, and leaves one that met an outage to be delivered again", async () => {
  // Nest's own server, fed as kafkajs would feed it.
  const strategy = Object.assign(new ServerKafka({}), { listen: (done) => done() });
  const { heard, bearer, breakStore } = await startJobs({ strategy }, { options });
  const deliver = (data, headers) =>
    strategy.handleMessage({
      topic: 'placed',
      partition: 0,
      message: {
        value: Buffer.from(JSON.stringify(data)),
        headers: Object.fromEntries(
          Object.entries(headers).map(([name, value]) => [name, Buffer.from(value)]),
        ),
      },
    });
  await deliver({ id: 1 }, await bearer());
  await deliver({ id: 2, headers: await bearer() }, {});
  await deliver({ id: 3 }, await bearer({ scope: 'other' }));
  breakStore();
  await expect(deliver({ id: 4 }, await bearer())).rejects.toMatchObject({ code: 'store_unavailable' });
  expect(heard).toEqual(['1 ANN']);
});

describe('the boot warns', () => {
  async function startWith(marks, setup, hybrid, scope) {
    @Controller({ scope })
    class Jobs {
      @MessagePattern('run')
      run() {}
    }
    decorate(Jobs.prototype, 'run', marks);
    const connection = await tcp();
    const providers = [{ provide: 'pin', useValue: { scheme: 'pin', verify() {} } }];
    return startWorld({
      controllers: [Jobs],
      providers,
      options: setup,
      configure: (app) => app.connectMicroservice(connection, hybrid),
    });
  }

  it.each([
    [
      'a scheme that needs a request',
      [UseGuards(GuardFor('pin'))],
      options,
      'GuardFor(pin) cannot work on a message',
    ],
    ['a binding', [UseGuards(JwtGuard, VeriTokenGuard)], options, 'VeriTokenGuard cannot work on a message'],
    [
      'a proof',
      [UseGuards(JwtGuard), RequireDpop()],
      options,
      'with @RequireDpop() cannot work on a message',
    ],
    ['a transport with no headers', [UseGuards(JwtGuard)], {}, 'a message on TCP has no headers'],
    ['a default guard that is skipped', [], { defaultGuard: JwtGuard }, 'Pass { inheritAppConfig: true }'],
  ])('of %s', async (_name, marks, setup, warning) => {
    expect((await startWith(marks, setup)).logs).toEqual([expect.stringContaining(warning)]);
  });

  it.each([Scope.DEFAULT, Scope.REQUEST])(
    'of nothing once its advice is followed (scope %s)',
    async (scope) => {
      const guarded = await startWith(
        [],
        { defaultGuard: JwtGuard, ...options },
        { inheritAppConfig: true },
        scope,
      );
      const open = await startWith([], { defaultGuard: JwtGuard, defaultGuardOn: ['http'] }, {}, scope);
      expect([guarded, open].map(({ app, logs }) => [routeReport(app)[0].access, logs])).toEqual([
        ['protected', []],
        ['unprotected', []],
      ]);
    },
  );
});
