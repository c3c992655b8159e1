import { cpSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { evaluate, install, run, tarball, work, write } from './projects.js';

const framework = (nest) => ({
  '@nestjs/common': `^${nest}`,
  '@nestjs/core': `^${nest}`,
  '@nestjs/platform-express': `^${nest}`,
  'reflect-metadata': '^0.2',
  rxjs: '^7',
});

/** A script that boots an application and prints its error. `setUp` may use `own` and `other`, two imports of Gatehouse. */
const booting = (setUp) => `
  import 'reflect-metadata';
  import { Controller, Get, Module, UseGuards } from '@nestjs/common';
  import { NestFactory } from '@nestjs/core';
  import * as own from 'nestjs-gatehouse';
  import * as other from 'shared';
  const jwt = ({ JwtAuthModule }) => JwtAuthModule.forRoot({ issuer: null, audience: null, secret: '0123456789abcdef'.repeat(3) });
  try {
    const { imports = [], decorators = [] } = ${setUp};
    class Orders { list() {} }
    for (const decorate of [Get(), ...decorators]) decorate(Orders.prototype, 'list', Object.getOwnPropertyDescriptor(Orders.prototype, 'list'));
    Controller()(Orders);
    class Root {}
    Module({ imports, controllers: [Orders] })(Root);
    await (await (await NestFactory.create(Root, { logger: false, abortOnError: false })).init()).close();
    console.log('started');
  } catch (error) {
    console.log(error.message);
  }`;

const SHARED = { name: 'shared', version: '1.0.0', type: 'module', exports: './index.js' };
const EXPORTS = "export * from 'nestjs-gatehouse';";

it('is installed once in a pnpm workspace whose packages have two versions of TypeScript', async () => {
  const dependencies = { ...framework(11), 'nestjs-gatehouse': `file:${await tarball()}` };
  const folder = write(join(work, 'workspace'), {
    'package.json': { private: true },
    'pnpm-workspace.yaml': 'packages: [app, shared]\n',
    'app/package.json': {
      name: 'app',
      dependencies: { ...dependencies, shared: 'workspace:*', typescript: '5.7.3' },
    },
    'shared/package.json': { ...SHARED, dependencies: { ...dependencies, typescript: '5.9.3' } },
    'shared/index.js': EXPORTS,
  });
  await run(folder, 'npx', ['--yes', '--package=pnpm@10', 'pnpm', 'install', '--no-frozen-lockfile']);
  const script = booting('{ imports: [jwt(own)], decorators: [UseGuards(other.JwtGuard)] }');
  expect(await evaluate(join(folder, 'app'), 'module', script)).toBe('started\n');
});

describe.each([10, 11, 12])('in a Nest %i application', (nest) => {
  const folder = join(work, `copies-${nest}`);
  const nested = (name) => join(realpathSync(folder), 'node_modules/shared/node_modules', name);
  const top = (name) => join(realpathSync(folder), 'node_modules', name);
  const duplicate = (name) => cpSync(top(name), nested(name), { recursive: true });
  const expectNamed = async (name, setUp) => {
    const message = await evaluate(folder, 'module', booting(setUp));
    expect(message).toContain(`two copies of ${name}, from ${top(name)} and from ${nested(name)}.`);
  };

  beforeAll(async () => {
    await install(
      write(folder, { 'package.json': { private: true, dependencies: framework(nest) } }),
      await tarball(),
    );
    write(top('shared'), { 'package.json': SHARED, 'index.js': EXPORTS });
    duplicate('nestjs-gatehouse');
  });

  it.each([
    '{ imports: [jwt(own)], decorators: [UseGuards(other.JwtGuard)] }',
    '{ imports: [jwt(own)], decorators: [UseGuards(new other.JwtGuard())] }',
    "{ imports: [jwt(own)], decorators: [UseGuards(own.JwtGuard), other.RequireScope('a')] }",
    '{ imports: [jwt(own)], decorators: [UseGuards(own.AnyOf(other.JwtGuard))] }',
    '{ imports: [jwt(own), own.GatehouseModule.forRoot({ defaultGuard: own.JwtGuard })], decorators: [other.Public()] }',
    '{ imports: [jwt(own), own.GatehouseModule.forRoot({ defaultGuard: other.JwtGuard })] }',
    '{ imports: [jwt(own), other.GatehouseModule.forRoot({ defaultGuard: other.JwtGuard })] }',
  ])('names two copies of Gatehouse for %s', (setUp) => expectNamed('nestjs-gatehouse', setUp));

  it('names two copies of @nestjs/common, and then of @nestjs/core', async () => {
    for (const name of ['@nestjs/common', '@nestjs/core']) {
      duplicate(name);
      await expectNamed(name, '{ imports: [jwt(other)], decorators: [UseGuards(other.JwtGuard)] }');
      await expectNamed(
        name,
        '{ imports: [other.GatehouseModule.forRoot()], decorators: [UseGuards(other.JwtGuard)] }',
      );
    }
    for (const decorator of ['UseGuards(other.JwtGuard)', "other.RequireScope('a')"]) {
      await expectNamed('@nestjs/core', `{ decorators: [${decorator}] }`);
      await expectNamed('nestjs-gatehouse', `{ imports: [jwt(own)], decorators: [${decorator}] }`);
    }
  });
});
