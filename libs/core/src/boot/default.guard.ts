import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import { IMPLICIT } from '../policy/guard-definition.js';
import { RouteTag } from '../request/route-tag.js';
import type { GatehouseApplication } from './application.js';

/** The global guard that stands for `defaultGuard`, whose instance does not exist yet when Nest binds the routes. */
export class DefaultGuard implements CanActivate {
  static readonly [IMPLICIT] = true;
  private guard: CanActivate | undefined;

  constructor(private readonly application: GatehouseApplication) {}

  /** Until this has finished, every call is refused. */
  async instantiate(moduleRef: ModuleRef): Promise<void> {
    const { container, runtime } = this.application;
    const type = runtime.settings.defaultGuard;
    const existing = type && (container.enhancerInstance(type) ?? container.provided(type)[0]);
    this.guard = (existing as CanActivate | undefined) ?? (type && (await moduleRef.create(type)));
  }

  canActivate(context: ExecutionContext): ReturnType<CanActivate['canActivate']> {
    // On a bound handler, this guard is in the list only if it applies. A library may call it on any handler.
    if (!RouteTag.of(context)) {
      const { routes } = this.application;
      const entry = routes.entryOf(context);
      if (!entry || !routes.analysisOf(entry).usesDefaultGuard) return this.application.enforce(context);
    }
    return this.guard?.canActivate(context) ?? false;
  }
}
