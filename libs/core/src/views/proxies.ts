import type { IncomingMessage } from 'node:http';
import { isIPv4, isIPv6 } from 'node:net';
import ipaddr from 'ipaddr.js';
import proxyaddr from 'proxy-addr';
import { is, type RequestView } from '../kit/index.js';

export const PROXY_RULE = is.rule(
  'an IP address, a CIDR range, "loopback", "linklocal" or "uniquelocal"',
  (value) => {
    try {
      return typeof value === 'string' && Boolean(proxyaddr.compile(value));
    } catch {
      return false;
    }
  },
);

type Headers = Pick<RequestView, 'header'>;

/** Works out what the client sent from what arrived, believing forwarded headers only from trusted proxies. */
export class Proxies {
  /** The path that a proxy strips. */
  readonly prefix: string;
  private readonly publicOrigin: string | undefined;
  private readonly trusts: ((address: string, hop: number) => boolean) | undefined;

  constructor(trusted: readonly string[], publicUrl?: string) {
    const url = publicUrl === undefined ? undefined : new URL(publicUrl);
    this.publicOrigin = url?.origin;
    this.prefix = url?.pathname.replace(/\/+$/, '') ?? '';
    const matches = proxyaddr.compile([...trusted]);
    this.trusts = trusted.length ? (address, hop) => matches(canonical(address) ?? '', hop) : undefined;
  }

  addressOf(peer: string | undefined, request: Headers): string | undefined {
    if (peer === undefined) return undefined;
    if (!this.trusts) return canonical(peer);
    const hops = {
      socket: { remoteAddress: peer },
      headers: { 'x-forwarded-for': request.header('x-forwarded-for') },
    };
    return canonical(proxyaddr(hops as unknown as IncomingMessage, this.trusts));
  }

  isTrusted(peer: string | undefined): boolean {
    return peer !== undefined && this.trusts?.(peer, 0) === true;
  }

  /** The Host header wins over `lineAuthority`, a host in the request line, since the application reads that header. */
  originOf(peer: string | undefined, encrypted: boolean, request: Headers, lineAuthority?: string): string {
    if (this.publicOrigin) return this.publicOrigin;
    const isTrusted = this.isTrusted(peer);
    // The last entry is the one that the trusted proxy wrote; earlier ones may be the client's.
    const forwarded = (name: string): string | undefined =>
      isTrusted ? request.header(name)?.split(',').at(-1)?.trim() : undefined;
    const scheme = forwarded('x-forwarded-proto') ?? (encrypted ? 'https' : 'http');
    const host =
      forwarded('x-forwarded-host') ??
      request.header(':authority') ??
      request.header('host') ??
      lineAuthority;
    if (!host || /[/\\?#@\s]/.test(host)) return '';
    const authority = withPort(host, forwarded('x-forwarded-port'));
    return URL.parse(`${/^(https|wss)$/i.test(scheme) ? 'https' : 'http'}://${authority}`)?.origin ?? '';
  }
}

/** 80 and 443 mean the scheme's own port: a proxy behind the one that ends TLS reports 80 beside https. */
function withPort(host: string, port = ''): string {
  return /^(?!80$|443$)[1-9]\d{0,4}$/.test(port) && !/:\d+$/.test(host) ? `${host}:${port}` : host;
}

/** One spelling per address: IPv4-mapped IPv6 becomes IPv4, and a port that a proxy added is dropped. */
function canonical(text: string): string | undefined {
  if (isIPv4(text)) return text;
  const address = /^\[(.+)\](?::\d+)?$/.exec(text)?.[1] ?? /^([\d.]+):\d+$/.exec(text)?.[1] ?? text;
  return (isIPv4(address) || isIPv6(address)) && ipaddr.isValid(address)
    ? ipaddr.process(address).toString()
    : undefined;
}
