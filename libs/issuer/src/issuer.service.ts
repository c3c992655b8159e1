import { Injectable } from '@nestjs/common';
import { accountMethods, serviceMethods } from './api/service/service-methods.js';
import { FEATURES } from './features/index.js';
import type { FromAll } from './kernel/declarations/feature.js';
import { Issuer } from './kernel/declarations/issuer.js';

/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unsafe-declaration-merging --
   Each feature declares its own methods, and the static block below adds them to the class. */

/** What a user who has logged in can do. Each method is the GraphQL operation of its name. */
export interface OwnAccount extends FromAll<typeof FEATURES, 'accountMethods'> {}

export interface IssuerService extends FromAll<typeof FEATURES, 'methods'> {}

/**
 * What an application's own code can ask of the issuer.
 *
 * A method that takes a `request`, from `@Req()`, does what the GraphQL operation of its name does, and checks its
 * input, so a body can be passed as it is. Without the request there is no limit per address, DPoP or cookie.
 * The other methods check no caller: that is for the code that calls them.
 */
@Injectable()
export class IssuerService {
  constructor(private readonly issuer: Issuer) {}

  /** The operations of a user who has logged in. `principal` is that of `JwtGuard`; its session must be live. */
  accountOf(principal: { readonly sub: string }, request?: object): OwnAccount {
    return accountMethods(FEATURES, this.issuer, principal, request) as OwnAccount;
  }

  /** Throws `store_unavailable` unless the database answers, and `keys_unavailable` unless this instance can sign. */
  async checkHealth(): Promise<void> {
    const { database, keyRing, log } = this.issuer.kernel;
    try {
      await database.ping();
      await keyRing.checkHealth();
    } catch (error) {
      log.report(error);
      throw error;
    }
  }

  static {
    for (const [name, method] of serviceMethods(FEATURES)) {
      const value = function (this: IssuerService, ...args: unknown[]) {
        return method(this.issuer, args);
      };
      Object.defineProperty(this.prototype, name, { value, writable: true, configurable: true });
    }
  }
}
