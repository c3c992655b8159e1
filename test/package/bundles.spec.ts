import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ClientProxyFactory, Transport } from '@nestjs/microservices';
import { firstValueFrom, timeout } from 'rxjs';
import { forTest } from '../support/cleanup.js';
import { send } from '../support/http.js';
import { startPostgres } from '../support/postgres.js';
import { freePort, startProcess } from '../support/processes.js';
import { describeWithPostgres } from '../support/programs.js';
import { connectIo } from '../transports/socket-clients.js';
import { FULL, REST_ONLY } from './bundled-application.js';
import { bin, install, run, tarball, work, write } from './projects.js';

/** What Nest and its libraries import if it is there. Gatehouse must need no entry of its own in such a list. */
const OPTIONAL_FOR_NEST = [
  '@nestjs/microservices',
  '@nestjs/websockets/socket-module',
  '@nestjs/platform-socket.io',
  'class-transformer',
];

/** Bundles `dist/main.js` into one minified file. A package that matches `absent` and is not installed is left out. */
const BUNDLE = `
import { existsSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { resolve } from 'node:path';
const [bundler, out, list] = process.argv.slice(2);
const isAbsent = (request) => {
  const name = /^(@[^/]+\\/)?[^./][^/]*/.exec(request)?.[0];
  return new RegExp(list).test(request) && name && !name.startsWith('#') && !isBuiltin(request) && !existsSync('node_modules/' + name);
};
if (bundler === 'esbuild') {
  const { build } = await import('esbuild');
  const leaveOut = { name: 'absent', setup: (b) => b.onResolve({ filter: /^[^.]/ }, ({ path }) => (isAbsent(path) ? { external: true } : undefined)) };
  await build({
    entryPoints: ['dist/main.js'], outfile: out + '/main.mjs', bundle: true, minify: true, platform: 'node', format: 'esm',
    loader: { '.node': 'copy' }, plugins: [leaveOut], logLevel: 'error',
    banner: { js: "import { createRequire as __create } from 'node:module'; const require = __create(import.meta.url), __filename = import.meta.filename, __dirname = import.meta.dirname;" },
  });
} else {
  const { default: webpack } = await import('webpack');
  const { default: Terser } = await import('terser-webpack-plugin');
  const stats = await new Promise((done, fail) => webpack({
    mode: 'production', target: 'node20', entry: './dist/main.js', output: { path: resolve(out), filename: 'main.cjs', asyncChunks: false,
      // Otherwise the second require of an absent package gives {}, which ws takes for its native addon.
      strictModuleErrorHandling: list === '.' },
    externals: [({ request }, next) => next(null, isAbsent(request) ? 'commonjs ' + request : undefined)],
    module: { rules: [{ test: /\\.node$/, loader: 'node-loader' }] },
    optimization: { minimizer: [new Terser({ minify: Terser.esbuildMinify, extractComments: false })] },
  }, (error, result) => (error ? fail(error) : done(result))));
  if (stats.hasErrors()) throw new Error(stats.toString('errors-only'));
}
`;

const BUNDLERS = { esbuild: 'main.mjs', webpack: 'main.cjs' };
const TOOLS = [
  'typescript@5',
  '@types/node@20',
  'esbuild',
  'webpack',
  'node-loader',
  'terser-webpack-plugin',
  'reflect-metadata',
  'rxjs',
];

/** Compiles an application, and gives its main file for each way of running it. */
async function build(name, type, source, packages, absent) {
  const compilerOptions = {
    module: 'nodenext',
    target: 'ES2023',
    outDir: 'dist',
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    noCheck: true,
  };
  const folder = write(join(work, name), {
    'package.json': { private: true, type },
    'tsconfig.json': { compilerOptions, files: ['main.ts'] },
    'main.ts': source,
    'bundle.mjs': BUNDLE,
  });
  await install(folder, ...TOOLS, ...packages, await tarball());
  await bin(folder, 'tsc', []);
  const mains = { unbundled: join(folder, 'dist/main.js') };
  for (const [bundler, file] of Object.entries(BUNDLERS)) {
    const out = join(work, `${name}-${bundler}`);
    await run(folder, process.execPath, ['bundle.mjs', bundler, out, absent]);
    mains[bundler] = join(out, file);
    expect([out, work].some((place) => existsSync(join(place, 'node_modules')))).toBe(false);
  }
  return { mains, folder };
}

async function start(main, env = {}) {
  const [PORT, RPC_PORT] = [await freePort(), await freePort()];
  const cwd = write(join(work, `cwd-${PORT}`), { 'users.json': '[\n{ "id": 1, }\n]' });
  const app = await forTest(
    startProcess(process.execPath, [main], {
      cwd,
      env: { PORT, RPC_PORT, ...env },
      ready: /^(ready|failed) .*\n/m,
    }),
  );
  const [, outcome, value] = /^(ready|failed) (.*)/m.exec(app.output());
  return { url: `http://127.0.0.1:${PORT}`, RPC_PORT, [outcome]: JSON.parse(value.replaceAll(cwd, '')) };
}

const nestPackages = (nest, ...names) => names.map((name) => `@nestjs/${name}@${nest}`);

function testFullApplication(nest, graphql, type) {
  let mains, postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
    const packages = [
      ...nestPackages(
        nest,
        'common',
        'core',
        'platform-express',
        'websockets',
        'platform-socket.io',
        'microservices',
      ),
      ...nestPackages(graphql, 'graphql', 'apollo'),
      ...[
        'graphql@16',
        '@apollo/server@5',
        '@as-integrations/express5',
        'kysely@0.28',
        'pg',
        '@node-rs/argon2',
      ],
    ];
    ({ mains } = await build(`bundled-${nest}`, type, FULL, packages, '.'));
  }, 900_000);
  afterAll(() => postgres?.stop());

  async function answersOf(main) {
    const { url, RPC_PORT, ready, failed } = await start(main, {
      DATABASE_URL: await postgres.createDatabase(),
    });
    expect(failed).toBeUndefined();
    const ask = async (query, token?) => (await send(`${url}/graphql`, { json: { query }, token })).body;
    const account = { identifier: 'ann@example.com', password: 'correct horse battery' };
    const registered = await send(`${url}/auth/register`, { json: account });
    const login = await ask(
      `mutation { login(input: { identifier: "${account.identifier}", password: "${account.password}" }) { accessToken } }`,
    );
    const token = login.data.login.accessToken;
    const socket = await connectIo(url, { token });
    const client = ClientProxyFactory.create({
      transport: Transport.TCP,
      options: { host: '127.0.0.1', port: RPC_PORT },
    });
    await forTest(client);
    const message = (headers) =>
      firstValueFrom(client.send('run', { headers }).pipe(timeout(30_000))).catch((error) => error);
    const rest = async (path, request?) => (await send(url + path, request)).body;
    return {
      report: ready,
      issuer: [
        registered.status,
        await ask('{ me { identifier } }', token),
        await ask('{ me { identifier } }'),
      ],
      rest: [await rest('/orders'), await rest('/orders', { token }), await rest('/orders/admin', { token })],
      graphql: [await ask('{ payslip { amount } }'), await ask('{ payslip { amount } }', token)],
      sockets: [(await connectIo(url)).refused, await socket.ask('who'), await socket.ask('admin')],
      messages: [await message({}), await message({ authorization: `Bearer ${token}` })],
    };
  }

  it.each(Object.keys(BUNDLERS))('answers with %s as it does unbundled', async (bundler) => {
    const expected = await answersOf(mains.unbundled);
    expect(expected).toMatchObject({
      issuer: [
        200,
        { data: { me: { identifier: 'ann@example.com' } } },
        { errors: [{ extensions: { code: 'UNAUTHENTICATED' } }] },
      ],
      rest: [{ code: 'missing_token' }, { scheme: 'jwt' }, { code: 'insufficient_scope' }],
      graphql: [
        { errors: [{ extensions: { reason: 'missing_token' } }] },
        { data: { payslip: { amount: '5' } } },
      ],
      sockets: [{ code: 'missing_token' }, 'jwt', '403 insufficient_scope'],
      messages: [{ code: 'missing_token' }, 'ran'],
    });
    expect(await answersOf(mains[bundler])).toEqual(expected);
  });

  it.each([
    ['object type', 'Payslip: Nest runs no guard on an object type'],
    ['field resolver', "Nest would not run this field resolver's guards"],
    ['field', 'AnyOf(WithField, ApiKeyGuard) would skip the canActivate of WithField'],
    ['field with injection', 'would skip the canActivate of Injecting'],
    ['no guard', "no guard would enforce @RequireScope('admin')"],
    ['no module', 'HmacGuard is not set up'],
    ['users file', 'line 2, column 12: not valid JSON'],
  ])('gives the same boot error for the mistake "%s"', async (MISTAKE, message) => {
    const errors = [];
    for (const main of Object.values(mains))
      errors.push((await start(main, { MISTAKE, DATABASE_URL: await postgres.createDatabase() })).failed);
    expect(errors).toEqual([expect.stringContaining(message), errors[0], errors[0]]);
  });
}

describeWithPostgres('minified in a folder of its own', () => {
  describe('a CommonJS application on Nest 11', () => testFullApplication(11, 13, 'commonjs'));
  describe('an ES module application on Nest 12', () => testFullApplication(12, 14, 'module'));
});

it.each([
  [10, 'commonjs'],
  [12, 'module'],
])('bundles a Nest %i (%s) application that has no optional package', async (nest, type) => {
  const packages = nestPackages(nest, 'common', 'core', 'platform-express');
  const { mains, folder } = await build(
    `rest-${nest}`,
    type,
    REST_ONLY,
    packages,
    `^(${OPTIONAL_FOR_NEST.join('|')})`,
  );
  rmSync(folder, { recursive: true });
  for (const bundler of Object.keys(BUNDLERS))
    expect((await send((await start(mains[bundler])).url)).body.code).toBe('missing_token');
});
