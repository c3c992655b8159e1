import { HttpException } from '@nestjs/common';
import { messageOf } from '../../../../core/src/kit.js';

/** The status and the usual message of each code. */
type ErrorTable = Readonly<Record<string, readonly [status: number, message: string]>>;

const ERRORS = {
  invalid_input: [400, 'The input is not valid.'],
  token_too_large: [400, 'The access token would be too large for verifiers to accept.'],
  unsupported_context: [400, 'Send this operation over HTTP.'],
  weak_password: [400, 'This password is too easy to guess. Choose another.'],
  invalid_credentials: [401, 'The identifier or the password is wrong.'],
  second_factor_required: [401, 'Send the code from the authenticator, or a recovery code, as well.'],
  invalid_code: [401, 'The code is wrong, or has been used.'],
  login_required: [401, 'This needs a recent login. Log in again.'],
  invalid_mail_token: [401, 'The link is unknown, expired or used. Ask for a new one.'],
  invalid_refresh_token: [401, 'The refresh token is unknown, expired or revoked. Log in again.'],
  refresh_token_reused: [401, 'The refresh token was used before, so its session has ended. Log in again.'],
  account_disabled: [403, 'This account is disabled.'],
  email_not_verified: [403, 'Verify your e-mail address first.'],
  origin_not_allowed: [403, 'Pages of this origin may not use the session cookie.'],
  registration_closed: [403, 'Registration is closed.'],
  read_only_user: [403, 'This user cannot be changed here.'],
  hook_refused: [403, 'The request was refused.'],
  unknown_user: [404, 'There is no such user.'],
  identifier_taken: [409, 'This identifier is taken.'],
  too_many_attempts: [429, 'Too many attempts. Try again later.'],
  store_unavailable: [503, 'The store is unavailable. Try again shortly.'],
  keys_unavailable: [503, 'No signing key is available. Try again shortly.'],
  issuer_busy: [503, 'The issuer is too busy. Try again shortly.'],
  hook_failed: [503, 'The request could not be completed. Try again shortly.'],
} as const;

const known = new Map<string, ErrorTable[string]>(Object.entries(ERRORS));

export const issuerErrorCodes = (): string[] => [...known.keys()];

/** Adds a feature's own codes, and gives the function that makes their errors. */
export function declareErrors<Table extends ErrorTable>(
  table: Table,
): (code: keyof Table & string) => IssuerError {
  for (const [code, usual] of Object.entries(table)) known.set(code, usual);
  return (code) => new IssuerError(code);
}

export interface IssuerErrorOptions {
  /** For the caller. Defaults to the code's own message. */
  readonly message?: string;
  /** Defaults to the code's own status, and to 403 for a code of your own. */
  readonly status?: number;
  /** For the application's log only. Never a secret. */
  readonly detail?: string;
  /** Seconds until another try may succeed. */
  readonly retryAfter?: number;
}

/**
 * Stops an operation of the issuer with a code and a message that the caller sees. Hooks may throw it too.
 * If it escapes from a controller of yours, Nest answers with `{ statusCode, code, message }`.
 */
export class IssuerError extends HttpException {
  readonly code: keyof typeof ERRORS | (string & {});
  readonly detail: string | undefined;
  readonly retryAfter: number | undefined;

  constructor(code: IssuerError['code'], options: IssuerErrorOptions = {}) {
    const usual = known.get(code) ?? ERRORS.hook_refused;
    const { status = usual[0], message = usual[1] } = options;
    super({ statusCode: status, code, message }, status);
    this.code = code;
    this.detail = options.detail;
    this.retryAfter = options.retryAfter;
  }
}

export const invalidInput = (message: string): IssuerError => new IssuerError('invalid_input', { message });

/** An error as an operator should read it: the detail, where the caller would get only the message. */
export function explain(error: unknown): string {
  return (error instanceof IssuerError ? error.detail : undefined) ?? messageOf(error);
}

/** The `code` of a system or database error. */
export function codeOf(error: unknown): string {
  const { code } = Object(error) as { code?: unknown };
  return typeof code === 'string' ? code : '';
}
