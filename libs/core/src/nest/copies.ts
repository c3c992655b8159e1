import type { Provider } from '@nestjs/common';
import { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import { installedFolder, isRecord, ownFolder } from '../kit/index.js';
import { bootError } from './boot-error.js';

/** The same symbol in every copy of Gatehouse, so that the copies can see each other. */
const COPY = Symbol.for('nestjs-gatehouse.copy');
const THIS_COPY = { folder: ownFolder };

const ONE_COPY =
  '"npm ls NAME" or "pnpm why -r NAME" shows which packages bring in each. Give those packages the same versions of ' +
  'NAME and of its peers, and run "npm dedupe" or "pnpm dedupe". Install a linked package from its tarball instead.';

/** Records on a class, and so on its subclasses, that it was made or decorated by this copy of Gatehouse. */
export function markWithThisCopy(type: object): void {
  Reflect.defineProperty(type, COPY, { value: THIS_COPY, configurable: true });
}

/** Throws if one of the classes belongs to another copy of Gatehouse, whose guards and modules this copy cannot see. */
export function assertOneGatehouse(types: Iterable<unknown>): void {
  for (const type of types) {
    const copy = typeof type === 'function' && (Reflect.get(type, COPY) as typeof THIS_COPY | undefined);
    if (copy && copy !== THIS_COPY) throw twoCopies('nestjs-gatehouse', copy.folder(), ownFolder());
  }
}

/**
 * Stops an application that runs on another copy of Nest than the one that Gatehouse imports. Nest would only say
 * that it cannot resolve one of its own classes. This provider has no dependencies, so Nest calls it before that.
 */
export const ONE_NEST_CHECK: Provider = {
  provide: Symbol('GatehouseOneNestCheck'),
  useFactory(this: unknown) {
    // Nest calls a factory as a method of the provider's InstanceWrapper.
    if (isRecord(this) && !(this instanceof InstanceWrapper)) throw twoNests();
    // With two copies of this package, Nest would not recognise Gatehouse's exceptions, and would answer 500.
    const [ofNest, ofGatehouse] = [
      installedFolder('@nestjs/common', '@nestjs/core'),
      installedFolder('@nestjs/common'),
    ];
    if (ofNest && ofGatehouse && ofNest !== ofGatehouse)
      throw twoCopies('@nestjs/common', ofNest, ofGatehouse);
    return true;
  },
};

/** For code that another copy of Nest has called. That copy's path is read from the stack, only to be shown. */
export function twoNests(): Error {
  const caller = /(?:file:\/\/|\(|at )((?:\w:)?[\\/][^()\n]*?[\\/]@nestjs[\\/]core)[\\/]/.exec(
    new Error().stack ?? '',
  );
  return twoCopies('@nestjs/core', caller?.[1], installedFolder('@nestjs/core'));
}

function twoCopies(name: string, ...folders: (string | undefined)[]): Error {
  const places = folders.map((folder) => folder ?? 'a bundle').sort();
  return bootError(
    `The application has loaded two copies of ${name}, from ${places.join(' and from ')}. ${ONE_COPY.replaceAll('NAME', name)}`,
  );
}
