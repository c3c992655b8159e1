import { UseGuards } from '@nestjs/common';
import { idText, quote } from '../kit/index.js';
import { markWithThisCopy } from '../nest/copies.js';
import { recordUse } from '../policy/decorator-uses.js';
import { decoratorName, isScopeName, type Requirement } from '../policy/requirement.js';
import { RequirementGuard } from './gatehouse.guard.js';

type RouteDecorator = ClassDecorator & MethodDecorator;

function publicOrOptional(rule: 'public' | 'optional'): RouteDecorator {
  return (target: object, method?: string | symbol, descriptor?: PropertyDescriptor) => {
    markWithThisCopy(typeof target === 'function' ? target : target.constructor);
    recordUse(rule, target, method, descriptor?.value as object | undefined);
  };
}

function requiring(requirement: Requirement): RouteDecorator {
  return (target: object, method?: string | symbol, descriptor?: PropertyDescriptor) => {
    if (requirement.kind !== 'dpop') {
      const isRole = requirement.kind === 'anyRole';
      const valid = (name: unknown): boolean =>
        isRole ? typeof name === 'string' && name !== '' : isScopeName(name);
      if (!requirement.names.length || !requirement.names.every(valid)) {
        const place =
          typeof target === 'function' ? target.name : `${target.constructor.name}.${String(method)}`;
        if ((requirement.names as readonly unknown[]).includes(undefined)) {
          throw new TypeError(
            `${decoratorName(requirement.kind)} on ${place} got undefined. Look for a misspelt constant or a circular import.`,
          );
        }
        throw new TypeError(
          `${decoratorName(requirement.kind)} on ${place} got ${quote(requirement.names)}. ` +
            `Give one or more ${isRole ? 'roles' : 'scopes in ASCII, without spaces, double quotes or backslashes'}, each as an argument of its own.`,
        );
      }
    }
    if (method !== undefined && typeof descriptor?.value !== 'function') {
      throw new TypeError(
        `${decoratorName(requirement.kind)} on ${target.constructor.name}.${String(method)} would never be enforced, as that is a property or an accessor. Put it on a method; for a GraphQL field, on a @ResolveField().`,
      );
    }
    recordUse(requirement, target, method, descriptor?.value as object | undefined);
    UseGuards(RequirementGuard)(target, method as string, descriptor as PropertyDescriptor);
  };
}

/** The caller must have every one of these scopes. */
export function RequireScope(...scopes: string[]): RouteDecorator {
  return requiring({ kind: 'allScopes', names: scopes });
}

/** The caller must have at least one of these scopes. */
export function RequireAnyScope(...scopes: string[]): RouteDecorator {
  return requiring({ kind: 'anyScope', names: scopes });
}

/** The caller must have at least one of these roles. A whole number stands for its text. Repeat the decorator to require several. */
export function RequireRole(...roles: (string | number)[]): RouteDecorator {
  return requiring({ kind: 'anyRole', names: roles.map((role) => idText(role) ?? (role as string)) });
}

/** The caller must present a key-bound token with a DPoP proof (RFC 9449). */
export function RequireDpop(): RouteDecorator {
  return requiring({ kind: 'dpop' });
}

/** Switches off the Gatehouse guards and requirements of the class, its ancestors and the application. A guard on a method still applies in a public class. */
export function Public(): RouteDecorator {
  return publicOrOptional('public');
}

/** Admits a caller with no credential, never one with a bad credential. Requirements still need a caller. */
export function OptionalAuth(): RouteDecorator {
  return publicOrOptional('optional');
}
