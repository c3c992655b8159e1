import { checkSecureUrl, fetchJson, isRecord, messageOf, quote } from '../../../core/src/kit.js';
import type { IssuerSettings } from '../options/issuer.settings.js';

const MAX_REPLY_BYTES = 1024 * 1024;

/** Takes what is wanted from a reply. Throws if the reply will not do, so that the next URL is asked. */
type Reader<T> = (body: Record<string, unknown>, headers: Headers) => T;

/** A URL of an issuer, configured or discovered. No token has a say in it. */
export class Endpoint {
  private discovered: string | undefined;

  constructor(
    private readonly issuer: IssuerSettings,
    /** Its name in the discovery document. */
    private readonly member: 'jwks_uri' | 'introspection_endpoint',
    private readonly configured: readonly string[],
  ) {}

  /** Reads its JSON reply, within `jwksTimeout` for everything. */
  async call<T>(init: RequestInit, read: Reader<T>): Promise<T> {
    const deadline = performance.now() + this.issuer.jwksTimeout;
    if (this.configured.length) return this.firstReply(this.configured, init, deadline, read);
    const url = (this.discovered ??= await this.discover(deadline));
    try {
      return await this.firstReply([url], init, deadline, read);
    } catch (error) {
      this.discovered = undefined;
      throw error;
    }
  }

  private discover(deadline: number): Promise<string> {
    const { name, spellings, allowInsecureHttp } = this.issuer;
    const { origin, pathname } = new URL(name);
    const path = pathname.replace(/\/$/, '');
    const urls = [
      `${origin}${path}/.well-known/openid-configuration`,
      `${origin}/.well-known/oauth-authorization-server${path}`,
    ];
    return this.firstReply(urls, {}, deadline, (document) => {
      if (!spellings.includes(document.issuer as string)) {
        throw new Error(
          `its discovery document is for ${quote(document.issuer)}; \`issuer\` must match that exactly, trailing slash included`,
        );
      }
      const url = document[this.member];
      if (url === undefined) {
        const option = this.member === 'jwks_uri' ? 'jwksUri' : 'introspection.url';
        throw new Error(`its discovery document has no ${this.member}; give \`${option}\``);
      }
      checkSecureUrl('its discovery document', this.member, url, allowInsecureHttp);
      return url;
    });
  }

  /** Asks the next URL when the last has failed, or has been silent for its share of the time. The first answer wins. */
  private async firstReply<T>(
    urls: readonly string[],
    init: RequestInit,
    deadline: number,
    read: Reader<T>,
  ): Promise<T> {
    const patienceMs = (deadline - performance.now()) / (urls.length + 1);
    const done = new AbortController();
    const attempts: Promise<T>[] = [];
    try {
      for (const [index, url] of urls.entries()) {
        attempts.push(this.ask(url, { ...init, signal: done.signal }, deadline, read));
        if (index === urls.length - 1) break;
        const answered = await within(patienceMs, Promise.any(attempts));
        if (answered) return answered.value;
      }
      return await Promise.any(attempts);
    } catch (error) {
      // eslint-disable-next-line preserve-caught-error -- The message holds every cause.
      throw new Error((error as AggregateError).errors.map(messageOf).join('; '));
    } finally {
      done.abort();
    }
  }

  private async ask<T>(url: string, init: RequestInit, deadline: number, read: Reader<T>): Promise<T> {
    let headers = new Headers();
    try {
      const body = await fetchJson(
        url,
        { ...init, headers: { accept: 'application/json', ...(init.headers as Record<string, string>) } },
        {
          timeoutMs: Math.max(Math.ceil(deadline - performance.now()), 1),
          maxBytes: MAX_REPLY_BYTES,
          fetch: this.issuer.fetch,
          onHeaders: (received) => (headers = received),
        },
      );
      if (!isRecord(body)) throw new Error('its reply is not a JSON object');
      return read(body, headers);
    } catch (error) {
      // eslint-disable-next-line preserve-caught-error -- As a cause, it would be logged twice.
      throw new Error(`${url.split('?', 1).join()}: ${messageOf(error)}`);
    }
  }
}

/** The value of `work`, or undefined if it fails or takes longer. */
function within<T>(ms: number, work: Promise<T>): Promise<{ value: T } | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, undefined);
    void work
      .then(
        (value) => resolve({ value }),
        () => resolve(undefined),
      )
      .finally(() => clearTimeout(timer));
  });
}
