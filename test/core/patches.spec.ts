import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ApplicationConfig, LazyModuleLoader } from '@nestjs/core';
import { Patch } from '../../libs/core/src/index.js';
import { ROOT } from '../support/processes.js';
import { start } from './schemes.js';

const read = (...path) => readFileSync(join(ROOT, ...path), 'utf8');
const files = readdirSync(join(ROOT, 'libs'), { recursive: true }).filter((name) =>
  /(?<!\.spec)\.ts$/.test(name),
);

it('gives each patch a file that explains it, and a row in the architecture page', () => {
  const patches = files.filter((name) => read('libs', name).includes('new Patch('));
  expect(patches).toEqual(files.filter((name) => name.endsWith('.patch.ts')));
  for (const name of patches)
    expect(read('libs', name)).toMatch(/^\/\/ Patches: [^]+\n\/\/ Why: [^]+\n\/\/ If it fails: /);
  const rows = [...read('docs/architecture.md').matchAll(/^\| `(?:[\w/-]+\/)?([\w-]+\.patch\.ts)`/gm)].map(
    ([, name]) => name,
  );
  expect(rows.sort()).toEqual(patches.map((name) => basename(name)).sort());
});

it('runs the self-test of every patch at boot', async () => {
  for (const patch of Patch.all) {
    const spy = jest.spyOn(patch, 'selfTest').mockReturnValue(false);
    await expect(start()).rejects.toThrow(`it cannot ${patch.ability}.`);
    spy.mockRestore();
  }
  expect(Patch.all.length).toBeGreaterThan(15);
});

it('does not start if something has removed a patch', async () => {
  const configure = (app) => Reflect.deleteProperty(app.get(LazyModuleLoader), 'load');
  await expect(start({ configure })).rejects.toThrow('it cannot check lazily loaded modules');
});

it('does not start if the method to patch is gone', async () => {
  const configure = (app) => (app.get(ApplicationConfig).addGlobalGuard = undefined);
  await expect(start({ configure })).rejects.toThrow('there is no method addGlobalGuard()');
});
