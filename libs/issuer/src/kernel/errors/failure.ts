import { HttpException } from '@nestjs/common';
import { isRecord, messageOf, printable, Refusal } from '../../../../core/src/kit.js';
import { IssuerError } from './issuer.error.js';

const RETRY_AFTER_SECONDS = 5;

/** Any error, in the terms that the issuer answers and logs with. */
export interface Failure {
  readonly status: number;
  readonly code: string;
  readonly message: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly detail: string | undefined;
}

function toCoded(error: unknown): IssuerError | Refusal {
  if (error instanceof IssuerError || error instanceof Refusal) return error;
  if (isGraphqlError(error)) return new IssuerError('hook_refused', { message: error.message });
  if (!(error instanceof HttpException)) {
    return new IssuerError('hook_failed', { detail: `unexpected error: ${printable(messageOf(error))}` });
  }
  const [body, status] = [error.getResponse(), error.getStatus()];
  const { code, message } = isRecord(body) ? body : {};
  return new IssuerError(
    typeof code === 'string'
      ? code
      : status === 400
        ? 'invalid_input'
        : status >= 500
          ? 'hook_failed'
          : 'hook_refused',
    {
      status,
      message: Array.isArray(message) ? message.join('; ') : error.message,
    },
  );
}

export function failureOf(error: unknown): Failure {
  const coded = toCoded(error);
  const { code, message, detail } = coded;
  const status = coded instanceof Refusal ? coded.status : coded.getStatus();
  const retryAfter =
    (coded instanceof IssuerError ? coded.retryAfter : undefined) ??
    (status === 503 ? RETRY_AFTER_SECONDS : 0);
  const headers = {
    ...(retryAfter > 0 && { 'Retry-After': String(retryAfter) }),
    ...(coded instanceof Refusal && coded.headers),
  };
  return { status, code, message, headers, detail };
}

/** Whether something failed that is not the caller's to mend. */
export const isOutage = (error: unknown): boolean => failureOf(error).status >= 500;

/** Told by its tag, as the package may not be installed. */
export const isGraphqlError = (error: unknown): error is Error =>
  Object.prototype.toString.call(error) === '[object GraphQLError]';
