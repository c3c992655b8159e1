import { andThen, type MaybePromise, type Principal, type RequestView } from '../../../core/src/kit.js';
import {
  MESSAGE_SECURITY_SCHEME,
  MessageVerifier,
  type MessageSignaturePolicy,
} from '../../../http-signatures/src/index.js';
import type { KeyLookup } from '../modes/key-lookup.js';
import { ModeVerifier, type ModeSettings, type Runtime } from '../modes/mode.verifier.js';
import type { KeyHolder } from './rfc9421-keys.js';

export class Rfc9421Verifier extends ModeVerifier {
  protected readonly challengeScheme = 'Signature';
  private readonly messages: MessageVerifier<KeyHolder>;

  constructor(
    settings: ModeSettings,
    policy: MessageSignaturePolicy,
    holderOf: KeyLookup<KeyHolder>,
    runtime: Runtime,
  ) {
    super(settings);
    this.messages = new MessageVerifier('signature', policy, holderOf, runtime);
  }

  wantsBody(headers: Readonly<Record<string, unknown>>): boolean {
    return headers['signature-input'] !== undefined;
  }

  securitySchemes(): Record<string, object>[] {
    return [{ rfc9421: MESSAGE_SECURITY_SCHEME }];
  }

  protected check(request: RequestView): MaybePromise<Principal | undefined> {
    return andThen(
      this.messages.verify(request),
      (holder) => holder && this.principal(holder.keyId, holder.grants),
    );
  }
}
