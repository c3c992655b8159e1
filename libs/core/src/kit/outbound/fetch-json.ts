import { is, optionError } from '../options/option-rules.js';
import { withDeadline } from '../time/waiting.js';

/** The part of `fetch` that Gatehouse uses. Supply your own for a proxy, a private CA or a test. */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

export interface FetchLimits {
  readonly timeoutMs: number;
  readonly maxBytes: number;
  readonly fetch?: Fetch;
  readonly onHeaders?: (headers: Headers) => unknown;
}

/** Fetches JSON within a size and a total time. Follows no redirect, and throws on any status but 200. */
export async function fetchJson(url: string, init: RequestInit, limits: FetchLimits): Promise<unknown> {
  const abort = new AbortController();
  init.signal?.addEventListener('abort', () => abort.abort(), { once: true });
  const exchange = async (): Promise<unknown> => {
    const reply = await (limits.fetch ?? fetch)(url, { ...init, redirect: 'manual', signal: abort.signal });
    if (reply.status !== 200) throw new Error(`it answered with status ${reply.status}`);
    limits.onHeaders?.(new Headers(reply.headers));
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of (reply.body ?? []) as AsyncIterable<Uint8Array>) {
      size += chunk.length;
      if (size > limits.maxBytes) throw new Error(`its reply is over ${limits.maxBytes} bytes`);
      chunks.push(chunk);
    }
    try {
      return JSON.parse(new TextDecoder().decode(Buffer.concat(chunks)));
    } catch {
      // The parser's own message quotes the text, which may hold a secret.
      throw new Error('its reply is not JSON');
    }
  };
  return withDeadline(
    exchange(),
    limits.timeoutMs,
    () => new Error(`no full reply in ${limits.timeoutMs} ms`),
  ).finally(() => abort.abort());
}

/** Throws unless `url` is HTTPS, is on loopback, or `allowInsecureHttp` is set. */
export function checkSecureUrl(
  place: string,
  name: string,
  url: unknown,
  allowInsecureHttp = false,
): asserts url is string {
  if (!is.httpUrl.test(url)) throw optionError(place, `\`${name}\` must be ${is.httpUrl.expected}.`);
  const { protocol, hostname, username, password } = new URL(url as string);
  if (username || password) throw optionError(place, `\`${name}\` must not contain a user name or password.`);
  if (protocol !== 'https:' && !allowInsecureHttp && !/^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname)) {
    throw optionError(
      place,
      `\`${name}\` must use HTTPS. On a network you trust, set \`allowInsecureHttp: true\`.`,
    );
  }
}
