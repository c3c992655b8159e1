import { checkOptions, is, optionError, quote } from '../../../../core/src/kit.js';
import { CHAIN_KINDS, HOOK_NAMES, type HookMethod, type HookName } from './hook.types.js';

export interface HookOptions {
  /** Heavier hooks run first. Default 0; the built-in hooks weigh `-Infinity` and run last. */
  readonly weight?: number;
}

export interface HookDeclaration {
  readonly name: HookName;
  readonly weight: number;
  readonly method: string | symbol;
}

const HOOKS = 'gatehouse:issuer:hooks';

export const isWeight = is.rule('a number', (value) => typeof value === 'number' && !Number.isNaN(value));

/** The hooks of a provider, inherited ones included. */
export function hooksOf(provider: object): readonly HookDeclaration[] {
  return (Reflect.getMetadata(HOOKS, provider) as HookDeclaration[] | undefined) ?? [];
}

/** Adds a method of a provider to one of the issuer's hook chains. The method's signature is checked against the name. */
export function Hook<Name extends HookName>(name: Name, options: HookOptions = {}) {
  return <Method extends HookMethod<Name>>(
    target: object,
    method: string | symbol,
    descriptor: TypedPropertyDescriptor<Method>,
  ): void => {
    const place = `@Hook on ${target.constructor.name}.${String(method)}`;
    if (typeof target === 'function' || typeof descriptor.value !== 'function') {
      throw optionError(place, 'a hook must be an instance method.');
    }
    if (!HOOK_NAMES.includes(name)) {
      const names = Object.keys(CHAIN_KINDS).join(', ');
      throw optionError(
        place,
        `there is no hook ${quote(name)}. The hooks are http, and with .before and .after: ${names}.`,
      );
    }
    checkOptions(place, options, { weight: isWeight });
    const others = hooksOf(target).filter((hook) => hook.method !== method || hook.name !== name);
    Reflect.defineMetadata(HOOKS, [...others, { name, weight: options.weight ?? 0, method }], target);
  };
}
