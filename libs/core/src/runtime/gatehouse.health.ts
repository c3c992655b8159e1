import { Injectable } from '@nestjs/common';
import { storeKey, type MaybePromise } from '../kit/index.js';
import { GatehouseRuntime } from './gatehouse.runtime.js';

export interface HealthStatus {
  status: 'up' | 'down';
  [detail: string]: unknown;
}

/** Health indicators in the shape that `HealthCheckService.check` of `@nestjs/terminus` takes. */
@Injectable()
export class GatehouseHealth {
  private readonly keySets: (() => MaybePromise<HealthStatus>)[] = [];

  constructor(private readonly runtime: GatehouseRuntime) {}

  /** Up when the store takes a write in time. */
  async store(name = 'store'): Promise<Record<string, HealthStatus>> {
    try {
      await this.runtime.store.raise(storeKey('health'), 1, 1000);
      return { [name]: { status: 'up' } };
    } catch {
      return { [name]: { status: 'down', code: 'store_unavailable' } };
    }
  }

  /** Up when every issuer has usable keys, even stale ones. Fetches them if none are held. */
  async keys(name = 'keys'): Promise<Record<string, HealthStatus>> {
    const issuers = await Promise.all(this.keySets.map(async (probe) => probe()));
    return { [name]: { status: issuers.every(({ status }) => status === 'up') ? 'up' : 'down', issuers } };
  }

  /** Adds a key set to those that `keys` reports on. */
  watchKeys(probe: () => MaybePromise<HealthStatus>): void {
    this.keySets.push(probe);
  }
}
