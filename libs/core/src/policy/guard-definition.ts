import type { InjectionToken, Type } from '@nestjs/common';

/** The provider that holds a guard's verifier or check. */
export interface VerifierProvider {
  readonly token: InjectionToken;
  /** What the boot error advises when nothing provides the token. */
  readonly fix: string;
  /** What it advises when several modules provide the token. */
  readonly fixTwice?: string;
  /** For `actAs`: the verifier's scheme, and the token of its `UserLoader` in the same module. */
  readonly scheme?: string;
  readonly users?: InjectionToken;
}

/** What a Gatehouse guard class stands for. The guard itself has no logic: it enforces the policy of its route. */
export interface GuardDefinition {
  /** `authenticate` is any one of some verifiers. `check` follows authentication, and gives no principal. */
  readonly kind: 'authenticate' | 'check';
  readonly providers: readonly VerifierProvider[];
  /** For `AnyOf`: the guard classes that it stands for, and that are therefore never called. */
  readonly members?: readonly Type[];
}

/** The static member that holds a guard class's `GuardDefinition`. Subclasses inherit it. */
export const DEFINITION = Symbol('gatehouse.definition');
/** A static member of the guards that Gatehouse adds by itself, which are no part of what the user wrote. */
export const IMPLICIT = Symbol('gatehouse.implicit');
/** Marks the throttler guard. It enforces the policy itself, and runs first, so that it counts refused calls too. */
export const COUNTS_REFUSALS = Symbol('gatehouse.countsRefusals');

/** The class of a guard, which may be given as a class or as an instance. */
export function classOf(guard: unknown): Type | undefined {
  return (typeof guard === 'function' ? guard : (guard as object | null | undefined)?.constructor) as
    Type | undefined;
}

export function guardNameOf(guard: unknown): string {
  return classOf(guard)?.name ?? 'a guard';
}

/** Undefined for a guard that is not Gatehouse's. */
export function definitionOf(guard: unknown): GuardDefinition | undefined {
  return (classOf(guard) as { [DEFINITION]?: GuardDefinition } | undefined)?.[DEFINITION];
}

export function authenticates(guard: unknown): boolean {
  return definitionOf(guard)?.kind === 'authenticate';
}

export function isImplicit(guard: unknown): boolean {
  return IMPLICIT in (classOf(guard) ?? {});
}
