import { Inject, Injectable, Optional, type ExecutionContext } from '@nestjs/common';
import { ThrottlerGuard } from '@nestjs/throttler';
import {
  userHolderOf,
  COUNTS_REFUSALS,
  GatehouseRuntime,
  GatehouseApplication,
  principalOn,
  isRecord,
  NO_MODULE,
} from '../../core/src/index.js';
import { userTrackerOf } from './limits.js';

/**
 * A `ThrottlerGuard` that counts verified callers, wherever it stands among the guards. Anonymous and refused
 * requests are counted by address.
 */
@Injectable()
export class GatehouseThrottlerGuard extends ThrottlerGuard {
  readonly [COUNTS_REFUSALS] = true;
  // Optional, so that onModuleInit can say what is missing. Nest would name classes that nobody can provide.
  @Optional() @Inject(GatehouseApplication) private readonly application!: GatehouseApplication;
  @Optional() @Inject(GatehouseRuntime) private readonly runtime!: GatehouseRuntime;

  override async onModuleInit(): Promise<void> {
    if (!(this.application as GatehouseApplication | undefined))
      throw new Error(`GatehouseThrottlerGuard needs a Gatehouse module. ${NO_MODULE}`);
    await super.onModuleInit();
  }

  override async canActivate(context: ExecutionContext): Promise<boolean> {
    if (!['http', 'graphql'].includes(context.getType())) return true;
    try {
      await this.application.enforce(context);
    } catch (refusal) {
      await super.canActivate(context);
      throw refusal;
    }
    return super.canActivate(context);
  }

  protected override getTracker(request: Record<string, unknown>): Promise<string> {
    const { extra } = request;
    const user = principalOn(request);
    if (user) return Promise.resolve(userTrackerOf(user));
    // For a subscription, Apollo passes the graphql-ws context, which holds the handshake.
    const source = isRecord(extra) && isRecord(extra.request) ? extra.request : request;
    return super.getTracker({ ip: this.runtime.viewOf(source).address });
  }

  protected override getRequestResponse(context: ExecutionContext): Record<'req' | 'res', object> {
    if (context.getType() === 'http') return super.getRequestResponse(context);
    // One GraphQL reply serves many fields, so it gets no rate-limit headers.
    return { req: userHolderOf(context) ?? {}, res: { header: () => undefined } };
  }
}
