// Each name is written out, so that a bundler takes the same copy of the package as it does for Nest, which imports
// both of them too. Each import stands inside `try`, where bundlers accept that a package is not installed.

import { messageOf, printable } from '../kit/index.js';
import { bootError } from './boot-error.js';

export async function loadWebsockets() {
  try {
    return {
      ...(await import(/* webpackMode: 'eager' */ '@nestjs/websockets')),
      ...(await import(/* webpackMode: 'eager' */ '@nestjs/websockets/context/ws-context-creator.js')),
    };
  } catch (error) {
    throw notLoaded('@nestjs/websockets', 'gateways', error);
  }
}

export async function loadMicroservices() {
  try {
    return {
      ...(await import(/* webpackMode: 'eager' */ '@nestjs/microservices')),
      ...(await import(/* webpackMode: 'eager' */ '@nestjs/microservices/context/rpc-context-creator.js')),
    };
  } catch (error) {
    throw notLoaded('@nestjs/microservices', 'message handlers', error);
  }
}

/** Only for the self-test. The name is a variable, so that bundlers do not add GraphQL to an application that has none. */
export async function loadGraphql(name = '@nestjs/graphql'): Promise<typeof import('@nestjs/graphql')> {
  return (await import(/* webpackIgnore: true */ name)) as typeof import('@nestjs/graphql');
}

function notLoaded(name: string, users: string, error: unknown): Error {
  return bootError(
    `The application has ${users}, but Gatehouse cannot load ${name}: ${printable(messageOf(error), 500)}. ` +
      'Install it beside nestjs-gatehouse. In a bundle, do not ignore it or leave it external unless Nest is external too.',
  );
}
