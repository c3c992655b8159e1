// Prints every figure of docs/performance.md as Markdown. Name parts to run only those: npm run bench -- repeat-rs boot
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { tokenSource } from './http/callers.js';
import { chart } from './http/chart.js';
import { compare, TURN_MS, TURNS } from './http/compare.js';
import { CONNECTIONS } from './http/load.js';
import { startKeyServer, startRedis } from './http/processes.js';
import { report } from './http/report.js';
import { scale } from './http/scale.js';
import { SCENARIOS } from './http/scenarios.js';

const ADAPTERS = ['fastify', 'express'];
const SCRIPTS = ['boot', 'rfc9421', 'users', 'hash'];
const PARTS = [...Object.keys(SCENARIOS), 'calls', 'scale', ...SCRIPTS];

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    adapter: { type: 'string', default: 'fastify' },
    passes: { type: 'string', default: '2' },
    rounds: { type: 'string', default: '7' },
    chart: { type: 'string' },
    against: { type: 'string' },
  },
});
const [passes, rounds] = [values.passes, values.rounds].map(Number);
const isKnown = positionals.every((part) => PARTS.includes(part)) && ADAPTERS.includes(values.adapter);
if (!isKnown || !(passes >= 1 && rounds >= 1)) {
  console.error(
    `Usage: npm run bench -- [${PARTS.join(' ')}] [--adapter fastify|express] [--passes 2] [--rounds 7] [--chart file.svg] [--against checkout]`,
  );
  process.exit(2);
}
const chosen = (parts) => parts.filter((part) => !positionals.length || positionals.includes(part));
process.once('SIGINT', () => process.exit(130));

console.log(
  `${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}, ${CONNECTIONS} connections, rounds of ${TURNS} turns of ${TURN_MS} ms.`,
);
console.log('A ratio is the median over the rounds, with its quartiles.');

function runScript(name, { flags = [], args = [] } = {}) {
  const script = join(import.meta.dirname, `${name}.js`);
  const { status } = spawnSync(process.execPath, [...flags, script, ...args], { stdio: 'inherit' });
  if (status !== 0) process.exitCode = 1;
}

const panels = [];
for (const name of chosen(Object.keys(SCENARIOS))) {
  const scenario = SCENARIOS[name];
  const { alg = 'RS256', adapter = values.adapter } = scenario;
  console.log(`\n## ${scenario.title}, on ${adapter}\n`);
  const redis = scenario.needsRedis ? await startRedis() : undefined;
  if (scenario.needsRedis && !redis) {
    console.log('Not measured: install redis-server, with "apt-get install redis" or "brew install redis".');
    continue;
  }
  const tokens = tokenSource(alg);
  const { jwk } = tokens;
  const settings = { alg, jwk, jwksUri: jwk && (await startKeyServer(jwk)), adapter, redisUrl: redis?.url };
  const result = await compare(scenario, settings, { passes, rounds, tokens });
  redis?.stop();
  console.log(report(scenario, result));
  if (!result.rounds.length) process.exitCode = 1;
  else if (name.endsWith('-rs')) panels.push({ scenario, ...result });
}
if (values.chart) writeFileSync(values.chart, chart(panels));

if (chosen(['calls']).length) {
  console.log('\n## One guard call');
  const flags = ['--expose-gc', '--min-semi-space-size=128', '--max-semi-space-size=128'];
  for (const [name, { needsRedis, adapter }] of Object.entries(SCENARIOS)) {
    if (needsRedis || adapter || name === 'idle') continue;
    console.log();
    runScript('calls', { flags, args: [name, values.against ?? []].flat() });
  }
}
if (chosen(['scale']).length) console.log(`\n## A million distinct tokens, on fastify\n\n${await scale()}`);
for (const name of chosen(SCRIPTS)) {
  console.log(`\n## ${name}\n`);
  runScript(name);
}
