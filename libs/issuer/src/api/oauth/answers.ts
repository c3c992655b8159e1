import { Catch, Injectable, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Kernel } from '../../kernel/kernel.js';

const OAUTH_ERRORS = new Set([
  'invalid_request',
  'invalid_client',
  'invalid_scope',
  'invalid_target',
  'unauthorized_client',
  'unsupported_grant_type',
  'unsupported_response_type',
  'invalid_dpop_proof',
  'use_dpop_nonce',
]);

export const KEY_SET_CACHING = 'public, max-age=60';

/** Writes the replies of the standard routes itself, as an interceptor must not reshape them. */
@Injectable()
export class Answers {
  constructor(
    private readonly kernel: Kernel,
    private readonly adapterHost: HttpAdapterHost,
  ) {}

  send(response: unknown, body: object | undefined, caching = 'no-store'): void {
    this.write(response, 200, { 'Cache-Control': caching }, body);
  }

  /** Answers with both OAuth's error members and those of a Gatehouse refusal. */
  fail(response: unknown, thrown: unknown): void {
    const { status, code, message, headers } = this.kernel.log.report(thrown);
    // On `invalid_grant` a client discards its tokens, so it is never the answer to a fault of the issuer's.
    const isPassing = status >= 500 || status === 429;
    const refusal = OAUTH_ERRORS.has(code)
      ? code
      : code === 'token_too_large'
        ? 'invalid_scope'
        : 'invalid_grant';
    const error = isPassing ? 'temporarily_unavailable' : refusal;
    const statusCode = isPassing ? status : error === 'invalid_client' ? 401 : 400;
    const challenge = statusCode === 401 && { 'WWW-Authenticate': 'Basic realm="issuer"' };
    const body = { error, error_description: message, statusCode, code, message };
    this.write(response, statusCode, { ...headers, ...challenge, 'Cache-Control': 'no-store' }, body);
  }

  private write(
    response: unknown,
    status: number,
    headers: Record<string, string>,
    body: object | undefined,
  ): void {
    const { httpAdapter } = this.adapterHost;
    if (httpAdapter.isHeadersSent(response)) return;
    for (const [name, value] of Object.entries(headers)) httpAdapter.setHeader(response, name, value);
    httpAdapter.reply(response, body, status);
  }
}

@Catch()
export class HttpFilter implements ExceptionFilter {
  constructor(private readonly answers: Answers) {}

  catch(thrown: unknown, host: ArgumentsHost): void {
    this.answers.fail(host.switchToHttp().getResponse<unknown>(), thrown);
  }
}
