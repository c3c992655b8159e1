// The build's second step. Node spends longer finding and linking a small module than running it, so those that
// the root entry loads are merged into two. Each file stays, and passes on its exports, so every class exists once.
import { readFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { build } from 'rolldown';
import { parseAst } from 'rolldown/parseAst';

const libs = join(import.meta.dirname, '../../dist/libs');

/** A file and those of the package that it loads statically. */
function loadedBy(file, found = new Set()) {
  if (found.has(file)) return found;
  found.add(file);
  for (const { source } of parseAst(readFileSync(file, 'utf8')).body)
    if (source?.value.startsWith('.')) loadedBy(resolve(dirname(file), source.value), found);
  return found;
}

const all = loadedBy(join(libs, 'index.js'));
const withoutNest = loadedBy(join(libs, 'redis/src/index.js'), loadedBy(join(libs, 'core/src/kit.js')));
// It tells by its own path whether an application has bundled it.
const peers = loadedBy(join(libs, 'core/src/kit/packages/peers.js'));
const merged = [...all].filter((file) => !peers.has(file));

await build({
  input: Object.fromEntries(merged.map((file) => [relative(libs, file).slice(0, -3), file])),
  external: (id, importer = '') => !merged.includes(resolve(dirname(importer), id)),
  platform: 'neutral',
  treeshake: false,
  preserveEntrySignatures: 'allow-extension',
  output: {
    dir: libs,
    chunkFileNames: 'core/[name].js',
    minifyInternalExports: false,
    comments: { jsdoc: false },
    codeSplitting: {
      includeDependenciesRecursively: false,
      groups: [{ name: 'merged-kit', test: (file) => withoutNest.has(file) }, { name: 'merged' }],
    },
  },
});
