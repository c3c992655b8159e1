import { isUint8Array } from 'node:util/types';
import {
  andThen,
  idAdvice,
  idText,
  isMissingRecord,
  isRecord,
  lookUp,
  Refusal,
  type MaybePromise,
  type RequestView,
} from '../../core/src/kit.js';
import type { Provider } from './providers.js';
import { isUnset, keysOf } from './signing-keys.js';
import type { WebhookSecretLookup } from './webhook.options.js';

export interface TenantKeys {
  /** Empty for an unknown tenant. */
  readonly keys: readonly Buffer[];
  readonly tenantId?: string;
}

/** Asks the application's `secret` function. Its failure, or an answer that is no secret, is an outage. */
export function findKeys(
  name: string,
  provider: Provider,
  lookup: WebhookSecretLookup,
  request: RequestView,
): MaybePromise<TenantKeys> {
  const what = `\`secret\` of '${name}'`;
  return andThen(
    lookUp<unknown>(what, () => lookup(request)),
    (found) => {
      if (isMissingRecord(found)) return { keys: [] };
      const answer = isRecord(found) && !isUint8Array(found) ? found : { secret: found };
      if (!('secret' in answer))
        throw faulty(`${what} must return a secret, a list, { secret, tenantId } or nothing.`);
      const tenantId = idText(answer.tenantId);
      if (tenantId === undefined && answer.tenantId !== undefined && answer.tenantId !== null) {
        throw faulty(
          `${what} must give \`tenantId\` as text or a safe integer. ${idAdvice(answer.tenantId)}`,
        );
      }
      const secrets = [answer.secret].flat().filter((secret) => !isUnset(secret));
      return {
        keys: secrets.length ? keysOf(secrets, provider, `the answer of ${what}`, faulty) : [],
        tenantId,
      };
    },
  );
}

const faulty = (detail: string): Refusal => new Refusal('verifier_unavailable', { detail });
