// Times the look-up that a login makes, hooks included, in a small table and in one ten times its size.
// SQLite is always measured, and PostgreSQL too if BENCH_DATABASE_URL names an empty database.
import 'reflect-metadata';
import { randomInt, randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createIssuer, IssuerService } from '../dist/libs/issuer/src/index.js';
import { Kernel } from '../dist/libs/issuer/src/kernel/kernel.js';

const SIZES = [10_000, 100_000];
const LOOKUPS = 5000;
const BATCH = 1000;

const identifierOf = (index) => `user${index}@example.com`;

/** Writes rows directly, as 100,000 real password hashes would take most of an hour. */
async function grow(database, from, to, password) {
  for (let start = from; start < to; start += BATCH) {
    const rows = Array.from({ length: BATCH }, (_, offset) => {
      const user = { id: randomUUID(), identifier: identifierOf(start + offset), password };
      return { id: user.id, identifier_key: user.identifier, record: JSON.stringify(user), revision: 0 };
    });
    await database.run((db) => db.insertInto('gatehouse_users').values(rows).execute());
  }
}

/** Sorted times in microseconds, for users picked at random. */
async function timeLookups(issuer, size) {
  const times = [];
  for (let i = 0; i < LOOKUPS; i++) {
    const identifier = identifierOf(randomInt(size));
    const start = performance.now();
    const user = await issuer.findUser({ identifier });
    times.push((performance.now() - start) * 1000);
    if (user?.identifier !== identifier) throw new Error(`${identifier} was not found`);
    // Native handles are released between turns of the event loop, as they are between real requests.
    if (i % 100 === 0) await new Promise(setImmediate);
  }
  return times.sort((a, b) => a - b);
}

async function measure(name, location) {
  const basePath = mkdtempSync(join(tmpdir(), 'gatehouse-bench-'));
  const app = await createIssuer({ jwt: { basePath }, database: location }, { logger: false });
  const [issuer, database] = [app.get(IssuerService), app.get(Kernel).database];
  const rows = [];
  try {
    await app.init();
    const { password } = await issuer.createUser({ identifier: 'first', password: randomUUID() });
    let smallest;
    for (const [index, size] of SIZES.entries()) {
      await grow(database, SIZES[index - 1] ?? 0, size, password);
      await timeLookups(issuer, size);
      const times = await timeLookups(issuer, size);
      const [median, p99] = [0.5, 0.99].map((share) => times[Math.floor(LOOKUPS * share)]);
      smallest ??= median;
      const ratio = (median / smallest).toFixed(2);
      rows.push(
        `| ${name} | ${size.toLocaleString('en')} | ${median.toFixed(0)} | ${p99.toFixed(0)} | ${ratio} |`,
      );
    }
  } finally {
    await app.close();
    rmSync(basePath, { recursive: true, force: true });
  }
  return rows;
}

export default async function users() {
  const postgres = process.env.BENCH_DATABASE_URL;
  return [
    `Finding a user by identifier, ${LOOKUPS.toLocaleString('en')} random look-ups in turn, after as many to warm up.`,
    '',
    '| Database | Users | Median (µs) | 99th percentile (µs) | Median against the smallest |',
    '|---|--:|--:|--:|--:|',
    ...(await measure('SQLite', undefined)),
    ...(postgres ? await measure('PostgreSQL', postgres) : []),
  ];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) console.log((await users()).join('\n'));
