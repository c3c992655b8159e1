import { Module, type INestApplication, type NestApplicationOptions } from '@nestjs/common';
import { NestFactory, type AbstractHttpAdapter } from '@nestjs/core';
import { IssuerModule } from './issuer.module.js';
import type { IssuerOptions, IssuerStructure } from './issuer.options.js';

export interface CreateIssuerOptions extends NestApplicationOptions {
  /** Default: Express. */
  readonly adapter?: AbstractHttpAdapter;
}

/** A Nest application that is only the issuer, ready for `listen()`. */
export async function createIssuer(
  options: IssuerOptions & IssuerStructure = {},
  { adapter, ...application }: CreateIssuerOptions = {},
): Promise<INestApplication> {
  @Module({ imports: [IssuerModule.forRoot(options)] })
  class IssuerApplication {}

  const nestOptions = { abortOnError: false, ...application };
  return adapter
    ? NestFactory.create(IssuerApplication, adapter, nestOptions)
    : NestFactory.create(IssuerApplication, nestOptions);
}
