import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createTestIssuer } from 'nestjs-gatehouse/testing';
import { forTest } from '../support/cleanup.js';
import { blockWith } from '../support/docs.js';
import { send, serve } from '../support/http.js';
import { freePort, startProcess } from '../support/processes.js';
import { bin, cloneInto, gitUrl, install, readJson, shell, tarball, work, write } from './projects.js';
import { newApplication, SWCRC } from './templates.js';

const APP = blockWith('README.md', 'ts', 'class AppModule');
const SPEC = blockWith('docs/testing.md', 'ts', 'createTestIssuer(');
const MAIN = `
import { NestFactory } from '@nestjs/core';
import type { Principal } from 'nestjs-gatehouse';
import { AppModule } from './app.module.js';

export type Entries = [${['client', 'redis', 'skills', 'skills/nest', 'testing'].map((name) => `typeof import('nestjs-gatehouse/${name}')`)}];
declare module 'nestjs-gatehouse' {
  interface Principal { plan?: 'free' | 'paid' }
}
export const planOf = (user: Principal): string | undefined => user.plan;
// @ts-expect-error The types are real ones.
export const wrong = (user: Principal): number => user.sub;

void NestFactory.create(AppModule).then((app) => app.listen(Number(process.env.PORT), '127.0.0.1')).then(() => console.log('ready'));
`;

/** To refuse a message, Gatehouse has to import() the application's own copy of an optional package. */
const MESSAGE_SPEC = `
import { Controller, UseGuards } from '@nestjs/common';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { JwtGuard } from 'nestjs-gatehouse';
import { SkillsModule } from 'nestjs-gatehouse/skills/nest';
import { firstValueFrom } from 'rxjs';
import { AppModule } from '../src/app.module';

@Controller()
class Jobs {
  @MessagePattern('run')
  @UseGuards(JwtGuard)
  run() {
    return 'ran';
  }
}

it('refuses a message', async () => {
  const options = { host: '127.0.0.1', port: Number(process.env.PORT) };
  const builder = Test.createTestingModule({ imports: [AppModule, SkillsModule.forRoot()], controllers: [Jobs] });
  const service = (await builder.compile()).createNestMicroservice({ transport: Transport.TCP, options, logger: false });
  await service.listen();
  const client = ClientProxyFactory.create({ transport: Transport.TCP, options });
  const answer = await firstValueFrom(client.send('run', {})).catch((error: unknown) => error);
  await client.close();
  await service.close();
  expect(answer).toMatchObject({ status: 'error', statusCode: 401 });
});
`;

async function asTheReadmeSays(folder) {
  const [inClone, inApplication] = blockWith('README.md', 'sh', 'npm pack').trim().split('\n');
  await shell(cloneInto('gatehouse'), inClone);
  await shell(folder, inApplication);
}
const fromTarball = async (folder) => install(folder, await tarball());
const fromGit = async (folder) => install(folder, await gitUrl());

const OPTIONAL = ['graphql', 'ioredis', 'kysely', 'pg', 'libsql', '@zxcvbn-ts', '@apollo', '@node-rs'];

describe.each([
  { nest: 10, type: 'commonjs', how: 'as the README says', add: asTheReadmeSays },
  { nest: 11, type: 'commonjs', how: 'from a git URL', add: fromGit },
  { nest: 12, type: 'commonjs', how: 'from a tarball', add: fromTarball },
  { nest: 12, type: 'module', how: 'from a tarball', add: fromTarball },
])('installed $how in a new Nest $nest ($type) application', ({ nest, type, add }) => {
  const folder = join(work, `nest-${nest}-${type}`);
  const files = newApplication(nest, type);
  beforeAll(() => add(write(folder, files)));

  it('brings none of the optional packages', () => {
    expect(readdirSync(join(folder, 'node_modules')).filter((name) => OPTIONAL.includes(name))).toEqual([]);
    expect(readdirSync(join(folder, 'node_modules/@nestjs')).sort()).toEqual([
      'common',
      'core',
      'platform-express',
      'testing',
    ]);
  });

  it("compiles the README's example, and protects its route", async () => {
    const provider = await forTest(
      serve(async (_request, response) => {
        const reply = await (await issuer.options.fetch()).json();
        response.end(JSON.stringify({ ...reply, jwks_uri: provider.url }));
      }),
    );
    const issuer = await createTestIssuer({ issuer: provider.url, audience: 'orders' });
    write(folder, {
      'src/main.ts': MAIN,
      'src/app.module.ts': APP.replace('https://auth.example.com', provider.url),
    });
    // The template skips the check of declaration files, which would hide a type that has become `any`.
    const complaints = await bin(folder, 'tsc', [
      '-p',
      'tsconfig.build.json',
      '--skipLibCheck',
      'false',
    ]).catch(String);
    const ours = complaints.match(/^(error|src\/|node_modules\/nestjs-gatehouse\/).*/gm) ?? [];
    // Nest 10's module resolution cannot find that package's types, which only internal names use.
    expect(ours.filter((line) => nest > 10 || !line.includes("'structured-headers'"))).toEqual([]);
    const PORT = await freePort();
    await forTest(
      startProcess(process.execPath, ['dist/main.js'], { cwd: folder, env: { PORT }, ready: /^ready/m }),
    );
    const call = async (claims?) =>
      (await send(`http://127.0.0.1:${PORT}/orders`, { token: claims && (await issuer.mint(claims)) })).body;
    expect(await call({ scope: 'orders:read' })).toEqual({ owner: 'test-user' });
    expect([(await call({})).code, (await call()).code]).toEqual(['insufficient_scope', 'missing_token']);
  });

  if (type === 'module') {
    it('runs the documented tests under Vitest', async () => {
      write(folder, { 'src/app.module.ts': APP, 'src/app.spec.ts': SPEC });
      expect(await bin(folder, 'vitest', ['run', '--globals', '--testTimeout=60000'])).toMatch(
        /Tests +2 passed/,
      );
    });
    return;
  }

  describe('under Jest, with the documented line', () => {
    const line = JSON.parse(blockWith('docs/testing.md', 'json', '"preset"'));
    const jest = async (args, env = {}) =>
      bin(folder, 'jest', ['-i', '--testTimeout=60000', ...args], {
        PORT: await freePort(),
        TMPDIR: work,
        ...env,
      });
    const e2e = (settings, env?) => {
      write(folder, { 'test/jest-e2e.json': { ...files['test/jest-e2e.json'], ...settings } });
      return jest(['--config', 'test/jest-e2e.json'], env);
    };

    beforeAll(async () => {
      await install(folder, `@nestjs/microservices@${nest}`);
      const manifest = readJson(folder, 'package.json');
      write(folder, {
        'package.json': { ...manifest, jest: { ...manifest.jest, ...line } },
        'src/app.module.ts': APP,
        'src/app.spec.ts': SPEC.replace('app.module.js', 'app.module'),
        'test/messages.e2e-spec.ts': MESSAGE_SPEC,
      });
    });

    it('runs the documented tests from package.json', async () => {
      expect(await jest([])).toMatch(/Tests: +2 passed/);
    });

    it('loads optional packages from test/jest-e2e.json', async () => {
      expect(await e2e(line)).toMatch(/Tests: +1 passed/);
    });

    it('works with --experimental-vm-modules, as the scripts of Nest 12 have it', async () => {
      expect(await e2e(line, { NODE_OPTIONS: '--experimental-vm-modules' })).toMatch(/Tests: +1 passed/);
    });

    it('works beside another preset, as a resolver', async () => {
      const settings = {
        preset: 'ts-jest',
        transform: undefined,
        resolver: 'nestjs-gatehouse/jest-resolver',
      };
      expect(await e2e(settings)).toMatch(/Tests: +1 passed/);
    });

    it('works with @swc/jest', async () => {
      await install(write(folder, { '.swcrc': SWCRC }), '@swc/core', '@swc/jest');
      expect(await e2e({ ...line, transform: { '^.+\\.(t|j)s?$': ['@swc/jest'] } })).toMatch(
        /Tests: +1 passed/,
      );
    });
  });
});
