import {
  BadRequestException,
  ForbiddenException,
  PayloadTooLargeException,
  ServiceUnavailableException,
  UnauthorizedException,
  UnsupportedMediaTypeException,
  type HttpException,
} from '@nestjs/common';
import { ApplicationRefusal, headerSafe, is, isRecord, Refusal } from '../kit/index.js';

const HTTP_EXCEPTIONS = {
  400: BadRequestException,
  401: UnauthorizedException,
  403: ForbiddenException,
  413: PayloadTooLargeException,
  415: UnsupportedMediaTypeException,
  503: ServiceUnavailableException,
};

export interface RefusalBody {
  readonly statusCode: number;
  readonly code: string;
  readonly message: string;
}

export function bodyOf({ status, code, message }: Refusal): RefusalBody {
  return { statusCode: status, code, message };
}

/** Leaves out the names, and replaces the characters, that would make Node throw. */
export function sendableHeaders(headers: Readonly<Record<string, unknown>>): [string, string][] {
  return Object.entries(headers)
    .filter(
      ([name, value]) => is.httpToken.test(name) && (typeof value === 'string' || typeof value === 'number'),
    )
    .map(([name, value]) => [name, headerSafe(String(value))]);
}

/** Nest's own exception for the status, so that the application's filters catch it as they would any other. */
export function httpError(refusal: Refusal): HttpException {
  if (!(refusal instanceof ApplicationRefusal)) {
    const { stackTraceLimit } = Error;
    Reflect.set(Error, 'stackTraceLimit', 0);
    const exception = new HTTP_EXCEPTIONS[refusal.status](bodyOf(refusal));
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
    return exception;
  }
  // The application's own exception and body, which its filters and clients know, with a code added.
  const own = refusal.exception.getResponse();
  const response = isRecord(own)
    ? { code: refusal.code, ...own }
    : typeof own === 'string'
      ? bodyOf(refusal)
      : own;
  return Object.assign(Object.create(refusal.exception) as HttpException, { getResponse: () => response });
}

/** For services that handlers call: a refusal, such as `store_unavailable`, becomes its coded answer. */
export async function withHttpErrors<T>(work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    throw error instanceof Refusal ? httpError(error) : error;
  }
}
