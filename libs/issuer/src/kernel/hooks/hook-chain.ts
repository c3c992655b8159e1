import { HttpException } from '@nestjs/common';
import { messageOf, printable, Refusal } from '../../../../core/src/kit.js';
import { isGraphqlError } from '../errors/failure.js';
import { codeOf, IssuerError } from '../errors/issuer.error.js';
import type { ChainKind } from './hook.types.js';

export interface Link {
  /** `Class.method`, for the log. */
  readonly place: string;
  readonly call: (context: object, next: () => Promise<unknown>) => unknown;
}

export const hookFailure = (detail: string): IssuerError => new IssuerError('hook_failed', { detail });

/** A check threw a plain error, which is how such a hook refuses, and also how it breaks. */
export class UnexplainedRefusal extends IssuerError {
  constructor(detail: string) {
    super('hook_refused', { detail });
  }
}

/** Whether an error, or its cause, is that of a connection or a time limit. */
function isConnectionError(error: unknown): boolean {
  const { name, cause } = Object(error) as { name?: unknown; cause?: unknown };
  const signs = [String(name), codeOf(error), codeOf(cause), messageOf(error)].join(' ');
  return /\b(E(CONN\w+|TIMEDOUT|NOTFOUND|AI_AGAIN|PIPE|(HOST|NET)UNREACH)|UND_ERR_\w+|(Timeout|Abort)Error|fetch failed)\b/.test(
    signs,
  );
}

/** Errors made to be shown pass as they are. Any other may hold a secret, so only the log gets its message. */
function toShown(error: unknown, link: Link, plainErrorsRefuse: boolean): unknown {
  if (error instanceof Refusal || error instanceof HttpException || isGraphqlError(error)) return error;
  const detail = `${link.place} threw: ${printable(messageOf(error))}`;
  return plainErrorsRefuse && !isConnectionError(error)
    ? new UnexplainedRefusal(detail)
    : hookFailure(detail);
}

/**
 * Runs hooks as middleware. Unless the chain returns a value, no hook can lose what comes after it:
 * the rest is awaited, and its error is thrown, even if the hook drops the promise or catches the error.
 */
export function runChain(
  links: readonly Link[],
  kind: ChainKind,
  context: object,
  plainErrorsRefuse = false,
): Promise<unknown> {
  const runFrom = async (index: number): Promise<unknown> => {
    const link = links[index];
    if (!link) return undefined;
    const step: { rest?: Promise<unknown>; over?: boolean } = {};
    const next = (): Promise<unknown> => {
      if (!step.rest) {
        step.rest = step.over
          ? Promise.reject(hookFailure(`${link.place} called next() too late`))
          : runFrom(index + 1);
        step.rest.catch(() => undefined);
      }
      return step.rest;
    };
    let result: unknown;
    try {
      result = await link.call(context, next);
    } catch (error) {
      throw toShown(error, link, plainErrorsRefuse);
    } finally {
      step.over = true;
      await step.rest?.catch(() => undefined);
    }
    if (kind === 'return') return result;
    if (!step.rest && kind !== 'override') {
      throw hookFailure(
        `${link.place} returned without calling next(). End it with "return next()", or throw to refuse`,
      );
    }
    return step.rest;
  };
  return runFrom(0);
}
