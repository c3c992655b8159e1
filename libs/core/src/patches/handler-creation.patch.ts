// Patches: the four methods with which Nest turns a handler into the function that it calls, one each for HTTP,
//   gateways, microservices and other packages such as GraphQL.
// Why: `GuardsContextCreator.create` is not told the handler's name, and a bound copy of an anonymous wrapper can be
//   recognised in no other way. Wrapping the finished function also lets some guards run before Nest's own loop.
// If it fails: the self-test stops the boot. A handler that cannot be recognised refuses every caller.

import { AsyncResource } from 'node:async_hooks';
import type { CanActivate } from '@nestjs/common';
import { ExternalContextCreator } from '@nestjs/core';
import { GuardsConsumer } from '@nestjs/core/guards/guards-consumer.js';
import { RouterExplorer } from '@nestjs/core/router/router-explorer.js';
import { gatewayMessageOn } from '../nest/metadata.js';
import { Patch } from './patch.js';

/** `external` is how other packages bind handlers, GraphQL among them. `server` is a gateway or a microservice. */
export type Binder = 'router' | 'external' | 'server';

type Handler = (...args: unknown[]) => unknown;

/** The handler that Nest is creating at this moment. */
interface HandlerCreation {
  readonly binder: Binder;
  /** The method's name. A package other than Nest's router may have made it up. */
  readonly name: unknown;
  /** The type of its execution contexts. Undefined where no guard may run before Nest's loop. */
  readonly contextType: string | undefined;
  /** Set where the binder has told Nest to ignore the guards that it finds, as GraphQL does for most field resolvers. */
  readonly ignoresGuards?: boolean;
  /** Set by `runBeforeLoop`. */
  earlyGuards?: CanActivate[];
}

let current: HandlerCreation | undefined;
/** Repeats the verdict of the early guards. It is set only while the handler is being entered. */
let earlyVerdict: (() => boolean) | undefined;
const consumer = new GuardsConsumer();

const patch: Patch = new Patch(
  'tell which method a handler is',
  () =>
    patch.isOn(RouterExplorer.prototype, 'createCallbackProxy') &&
    patch.isOn(ExternalContextCreator.prototype, 'create'),
);

export function currentCreation(): HandlerCreation | undefined {
  return current;
}

export function watchCoreHandlers(): void {
  watch(RouterExplorer.prototype, 'createCallbackProxy', (args) => ({
    binder: 'router',
    name: args[2],
    contextType: 'http',
  }));
  watch(ExternalContextCreator.prototype, 'create', ([, , name, , , , , options, type = 'http']) => {
    const ignoresGuards = options !== undefined && !(options as { guards?: unknown }).guards;
    return { binder: 'external', name, contextType: String(type), ignoresGuards };
  });
}

/** Takes a `WsContextCreator` or an `RpcContextCreator`. The latter gets no `contextType`, as its pre-request hooks must run first. */
export function watchServerHandlers(creator: object, contextType: 'ws' | undefined): void {
  watch(creator, 'create', (args) => ({ binder: 'server', name: args[3], contextType }));
}

function watch(creator: object, method: string, describe: (args: unknown[]) => HandlerCreation): void {
  patch.wrap<unknown[], Handler>(creator, method, (create, args) => {
    const outer = current;
    const creation = (current = describe(args));
    try {
      const handler = create(...args);
      return creation.earlyGuards
        ? withEarlyGuards(handler, creation, args[0] as object, args[1] as Handler)
        : handler;
    } finally {
      current = outer;
    }
  });
}

/**
 * Has `early` run before Nest enters the handler that it is creating. Returns the handler's list of guards: `rest`, of
 * which the first begins by repeating the verdict of `early`, without waiting.
 *
 * A guard that calls `AsyncLocalStorage.enterWith` reaches the handler only if no guard before it has waited. So guards
 * that Gatehouse moves to the front, and that may wait, must have finished before Nest's loop begins.
 */
export function runBeforeLoop(early: CanActivate[], rest: readonly CanActivate[]): CanActivate[] {
  const [next, ...others] = rest;
  if (current?.contextType === undefined || !next) return [...early, ...rest];
  current.earlyGuards = early;
  const canActivate: CanActivate['canActivate'] = (context) => {
    const verdict = earlyVerdict;
    earlyVerdict = undefined;
    if (verdict) return verdict() && next.canActivate(context);
    // Something has waited between the handler's entry and its guards, so the verdict is no longer known.
    const instance = context.getClass<unknown>().prototype as object;
    const handler = context.getHandler() as Handler;
    return consumer.tryActivate([...early, next], context.getArgs(), instance, handler, context.getType());
  };
  return [{ canActivate }, ...others];
}

function withEarlyGuards(
  handler: Handler,
  creation: HandlerCreation,
  instance: object,
  callback: Handler,
): Handler {
  const { earlyGuards = [], contextType, binder } = creation;
  const run = async (...args: unknown[]): Promise<unknown> => {
    // Nest gives a gateway's guards the message's name as one more argument.
    const forGuards = contextType === 'ws' ? [...args, gatewayMessageOn(callback)] : args;
    try {
      const isAdmitted = await consumer.tryActivate(earlyGuards, forGuards, instance, callback, contextType);
      earlyVerdict = () => isAdmitted;
    } catch (error) {
      // Thrown again inside Nest's loop, where the application's exception filters apply.
      earlyVerdict = () => {
        throw error;
      };
    }
    try {
      return handler(...args);
    } finally {
      earlyVerdict = undefined;
    }
  };
  // As in Nest 12: a store that a guard enters must not last into the next request on a keep-alive connection.
  return binder === 'router'
    ? (...args) => new AsyncResource('gatehouse').runInAsyncScope(run, undefined, ...args)
    : run;
}
