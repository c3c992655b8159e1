import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, temporaryFolder } from '../../../../../test/support/processes.js';
import { refuseOldPeer, requirePeers, versionsFrom } from './peers.js';

const having = (versions) => (name) => versions[name];

it('names every missing or old package, in one command', () => {
  const installed = having({ graphql: '15.10.1', libsql: '0.4.7', pg: '8.0.0' });
  expect(() => requirePeers('x', ['graphql', 'pg', 'libsql', 'kysely'], installed)).toThrow(
    'x needs graphql 16.0 or later (15.10.1 is installed), libsql 0.5 or later (0.4.7 is installed), ' +
      'kysely 0.28 or later (not installed). Run "npm install graphql@16 libsql@0.5 kysely@0.28".',
  );
});

it.each([
  ['10.4.1', '@nestjs/graphql@12 @apollo/server@4'],
  ['11.0.0', '@nestjs/graphql@13 @apollo/server@5'],
  ['12.1.0', '@nestjs/graphql@14 @apollo/server@5'],
])('recommends the versions that go with Nest %s', (nest, specs) => {
  expect(() =>
    requirePeers('x', ['@nestjs/graphql', '@apollo/server'], having({ '@nestjs/core': nest })),
  ).toThrow(`"npm install ${specs}"`);
});

it.each(['16.0.0', '17.0.0-alpha.9', '100.0.0', 'unknown'])('takes graphql %s', (graphql) => {
  expect(() => requirePeers('x', ['graphql'], having({ graphql }))).not.toThrow();
});

it('refuses an old package that need not be there', () => {
  expect(() => refuseOldPeer('x', 'ioredis', having({}))).not.toThrow();
  expect(() => refuseOldPeer('x', 'ioredis', having({ ioredis: '3.2.2' }))).toThrow('(3.2.2 is installed)');
});

it('reads the version of a package that hides its manifest from `require`', () => {
  const app = temporaryFolder('peers');
  const folder = join(app, 'node_modules/kysely');
  mkdirSync(folder, { recursive: true });
  const manifest = { name: 'kysely', version: '0.27.6', exports: { import: './index.js' } };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  const versions = ['kysely', 'pg'].map(versionsFrom(join(app, 'main.js')));
  rmSync(app, { recursive: true });
  expect(versions).toEqual(['0.27.6', undefined]);
});

it.each(['issuer/src', 'throttler/src', 'skills/src/nest'])(
  'libs/%s/entry/import.ts lists every value that its index exports',
  async (lib) => {
    const folder = join(ROOT, 'libs', lib);
    const [, names] = /export const \{([^}]+)\}/.exec(readFileSync(join(folder, 'entry/import.ts'), 'utf8'));
    expect(names.match(/\w+/g).sort()).toEqual(Object.keys(await import(join(folder, 'index.ts'))).sort());
  },
);
