import { Inject, Injectable, Logger, Optional } from '@nestjs/common';
import { HttpAdapterHost, type AbstractHttpAdapter } from '@nestjs/core';
import {
  boundedStore,
  headerOf,
  type Clock,
  type CredentialPlace,
  type RequestView,
  type Store,
} from '../kit/index.js';
import { HttpView, type ViewSettings } from '../views/http.view.js';
import { Proxies } from '../views/proxies.js';
import { rawRequestOf } from '../views/raw-request.js';
import {
  GATEHOUSE_OPTIONS,
  resolveGatehouseOptions,
  type GatehouseOptions,
  type GatehouseSettings,
} from './gatehouse.options.js';
import { RateLimitedLog } from './rate-limited-log.js';

/** What every scheme shares. It exists whether or not the application imports `GatehouseModule`. */
@Injectable()
export class GatehouseRuntime {
  readonly settings: GatehouseSettings;
  readonly viewSettings: ViewSettings;
  readonly clock: Clock;
  /** For the lines that callers can cause, and with which they could otherwise flood the log. */
  readonly log: RateLimitedLog;
  /** Its failures and timeouts are `store_unavailable` refusals. */
  readonly store: Store;
  /** The query parameters that hold credentials. */
  readonly secretParameters = new Set<string>();
  private readonly parameterHeaders = new Set([
    'authorization',
    'dpop',
    'x-csrf-token',
    'x-csrftoken',
    'x-xsrf-token',
  ]);

  constructor(
    private readonly adapterHost: HttpAdapterHost,
    @Optional() @Inject(GATEHOUSE_OPTIONS) options?: GatehouseOptions,
  ) {
    this.settings = resolveGatehouseOptions(options);
    const { clock, store, storeTimeoutMs, trustedProxies, publicUrl } = this.settings;
    this.clock = clock;
    this.log = new RateLimitedLog(new Logger('Gatehouse'), clock);
    this.store = boundedStore(store, storeTimeoutMs);
    this.viewSettings = {
      ...this.settings,
      parameterHeaders: this.parameterHeaders,
      proxies: new Proxies(trustedProxies, publicUrl),
    };
  }

  /** Absent in a script, a worker and a microservice. */
  get httpAdapter(): AbstractHttpAdapter | undefined {
    return (this.adapterHost.httpAdapter as AbstractHttpAdapter | null | undefined) ?? undefined;
  }

  /** Lets a socket give this place's header as a parameter, and keeps its query parameter out of the log. */
  addCredentialPlace(place: CredentialPlace): void {
    const header = headerOf(place);
    if (header !== undefined) this.parameterHeaders.add(header);
    if ('query' in place) this.secretParameters.add(place.query);
  }

  /** The view of an Express, Fastify or Node request. */
  viewOf(request: object): RequestView {
    const raw = rawRequestOf(request);
    if (!raw) throw new TypeError('Expected an Express, Fastify or Node request.');
    return new HttpView(raw, this.viewSettings, request);
  }
}
