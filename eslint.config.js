import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript';
import ts from 'typescript-eslint';

/** The other libs that each lib may import. */
const LAYERS = {
  core: [],
  'http-signatures': ['core'],
  jwt: ['core'],
  'api-key': ['core'],
  webhook: ['core'],
  hmac: ['core', 'http-signatures'],
  signature: ['core', 'http-signatures', 'client'],
  redis: ['core'],
  veritoken: ['core', 'redis'],
  client: ['core', 'http-signatures'],
  issuer: ['core', 'jwt', 'veritoken'],
  skills: ['core'],
  testing: ['core', 'jwt', 'webhook'],
  openapi: ['core'],
  throttler: ['core'],
  jest: [],
};

/** The folders of the issuer's kernel, from the bottom up. Each may import only those before it. */
const KERNEL_LAYERS = [
  'errors',
  'users',
  'options',
  'database',
  'limits',
  'keys',
  'clients',
  'hooks',
  'user-sources',
  'http',
  'events',
  'passwords',
  'tokens',
  'mail',
  'accounts',
];

const restrict = (...patterns) => ({ 'no-restricted-imports': ['error', { patterns }] });
const layerPatterns = (allowed) => [
  { regex: '^nestjs-gatehouse|/apps/', message: 'A lib imports neither an app nor the package itself.' },
  {
    regex: `^(\\.\\./)+(?!(${allowed.join('|')})/src/(index|kit)\\.js$)[\\w-]+/src/`,
    message: `Import only these libs, through their index: ${allowed.join(', ') || 'none'}.`,
  },
];
const noNest = { regex: '^@nestjs/|/core/src/index\\.js$', message: 'This code must load without Nest.' };
const specs = ['**/*.spec.ts'];

/** In the issuer's `files`, forbids imports of its other parts, except for those that `allowed` matches. */
const inIssuer = (files, allowed, message) => ({
  files: [`libs/issuer/src/${files}`],
  ignores: specs,
  rules: {
    'issuer/direction': ['error', { allowed: `^(${allowed.join('|')})`, message }],
  },
});

/** Has `check` called with the file that each relative import names, however it is spelt, even if it is only of types. */
const onImports = ({ filename }, check) => ({
  'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType'({
    source,
  }) {
    if (String(source?.value).startsWith('.')) check(resolve(dirname(filename), source.value), source);
  },
});

const direction = {
  meta: { schema: false },
  create(context) {
    const [{ allowed, message }] = context.options;
    const root = join(import.meta.dirname, 'libs/issuer/src');
    return onImports(context, (target, source) => {
      const path = relative(root, target).replaceAll(sep, '/');
      const isElsewhere = !path.startsWith('../') && dirname(target) !== dirname(context.filename);
      const folder = relative(root, context.filename).split(sep).slice(0, 2).join('/');
      if (isElsewhere && !path.startsWith(`${folder}/`) && !new RegExp(allowed).test(path))
        context.report({ node: source, message });
    });
  },
};

const LIBS = join(import.meta.dirname, 'libs');
const stepsOf = (file) =>
  relative(LIBS, file)
    .replace(/\.c?[jt]s$/, '')
    .split(sep);

/**
 * An import is an edge in two graphs, and neither may have a cycle. In one, it joins the folders that hold its two files.
 * In the other, it joins the two entries, files or folders, of the nearest folder that contains both files.
 */
function edgesOf(file, target) {
  const [from, to] = [stepsOf(file), stepsOf(target)];
  const depth = from.findIndex(
    (step, index) => step !== to[index] || [from, to].some(({ length }) => length === index + 1),
  );
  const folderOf = (steps) => `the files in ${['libs', ...steps.slice(0, -1)].join('/')}/`;
  const entryOf = (steps) =>
    `libs/${steps.slice(0, depth + 1).join('/')}${steps.length > depth + 1 ? '/' : '.ts'}`;
  return [folderOf, entryOf].map((nodeOf) => [nodeOf(from), nodeOf(to)]).filter(([a, b]) => a !== b);
}

/** Read again after a few seconds, as an editor keeps the linter running. */
let graph = { readAt: -Infinity };
function importGraph() {
  if (Date.now() - graph.readAt < 5000) return graph.next;
  const next = new Map();
  for (const name of readdirSync(LIBS, { recursive: true }).filter((name) =>
    /(?<!\.spec)\.c?ts$/.test(name),
  )) {
    const file = join(LIBS, name);
    for (const { fileName } of typescript.preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
      const edges = fileName.startsWith('.') ? edgesOf(file, resolve(dirname(file), fileName)) : [];
      for (const [from, to] of edges) next.set(from, (next.get(from) ?? new Set()).add(to));
    }
  }
  graph = { next, readAt: Date.now() };
  return next;
}

/** The shortest chain of imports from one node to another, if there is any. */
function chainOf(start, end) {
  const [next, chains] = [importGraph(), new Map([[start, [start]]])];
  for (const [node, chain] of chains) {
    for (const other of next.get(node) ?? []) if (!chains.has(other)) chains.set(other, [...chain, other]);
  }
  return chains.get(end);
}

const noCycle = {
  create: (context) =>
    onImports(context, (target, node) => {
      for (const [from, to] of edgesOf(context.filename, target)) {
        const chain = chainOf(to, from);
        if (chain)
          context.report({
            node,
            message: `This import is part of a cycle: ${[from, ...chain].join(' -> ')}`,
          });
      }
    }),
};

export default defineConfig(
  { ignores: ['dist', 'data', 'coverage', 'reports', '.stryker-tmp'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.{ts,cts}'], extends: [ts.configs.recommended] },
  { files: ['test/**', ...specs], languageOptions: { globals: globals.jest } },
  {
    files: ['libs/**/*.{ts,cts}', 'apps/**/*.ts'],
    ignores: specs,
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/no-extraneous-class': ['error', { allowWithDecorator: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      // Nest declares its plain option objects as classes.
      '@typescript-eslint/no-unsafe-class-instance-assignment': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
    },
  },
  Object.entries(LAYERS).flatMap(([lib, allowed]) => [
    { files: [`libs/${lib}/**/*.ts`], ignores: specs, rules: restrict(...layerPatterns(allowed)) },
    {
      files: ['client', 'http-signatures', 'redis'].includes(lib)
        ? [`libs/${lib}/**/*.ts`]
        : [`libs/${lib}/**/*.verifier.ts`, `libs/${lib}/src/kit/**/*.ts`],
      ignores: specs,
      rules: restrict(...layerPatterns(allowed), noNest),
    },
  ]),
  { plugins: { issuer: { rules: { direction } }, imports: { rules: { 'no-cycle': noCycle } } } },
  { files: ['libs/**/*.{ts,cts}'], ignores: specs, rules: { 'imports/no-cycle': 'error' } },
  inIssuer('kernel/**/*.ts', ['kernel/'], 'The kernel imports no feature and no API.'),
  inIssuer('kernel/*.ts', ['kernel/(?!declarations/)'], 'The kernel imports no feature, API or declaration.'),
  KERNEL_LAYERS.map((layer, index) =>
    inIssuer(
      `kernel/${layer}/**/*.ts`,
      KERNEL_LAYERS.slice(0, index + 1).map((lower) => `kernel/${lower}/`),
      'A folder of the kernel imports only those before it in KERNEL_LAYERS.',
    ),
  ),
  inIssuer(
    'features/*/**/*.ts',
    ['kernel/'],
    'A feature imports only the kernel. Move what features share there.',
  ),
  inIssuer(
    'api/**/*.ts',
    ['kernel/', 'api/nest/'],
    'An API serves what features declare, and imports none of them.',
  ),
  {
    files: ['apps/**/*.ts'],
    rules: restrict({ regex: '/libs/', message: 'Apps use the package by its public names.' }),
  },
);
