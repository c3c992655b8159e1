import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import type { Container } from './container.js';
import type { HandlerClass } from './handler-classes.js';
import { modulePathOn, pathsOn, verbOn, versionOn } from './metadata.js';

type PathParts = Parameters<RoutePathFactory['create']>[0];

/** The paths at which Nest serves a handler, with their prefixes and versions. */
export function httpPathsOf(
  { type, decoratedTypes: [controller = type], module }: HandlerClass,
  handler: object,
  { config, modules }: Container,
): string[] {
  const versioningOptions = config.getVersioning();
  const parts = {
    modulePath: module && modulePathOn(module.metatype, modules.applicationId),
    globalPrefix: config.getGlobalPrefix(),
    versioningOptions,
    controllerVersion: versioningOptions && (versionOn(controller) ?? versioningOptions.defaultVersion),
    methodVersion: versionOn(handler),
  } as PathParts;
  const factory = new RoutePathFactory(config);
  return pathsOn(controller).flatMap((ctrlPath) =>
    pathsOn(handler).flatMap((methodPath) =>
      factory.create({ ctrlPath, methodPath, ...parts }, verbOn(handler)),
    ),
  );
}
