import {
  andThen,
  quote,
  Refusal,
  safeEqual,
  storeKey,
  targetAdvice,
  type Findings,
  type MaybePromise,
  type Principal,
  type RequestView,
} from '../../../core/src/kit.js';
import {
  BODY_METHODS,
  claimOnce,
  DECOY_KEY,
  DECOY_SECRET,
  decodedTarget,
  honeycombMac,
  md5,
  systemCallText,
  userAuthText,
} from '../../../http-signatures/src/index.js';
import { diagnose } from '../modes/diagnostics.js';
import type { HoneycombKey } from './honeycomb-keys.js';
import { HoneycombVerifier, type HoneycombSettings } from './honeycomb.verifier.js';

interface MacModeSettings extends HoneycombSettings {
  /** Both HMAC modes read one header, so a signature that fails here may be the other's. */
  readonly sharesHeader: boolean;
}

const DECOYS: readonly HoneycombKey[] = [{ secret: DECOY_SECRET, key: DECOY_KEY }];

/** Honeycomb's systemCall and userAuth modes. */
export class MacModeVerifier extends HoneycombVerifier<MacModeSettings> {
  protected readonly challengeScheme = 'honeybee';

  /** The colon leaves Bearer tokens out. */
  wantsBody(headers: Readonly<Record<string, string | string[] | undefined>>): boolean {
    return headers[this.settings.header]?.includes(':') === true;
  }

  protected check(request: RequestView, findings: Findings): MaybePromise<Principal | undefined> {
    const credential = this.credentialOf(request, 'mac');
    if (!credential) return undefined;
    const { accessKeyId, proof } = credential;
    const date = request.header('date') ?? '';
    const signedAt = this.signedAt(date);

    return andThen(request.body(), (body) => {
      const texts = this.textsOf(request, date, body);
      return andThen(this.keysOf(accessKeyId), (keys) => {
        const signer = (keys ?? DECOYS).find(({ secret }) =>
          texts.some((text) => safeEqual(honeycombMac(secret, text), proof)),
        );
        if (!keys) throw this.invalid(`no ${this.mode} key has the id ${quote(accessKeyId)}.`);
        if (!signer) {
          diagnose('the text to sign is %s', quote(texts[0]?.replace(/\?.*/, '?...')));
          throw this.invalid(
            `the ${this.mode} signature of ${quote(accessKeyId)} does not match: the secret differs, or the text to sign does, which DEBUG=hc-* shows. ` +
              targetAdvice(request),
          );
        }
        // The key id is not signed, so it is no part of the mark.
        const claim = this.settings.singleUse
          ? claimOnce(this.runtime, storeKey('honeycomb', proof), signedAt + this.settings.signExpire)
          : undefined;
        return andThen(claim, () => {
          const tenantId = this.tenantOf(request, signer, findings);
          return this.principal(accessKeyId, { scopes: signer.scopes, roles: signer.roles, tenantId });
        });
      });
    });
  }

  /** Every text that a client could honestly have signed for this request. */
  private textsOf(request: RequestView, date: string, body: Buffer): string[] {
    const { method, publicTarget: target } = request;
    const isBodyCovered = BODY_METHODS.has(method);
    if (body.length && !isBodyCovered) {
      const message = `This signature cannot cover the body of a ${method} request. Put the data in the query.`;
      throw new Refusal('incomplete_signature', { message, detail: message });
    }
    const fields = { method, target, date, md5: isBodyCovered ? md5(body) : undefined };
    if (this.mode === 'systemCall') return [systemCallText(fields)];

    const accept = request.header('accept');
    const type = request.header('content-type');
    // hc-service-client signs its default JSON post before its HTTP library has set the type.
    const types = isBodyCovered && type === 'application/json' ? [type, undefined] : [type];
    const decoded = target.includes('%') ? decodedTarget(target) : undefined;
    return (decoded === undefined ? [target] : [target, decoded]).flatMap((form) =>
      types.map((contentType) => userAuthText({ ...fields, target: form, accept, contentType })),
    );
  }

  private invalid(detail: string): Refusal {
    return new Refusal('invalid_signature', { detail, inconclusive: this.settings.sharesHeader });
  }
}
