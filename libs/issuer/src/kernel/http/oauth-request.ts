import { isRecord, type RequestView } from '../../../../core/src/kit.js';
import { IssuerError } from '../errors/issuer.error.js';
import { splitScope } from '../users/user.js';

/** An error of RFC 6749, section 5.2. */
export function oauthError(code: string, message: string): IssuerError {
  return new IssuerError(code, { status: code === 'invalid_client' ? 401 : 400, message });
}

export interface ClientCredentials {
  readonly id: string;
  readonly secret: string;
}

/** The id and the secret are form-encoded before they are joined (RFC 6749, section 2.3.1). */
export function parseBasic(header: string): ClientCredentials | undefined {
  const encoded = /^Basic +([\w+/=-]+)$/i.exec(header)?.[1] ?? '';
  const parts = /^([^:]*):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString())?.slice(1);
  try {
    const [id, secret] = parts?.map((part) => decodeURIComponent(part.replaceAll('+', ' '))) ?? [];
    return id === undefined || secret === undefined ? undefined : { id, secret };
  } catch {
    return undefined;
  }
}

/** The parameters of a request to an OAuth endpoint. */
export class OAuthRequest {
  private readonly body: Record<string, unknown>;

  constructor(
    readonly view: RequestView,
    body: unknown,
  ) {
    if (!isRecord(body)) {
      throw oauthError(
        'invalid_request',
        'Send the parameters as an application/x-www-form-urlencoded body.',
      );
    }
    this.body = body;
  }

  /** Every value of a parameter. An empty one counts as absent. */
  all(name: string): string[] {
    const values: unknown[] = [this.body[name] ?? []].flat();
    if (!values.every((value) => typeof value === 'string')) {
      throw oauthError('invalid_request', `${name} must be text.`);
    }
    return values.filter(Boolean);
  }

  optional(name: string): string | undefined {
    const values = this.all(name);
    if (values.length > 1) throw oauthError('invalid_request', `${name} must be given only once.`);
    return values[0];
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw oauthError('invalid_request', `${name} is missing.`);
    return value;
  }

  /** The scopes asked for, all of which must be held. Asking for none gives all. */
  scopesWithin(held: readonly string[]): readonly string[] {
    const asked = splitScope(this.optional('scope') ?? '');
    if (asked.some((scope) => !held.includes(scope))) {
      throw oauthError('invalid_scope', 'A scope was asked for that has not been granted.');
    }
    return asked.length ? asked : held;
  }

  /** The credentials of `client_secret_basic` or `client_secret_post`, if any were sent. */
  credentials(): ClientCredentials | undefined {
    const [id, secret] = [this.optional('client_id'), this.optional('client_secret')];
    const [header, ...repeats] = this.view.headerLines('authorization');
    if (header === undefined || !/^Basic\b/i.test(header)) {
      return secret === undefined ? undefined : { id: id ?? '', secret };
    }
    const basic = parseBasic(header);
    if (!basic) throw oauthError('invalid_client', 'The Authorization header is not well formed.');
    if (repeats.length || secret !== undefined || (id ?? basic.id) !== basic.id) {
      throw oauthError('invalid_request', 'Authenticate the client in one way only.');
    }
    return basic;
  }
}
