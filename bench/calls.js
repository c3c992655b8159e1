// One guard call in process: its CPU time and the bytes that it allocates. It shows what the noise of HTTP hides.
// Needs --expose-gc and a young generation large enough that no batch is interrupted by a collection.
// A second argument names another built checkout, whose Gatehouse guards then run in the same rounds. Its node_modules
// must be a link to this one's.
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { RouterExecutionContext } from '@nestjs/core/router/router-execution-context.js';
import { applicationOf } from './http/application.js';
import { forged, PATH, tokenSource } from './http/callers.js';
import { quantile } from './http/compare.js';
import { startKeyServer } from './http/processes.js';
import { table } from './http/report.js';
import { isForger, SCENARIOS } from './http/scenarios.js';

const BATCH = 400;
const WARM_UP_ROUNDS = 30;
const ROUNDS = Number(process.env.BENCH_CALL_ROUNDS ?? 31);

const [scenarioName, otherCheckout] = process.argv.slice(2);
const scenario = SCENARIOS[scenarioName];
const { alg = 'RS256' } = scenario;
const tokens = tokenSource(alg);
const settings = {
  alg,
  jwk: tokens.jwk,
  jwksUri: tokens.jwk && (await startKeyServer(tokens.jwk)),
  adapter: 'fastify',
};
const requests = await scenario.requests(tokens, BATCH * (WARM_UP_ROUNDS + ROUNDS));

/** The guards that Nest's router has bound. */
let bound;
const { createGuardsFn } = RouterExecutionContext.prototype;
RouterExecutionContext.prototype.createGuardsFn = function (guards, ...rest) {
  bound = guards;
  return createGuardsFn.call(this, guards, ...rest);
};

async function contenderOf(name, build = applicationOf) {
  const { app, OrdersController } = await build({ ...settings, contender: name });
  await app.init();
  const own = isForger(name) ? forged(requests) : requests;
  return { name, guards: bound, OrdersController, requests: own, sent: 0, cpuUs: [], bytes: [] };
}

/** As from a socket: new strings, whose hashes nobody has computed. */
function contextOf({ headers: given, body }, { OrdersController }) {
  const pairs = Object.entries(given).map(([name, value]) => [name, Buffer.from(value).toString('latin1')]);
  const headers = {};
  for (const [name, value] of pairs) headers[name] = value;
  const [method, rawBody] = [body ? 'POST' : 'GET', Buffer.from(body)];
  // Written out in full: objects made by spreading would each get a shape of their own, as no real request does.
  const raw = {
    method,
    url: PATH,
    headers,
    rawBody,
    rawHeaders: pairs.flat(),
    readableEnded: true,
    socket: SOCKET,
  };
  const context = new ExecutionContextHost(
    [{ method, url: PATH, headers, rawBody, body: body ? JSON.parse(body) : undefined, raw }, REPLY],
    OrdersController,
    OrdersController.prototype.handle,
  );
  context.setType('http');
  return context;
}
const SOCKET = { remoteAddress: '127.0.0.1' };
const REPLY = { sent: false, raw: {}, header() {}, status() {} };

async function run(contexts, { guards, name }) {
  for (const context of contexts) {
    let isAdmitted = true;
    try {
      for (const guard of guards) {
        const answer = guard.canActivate(context);
        isAdmitted &&= typeof answer === 'boolean' ? answer : await answer;
      }
    } catch (error) {
      if (!isForger(name)) throw error;
      isAdmitted = false;
    }
    if (isAdmitted === isForger(name)) throw new Error(`${name} gave the wrong answer.`);
  }
}

const contenders = [];
const other =
  otherCheckout && (await import(pathToFileURL(resolve(otherCheckout, 'bench/http/application.js'))));
for (const name of scenario.contenders.slice(1)) {
  const contender = await contenderOf(name);
  const isGatehouse = 'policyFor' in (contender.guards[0] ?? {});
  if (other ? isGatehouse : contender.guards.length) contenders.push(contender);
  if (other && isGatehouse) contenders.push((contender.twin = await contenderOf(name, other.applicationOf)));
}
for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
  for (const one of round % 2 ? contenders.toReversed() : contenders) {
    const contexts = Array.from({ length: BATCH }, () =>
      contextOf(one.requests[one.sent++ % one.requests.length], one),
    );
    globalThis.gc({ type: 'minor' });
    const [heap, cpu] = [process.memoryUsage().heapUsed, process.cpuUsage()];
    await run(contexts, one);
    const { user, system } = process.cpuUsage(cpu);
    if (round < 0) continue;
    one.cpuUs.push((user + system) / BATCH);
    one.bytes.push((process.memoryUsage().heapUsed - heap) / BATCH);
  }
}
const medians = ({ cpuUs, bytes }) => [quantile(cpuUs, 0.5).toFixed(1), quantile(bytes, 0.5).toFixed(0)];
const ratios = ({ cpuUs, twin }) => {
  const [low, median, high] = [0.25, 0.5, 0.75].map((share) =>
    quantile(
      cpuUs.map((us, round) => us / twin.cpuUs[round]),
      share,
    ).toFixed(2),
  );
  return [...medians(twin), `${median} (${low} to ${high})`];
};
const rows = contenders
  .filter(({ twin }) => twin || !other)
  .map((one) => [one.name, ...medians(one), ...(other ? ratios(one) : [])]);
const ofOther = other ? ['Other, µs', 'Other, bytes', 'CPU time against the other'] : [];
console.log(table([scenario.title, 'CPU µs/call', 'Bytes/call', ...ofOther], rows));
process.exit(0);
