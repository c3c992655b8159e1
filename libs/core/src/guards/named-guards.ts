import type { InjectionToken, Type } from '@nestjs/common';
import { is, optionError } from '../kit/index.js';
import type { VerifierProvider } from '../policy/guard-definition.js';
import { createGuard } from './define-guard.js';
import type { GatehouseGuard } from './gatehouse.guard.js';

const NAME = is.rule(
  'a name made of letters, digits, ".", "_" and "-"',
  (name) => typeof name === 'string' && /^[\w.-]{1,64}$/.test(name),
);

/** A guard, and the token under which its module provides its verifier. */
export interface NamedGuard {
  readonly guard: Type<GatehouseGuard>;
  readonly token: InjectionToken;
}

/** Makes the function behind `SomeGuard.for(name)`. A name always gives the same class, so `overrideGuard` finds it. */
export function namedGuards(
  guardName: string,
  providerOf: (name: string) => Omit<VerifierProvider, 'token'>,
): (name: string, place?: string) => NamedGuard {
  const known = new Map<string, NamedGuard>();
  return (name, place = `${guardName}.for()`) => {
    if (!NAME.test(name)) throw optionError(place, `\`name\` must be ${NAME.expected}.`);
    let named = known.get(name);
    if (!named) {
      const label = `${guardName}.for('${name}')`;
      const token = Symbol(label);
      const guard = createGuard(label, { kind: 'authenticate', providers: [{ ...providerOf(name), token }] });
      known.set(name, (named = { guard, token }));
    }
    return named;
  };
}
