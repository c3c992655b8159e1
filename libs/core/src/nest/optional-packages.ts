import { installedVersion, messageOf, printable } from '../kit/index.js';
import { bootError } from './boot-error.js';

interface Packages {
  '@nestjs/graphql': typeof import('@nestjs/graphql');
  '@nestjs/websockets': typeof import('@nestjs/websockets');
}

/**
 * Nest imports this package by the same name. So a bundler gives both the same copy, and an application that tells its
 * bundler to ignore the package has nothing to add for Gatehouse.
 */
export async function loadMicroservices(): Promise<typeof import('@nestjs/microservices')> {
  try {
    const nest = await import(/* webpackMode: 'eager' */ '@nestjs/microservices');
    // For a package that it was told to leave out, a bundler may give an empty module.
    if (!(nest as Partial<typeof nest>).NestMicroservice) throw new Error('the module is empty');
    return nest;
  } catch (error) {
    throw bootError(
      `The application has message handlers, but Gatehouse cannot load @nestjs/microservices: ${printable(messageOf(error), 500)}. ` +
        'Install it beside nestjs-gatehouse, and do not leave it out of a bundle that holds Nest.',
    );
  }
}

/**
 * Only for the self-test. Undefined if the package is not installed, and inside a bundle. The name is a variable, so that a
 * bundler neither demands the package nor adds it.
 */
export async function loadIfInstalled<Name extends keyof Packages>(
  name: Name,
): Promise<Packages[Name] | undefined> {
  return installedVersion(name) === undefined
    ? undefined
    : ((await import(/* webpackIgnore: true */ name)) as Packages[Name]);
}
