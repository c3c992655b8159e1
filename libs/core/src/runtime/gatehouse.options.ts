import type { CanActivate, Type } from '@nestjs/common';
import {
  checkedClock,
  checkOptions,
  is,
  memoryStore,
  optionError,
  STORE_RULE,
  systemClock,
  type Clock,
  type Store,
} from '../kit/index.js';
import { assertOneGatehouse } from '../nest/copies.js';
import { authenticates } from '../policy/guard-definition.js';
import { TRANSPORT_NAMES, type TransportName } from '../policy/route.js';
import { PROXY_RULE } from '../views/proxies.js';
import { RAW_TARGET_RULE, type RawTarget } from '../views/raw-target.js';

export interface GatehouseOptions {
  /** Protects every route that names no authenticating guard of its own and is not `@Public()`. */
  readonly defaultGuard?: Type<CanActivate>;
  /** The transports that `defaultGuard` covers. Default: all. */
  readonly defaultGuardOn?: readonly TransportName[];
  /** Controllers, resolvers and gateways to which neither `defaultGuard` nor a global Gatehouse guard applies. */
  readonly exempt?: readonly Type[];
  /** Classes whose methods a library serves, where you know that it calls their guards by itself. */
  readonly libraryGuarded?: readonly Type[];
  /** Default: the memory of this process. */
  readonly store?: Store;
  /** How long the store may take before the answer is 503. Default 1000. */
  readonly storeTimeoutMs?: number;
  /** The origin that clients see, followed by any path prefix that a proxy strips. */
  readonly publicUrl?: string;
  /** Addresses, CIDR ranges, `loopback`, `linklocal` or `uniquelocal`, whose `X-Forwarded-*` headers count. */
  readonly trustedProxies?: readonly string[];
  /** Gives the path and query as the client wrote them, where a proxy or an adapter spells them anew. */
  readonly rawTarget?: RawTarget;
  /** Other origins whose pages may authenticate a WebSocket with cookies. */
  readonly socketOrigins?: readonly string[];
  /**
   * Gives the headers of a message on a transport that has none of its own: TCP, Redis, MQTT or a custom one.
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- As in Nest, only the application knows their shapes.
  readonly messageHeaders?: (data: any, context: any) => unknown;
  /** The largest body whose signature is checked. Default 10 MiB. */
  readonly maxBodyBytes?: number;
  /** How long a guard waits for the rest of a body. Default 30,000. */
  readonly bodyTimeoutMs?: number;
  /** How long a verifier may take, on top of `bodyTimeoutMs` if it reads bodies. Default 30,000. */
  readonly verifierTimeoutMs?: number;
  /** How often an idle socket or subscription is checked for revocation. Default 1000. */
  readonly recheckMs?: number;
  readonly clock?: Clock;
}

export const GATEHOUSE_OPTIONS = Symbol('GatehouseOptions');

type Undefaulted = 'messageHeaders' | 'defaultGuard' | 'publicUrl' | 'rawTarget';
export type GatehouseSettings = Required<Omit<GatehouseOptions, Undefaulted>> &
  Pick<GatehouseOptions, Undefaulted>;

export function resolveGatehouseOptions(options: GatehouseOptions = {}): GatehouseSettings {
  assertOneGatehouse([(options as GatehouseOptions | null)?.defaultGuard]);
  checkOptions('GatehouseModule', options, {
    defaultGuard: {
      expected: "an authenticating guard class of Gatehouse's, such as JwtGuard",
      test: (guard) => typeof guard === 'function' && authenticates(guard),
      advice: 'Register any other guard as APP_GUARD.',
    },
    exempt: is.list(is.rule('a class', is.function.test)),
    defaultGuardOn: is.list(is.oneOf(...TRANSPORT_NAMES), 1),
    libraryGuarded: is.list(is.rule('a class', is.function.test)),
    store: {
      ...STORE_RULE,
      advice: 'For an ioredis client, give redisStore(client), from nestjs-gatehouse/redis.',
    },
    storeTimeoutMs: is.integer(1),
    publicUrl: is.httpUrl,
    trustedProxies: is.list(PROXY_RULE),
    rawTarget: RAW_TARGET_RULE,
    socketOrigins: is.list(is.httpUrl),
    messageHeaders: is.function,
    maxBodyBytes: is.integer(0),
    bodyTimeoutMs: is.integer(1, 86_400_000),
    verifierTimeoutMs: is.integer(1, 86_400_000),
    recheckMs: is.integer(10),
    clock: is.withMethods('now'),
  });
  if (options.publicUrl && /[?#@]/.test(options.publicUrl)) {
    throw optionError('GatehouseModule', '`publicUrl` must have no query, fragment or user name.');
  }
  if (typeof options.rawTarget === 'object' && !options.trustedProxies?.length) {
    throw optionError(
      'GatehouseModule',
      "`rawTarget` reads its header only from `trustedProxies`. List the proxy's address there.",
    );
  }
  if (options.defaultGuardOn && !options.defaultGuard) {
    throw optionError(
      'GatehouseModule',
      '`defaultGuardOn` guards nothing without `defaultGuard`. Set both, or neither.',
    );
  }
  const clock = options.clock ? checkedClock(options.clock) : systemClock;
  return {
    defaultGuard: options.defaultGuard,
    defaultGuardOn: options.defaultGuardOn ?? TRANSPORT_NAMES,
    exempt: options.exempt ?? [],
    libraryGuarded: options.libraryGuarded ?? [],
    store: options.store ?? memoryStore({ clock }),
    storeTimeoutMs: options.storeTimeoutMs ?? 1000,
    publicUrl: options.publicUrl,
    rawTarget: options.rawTarget,
    trustedProxies: options.trustedProxies ?? [],
    socketOrigins: (options.socketOrigins ?? []).map((url) => new URL(url).origin),
    messageHeaders: options.messageHeaders,
    maxBodyBytes: options.maxBodyBytes ?? 10 * 1024 * 1024,
    bodyTimeoutMs: options.bodyTimeoutMs ?? 30_000,
    verifierTimeoutMs: options.verifierTimeoutMs ?? 30_000,
    recheckMs: options.recheckMs ?? 1000,
    clock,
  };
}
