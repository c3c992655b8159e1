import type { INestApplication } from '@nestjs/common';
import type { OpenAPIObject } from '@nestjs/swagger';
import {
  demandsOf,
  gatehouseOf,
  isPending,
  isRecord,
  refuseOldPeer,
  requirePeers,
  type Requirement,
  type RoutePolicy,
  type Verifier,
} from '../../core/src/index.js';
import { operationsOf, type Operation } from './operations.js';

type Schemes = Readonly<Record<string, object>>;

const REFUSAL_SCHEMA = {
  type: 'object',
  required: ['statusCode', 'code', 'message'],
  properties: { statusCode: { type: 'integer' }, code: { type: 'string' }, message: { type: 'string' } },
};

/**
 * Fills in a document's security schemes, and each operation's security, requirements and 401 and 403 replies,
 * from the guards. What the document already says is kept. Returns the same document.
 */
export function addGatehouseSecurity(app: INestApplication, document: OpenAPIObject): OpenAPIObject {
  assertDocument(document);
  const { container, routes } = gatehouseOf(app);
  const prefix = container.config.getGlobalPrefix();
  const components = (document.components ??= {});
  // Before 3.1, only OAuth schemes may list scopes.
  const listsScopes = !document.openapi.startsWith('3.0');
  for (const [operation, { policy, isGuarded, isPublic }] of operationsOf(
    document,
    routes.all(),
    prefix.replace(/^\/?(.+?)\/?$/, '/$1'),
  )) {
    if (!isGuarded && !policy.checks.length) {
      if (isPublic && document.security) operation.security ??= [];
      continue;
    }
    const ways = waysIn(policy);
    components.securitySchemes = Object.assign(
      {},
      ...ways,
      components.securitySchemes,
    ) as typeof components.securitySchemes;
    components.schemas = { GatehouseRefusal: REFUSAL_SCHEMA, ...components.schemas };
    const scopeSets = listsScopes ? sufficientScopes(policy.requirements) : [[]];
    const security = ways.flatMap((schemes) =>
      scopeSets.map((scopes) => Object.fromEntries(Object.keys(schemes).map((name) => [name, scopes]))),
    );
    if (security.length)
      operation.security ??= policy.optional && !policy.requirements.length ? [...security, {}] : security;
    describe(operation, policy);
  }
  return document;
}

function assertDocument(document: unknown): void {
  refuseOldPeer('addGatehouseSecurity', '@nestjs/swagger');
  if (isRecord(document) && typeof document.openapi === 'string' && isRecord(document.paths)) return;
  requirePeers('addGatehouseSecurity', ['@nestjs/swagger']);
  throw new TypeError(
    'addGatehouseSecurity takes the application and the document that SwaggerModule.createDocument(app, config) returns.',
  );
}

/** Every choice of one item from each list. */
function combinations<T>(lists: readonly (readonly T[])[]): T[][] {
  return lists.reduce<T[][]>(
    (made, list) => made.flatMap((start) => list.map((item) => [...start, item])),
    [[]],
  );
}

function schemesOf(verifier: Verifier, policy: RoutePolicy): readonly Schemes[] {
  const schemes = verifier.securitySchemes?.(demandsOf(policy.requirements)) ?? [];
  if (!isPending<unknown>(schemes)) return schemes;
  // Left unhandled, its rejection would end the process.
  Promise.resolve(schemes).catch(() => undefined);
  throw new TypeError(`securitySchemes() of the ${verifier.scheme} verifier cannot be async.`);
}

/** Stacked guards must all pass, and within `AnyOf` one is enough. */
function waysIn(policy: RoutePolicy): Schemes[] {
  const choices = policy.verifierGroups
    .map((group) => group.flatMap((verifier) => schemesOf(verifier, policy)))
    .filter(({ length }) => length);
  return choices.length ? combinations(choices).map((parts) => Object.assign({}, ...parts) as Schemes) : [];
}

function sufficientScopes(requirements: readonly Requirement[]): string[][] {
  const choices = requirements.flatMap((requirement) => {
    if (requirement.kind === 'allScopes') return requirement.names.map((name) => [name]);
    return requirement.kind === 'anyScope' ? [requirement.names] : [];
  });
  return combinations(choices).map((scopes) => [...new Set(scopes)]);
}

function inWords(requirement: Requirement): string {
  if (requirement.kind === 'dpop') return 'a key-bound token with a DPoP proof';
  const { kind, names } = requirement;
  const noun = kind === 'anyRole' ? 'role' : 'scope';
  const list = names.map((name) => `\`${name}\``).join(', ');
  if (names.length === 1) return `the ${noun} ${list}`;
  return `${kind === 'allScopes' ? '' : 'one of '}the ${noun}s ${list}`;
}

function describe(operation: Operation, { requirements }: RoutePolicy): void {
  const reply = (description: string) => ({
    description,
    content: { 'application/json': { schema: { $ref: '#/components/schemas/GatehouseRefusal' } } },
  });
  operation.responses['401'] ??= reply('The credential is missing or was refused; `code` says why.');
  const rights = requirements.filter(({ kind }) => kind !== 'dpop');
  if (rights.length)
    operation.responses['403'] ??= reply(`The caller lacks ${rights.map(inWords).join(', or ')}.`);
  const sentence = `Needs ${requirements.map(inWords).join(', and ')}.`;
  if (requirements.length && !operation.description?.endsWith(sentence)) {
    operation.description = operation.description ? `${operation.description}\n\n${sentence}` : sentence;
  }
}
