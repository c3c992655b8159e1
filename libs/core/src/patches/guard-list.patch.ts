// Patches: `GuardsContextCreator.create`, from which every transport gets the guards of a handler.
// Why: Nest reads guards from the function that it is about to call, which may be a bound or wrapped copy that has none.
//   Here Gatehouse sees the list that Nest found, and completes it. Applications without Gatehouse are left alone.
// If it fails: guards could be lost in silence, so the self-test binds and calls a probe handler, and stops the boot.

import type { CanActivate } from '@nestjs/common';
import { ExternalContextCreator, type ModulesContainer } from '@nestjs/core';
import { GuardsContextCreator } from '@nestjs/core/guards/guards-context-creator.js';
import type { Container } from '../nest/container.js';
import type { NestModule } from '../nest/handler-classes.js';
import { currentCreation, watchCoreHandlers, type Binder } from './handler-creation.patch.js';
import { Patch } from './patch.js';

/** A handler whose guards Nest is choosing: once at boot, or for each request if the handler is request-scoped. */
export interface HandlerBinding {
  readonly instance: object;
  /** The function that Nest will call. */
  readonly callback: object;
  readonly binder: Binder;
  /** The method's name, as the binder gives it. Only the router's is sure to be right. */
  readonly name: unknown;
  readonly module: NestModule | undefined;
  /** False on the gateways of Nest 11 and earlier, and in a hybrid application without `inheritAppConfig`. */
  readonly hasGlobalGuards: boolean;
  /** Whether the binder has told Nest to run no guard, whatever the list holds. */
  readonly ignoresGuards: boolean;
  /** The guards that Nest has found, in its order. */
  readonly guards: CanActivate[];
  /** What Nest would run for a guard written on this handler. Undefined for a class that Nest has not registered. */
  resolve(guard: unknown): CanActivate | undefined;
}

type Chooser = (binding: HandlerBinding) => CanActivate[];

interface Creator extends Pick<GuardsContextCreator, 'createConcreteContext'> {
  readonly container?: { getModules(): ModulesContainer };
  readonly config?: unknown;
}

const applications = new WeakMap<object, { container: Container; choose: Chooser }>();

const patch = new Patch('see which guards a handler gets', runsChosenGuards);

/** Lets `choose` give the guards of each handler that Nest binds in one application. */
export function chooseGuards(container: Container, choose: Chooser): void {
  applications.set(container.modules, { container, choose });
  watchCoreHandlers();
  patch.wrap(GuardsContextCreator.prototype, 'create', completeGuards);
}

function completeGuards(
  create: GuardsContextCreator['create'],
  args: Parameters<GuardsContextCreator['create']>,
  self: object,
): CanActivate[] {
  const creator = self as Creator;
  const guards = create(...args);
  const application = creator.container && applications.get(creator.container.getModules());
  if (!application) return guards;
  const [instance, callback, moduleKey, contextId, inquirerId] = args;
  const creation = currentCreation();
  return application.choose({
    instance,
    callback,
    binder: creation?.binder ?? 'server',
    name: creation?.name,
    module: application.container.modules.get(moduleKey),
    hasGlobalGuards: creator.config === application.container.config,
    ignoresGuards: creation?.ignoresGuards === true,
    guards,
    resolve: (guard) =>
      creator.createConcreteContext<unknown[], CanActivate[]>([guard], contextId, inquirerId)[0],
  });
}

async function runsChosenGuards(container: Container): Promise<boolean> {
  const application = applications.get(container.modules);
  const [external] = container.provided(ExternalContextCreator) as ExternalContextCreator[];
  if (!application || !external) return false;
  const { choose } = application;
  const probe = { handle: (): void => undefined };
  let hasRun = false;
  application.choose = ({ instance, callback, binder, name, hasGlobalGuards }) => {
    const isProbe = instance === probe && callback === probe.handle && name === 'handle';
    return [{ canActivate: () => (hasRun = isProbe && binder === 'external' && hasGlobalGuards) || true }];
  };
  let handler: () => Promise<unknown>;
  try {
    const only = { guards: true, interceptors: false, filters: false };
    handler = external.create(
      probe,
      probe.handle,
      'handle',
      undefined,
      undefined,
      undefined,
      undefined,
      only,
    );
  } finally {
    application.choose = choose;
  }
  await handler();
  return hasRun;
}
