import { Module, type DynamicModule } from '@nestjs/common';
import { checkOptions, is, optionError } from '../../../../core/src/kit.js';
import { isWeight } from '../hooks/hook.decorator.js';
import { explain } from '../errors/issuer.error.js';
import { isPath, resolvePath, type Path } from '../options/rules.js';
import { FileUsers } from './file-users.js';
import { userSource } from './user-source.js';

export interface LocalStoreOptions {
  /** The weight of the store's hooks. Default 0. */
  readonly weight?: number;
  /** Leaves the file as it is: its users cannot be changed, and new ones go to the next source. Default `false`. */
  readonly readOnly?: boolean;
}

/** A module that keeps users in a JSON file. Put it in the issuer's `imports`. */
export function localStore(path: Path, options: LocalStoreOptions = {}): DynamicModule {
  checkOptions('localStore', { path }, { path: is.required(isPath) });
  checkOptions('localStore', options, { weight: isWeight, readOnly: is.boolean });
  const LocalSource = userSource(options.weight ?? 0, options.readOnly);

  @Module({})
  class LocalStoreModule {}

  const useFactory = async (): Promise<object> => {
    const store = new FileUsers(resolvePath(path));
    await store.check().catch((error: unknown) => {
      throw optionError('localStore', `${explain(error)}.`);
    });
    return new LocalSource(store);
  };
  return { module: LocalStoreModule, providers: [{ provide: LocalSource, useFactory }] };
}
