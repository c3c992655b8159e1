import type { Type } from '@nestjs/common';
import { DefineGuard, GatehouseGuard, namedGuards } from '../../core/src/index.js';

/** Every name for which a guard has been made. */
export const guardedNames = new Set<string>();

export const namedWebhookGuard = namedGuards('WebhookGuard', (name) => {
  guardedNames.add(name);
  return {
    scheme: 'webhook',
    fix: `Add WebhookModule.forRoot({ '${name}': { provider, secret } }) to the root module's imports, or add that name to its options.`,
    fixTwice: 'Give each sender a name of its own.',
  };
});

/** Admits the deliveries that a sender of webhooks has signed. Use it as `WebhookGuard.for(name)`. */
@DefineGuard('WebhookGuard', {
  kind: 'authenticate',
  providers: [
    {
      token: Symbol('WebhookGuard'),
      fix: "Write WebhookGuard.for(name), with a sender's name from the options of WebhookModule.",
    },
  ],
})
export class WebhookGuard extends GatehouseGuard {
  /** The guard of the sender with this name in the options of `WebhookModule`. */
  static for(name: string): Type<GatehouseGuard> {
    return namedWebhookGuard(name).guard;
  }
}
