import { Controller, Post, RequestMethod, Sse, UseGuards, Version } from '@nestjs/common';
import { unknownInternals } from '../nest/boot-error.js';
import type { Container } from '../nest/container.js';
import { graphqlEndpoints } from '../nest/graphql-endpoints.js';
import {
  gatewayMessageOn,
  gatewayPathOn,
  guardsOn,
  isEventStream,
  isHttpHandler,
  isServerProperty,
  pathsOn,
  patternOn,
  resolverOn,
  verbOn,
  versionOn,
} from '../nest/metadata.js';
import { loadIfInstalled, loadMicroservices } from '../nest/optional-packages.js';
import { Patch } from '../patches/patch.js';

/** Whether each decorator was read back rightly, by its name. */
type Results = Record<string, boolean>;

function probe(onMethod?: MethodDecorator, onClass?: ClassDecorator): { type: object; handler: object } {
  class Probe {
    handle(this: unknown): void {}
  }
  const descriptor = Object.getOwnPropertyDescriptor(Probe.prototype, 'handle') as PropertyDescriptor;
  onMethod?.(Probe.prototype, 'handle', descriptor);
  onClass?.(Probe);
  return { type: Probe, handler: descriptor.value as object };
}

function readCommon(): Results {
  const guard = { canActivate: () => true };
  const guarded = probe(UseGuards(guard), UseGuards(guard));
  const { type, handler } = probe(Post('b'), Controller('a'));
  return {
    UseGuards: [guarded.type, guarded.handler].every((target) => guardsOn(target)[0] === guard),
    Controller: pathsOn(type)[0] === 'a',
    Post: pathsOn(handler)[0] === 'b' && isHttpHandler(handler) && verbOn(handler) === RequestMethod.POST,
    Sse: isEventStream(probe(Sse()).handler),
    Version: versionOn(probe(Version('2')).handler) === '2',
  };
}

async function readWebsockets(): Promise<Results> {
  const nest = await loadIfInstalled('@nestjs/websockets');
  if (!nest) return {};
  const { type, handler } = probe(nest.SubscribeMessage('b'), nest.WebSocketGateway({ path: '/a' }));
  const gateway = {};
  nest.WebSocketServer()(gateway, 'server');
  return {
    WebSocketGateway: gatewayPathOn(type) === '/a',
    SubscribeMessage: gatewayMessageOn(handler) === 'b',
    WebSocketServer: isServerProperty(gateway, 'server'),
  };
}

/** Without this package, Nest itself serves no message handler. */
async function readMicroservices(): Promise<Results> {
  const nest = await loadMicroservices().catch(() => undefined);
  const isRead = (decorator: MethodDecorator): boolean => patternOn(probe(decorator).handler) !== undefined;
  return nest
    ? {
        MessagePattern: isRead(nest.MessagePattern('a')),
        EventPattern: isRead(nest.EventPattern('a') as MethodDecorator),
      }
    : {};
}

async function readGraphql(): Promise<Results> {
  const nest = await loadIfInstalled('@nestjs/graphql');
  if (!nest) return {};
  const reading = (decorator: MethodDecorator): string => {
    const { type, handler } = probe(decorator, nest.Resolver('Item'));
    const found = resolverOn(type, handler);
    return [found?.role, found?.type, found?.name].join(' ').trim();
  };
  return {
    Query: reading(nest.Query('a')) === 'root Query a',
    Mutation: reading(nest.Mutation('a')) === 'root Mutation a',
    Subscription: reading(nest.Subscription('a')) === 'root Subscription a',
    ResolveField: reading(nest.ResolveField('a')) === 'field Item a',
    ResolveReference: reading(nest.ResolveReference()) === 'reference Item',
  };
}

/** Throws unless Gatehouse can read back Nest's decorators. A key that Nest had renamed would look like "nothing to guard". */
export async function testMetadataKeys(container: Container): Promise<void> {
  // In a bundle, the decorators of gateways and resolvers are out of reach. What Gatehouse finds is still compared with
  // what Nest serves, in socket-module.patch.ts and in `unrecognisedResolvers`.
  const results = {
    ...readCommon(),
    ...(container.opensSockets && (await readWebsockets())),
    ...(await readMicroservices()),
    ...(graphqlEndpoints(container).length > 0 && (await readGraphql())),
  };
  const failed = Object.entries(results).flatMap(([name, isRight]) => (isRight ? [] : `read @${name}()`));
  if (failed.length) throw unknownInternals(failed.join(', or '));
}

/** Throws unless every patch that the application needs is in effect. */
export async function testPatches(container: Container): Promise<void> {
  const failed: string[] = [];
  for (const { ability, selfTest } of Patch.all) if (!(await selfTest(container))) failed.push(ability);
  if (failed.length) throw unknownInternals(failed.join(', or '));
}
