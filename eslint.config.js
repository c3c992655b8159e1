import { dirname, join, relative, resolve, sep } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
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

/** Judges an import by the file that it names, however the path is spelt, and whether or not it is only of types. */
const direction = {
  meta: { schema: false },
  create(context) {
    const [{ allowed, message }] = context.options;
    const root = join(import.meta.dirname, 'libs/issuer/src');
    const check = (source) => {
      if (!String(source?.value).startsWith('.')) return;
      const target = resolve(dirname(context.filename), source.value);
      const path = relative(root, target).replaceAll(sep, '/');
      const isElsewhere = !path.startsWith('../') && dirname(target) !== dirname(context.filename);
      const folder = relative(root, context.filename).split(sep).slice(0, 2).join('/');
      if (isElsewhere && !path.startsWith(`${folder}/`) && !new RegExp(allowed).test(path))
        context.report({ node: source, message });
    };
    return {
      'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType': (
        node,
      ) => check(node.source),
    };
  },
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
        : [`libs/${lib}/**/*.verifier.ts`, `libs/${lib}/src/{contracts,credentials,stores,tools}/**/*.ts`],
      ignores: specs,
      rules: restrict(...layerPatterns(allowed), noNest),
    },
  ]),
  { plugins: { issuer: { rules: { direction } } } },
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
