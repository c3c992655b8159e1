import { optionError, Refusal, type Clock, type RequestView, type Store } from '../../../../core/src/kit.js';
import { DpopProofs, type DpopProof } from '../../../../jwt/src/index.js';
import type { TokenBindings } from '../../../../veritoken/src/index.js';
import { IssuerError } from '../errors/issuer.error.js';
import type { Caller } from '../http/caller.js';
import { asAddressed } from '../http/public-url.js';
import { PLACE } from '../options/rules.js';
import type { Settings } from '../options/settings.js';

/** Who is asking for tokens. */
export interface Applicant extends Caller {
  /** The thumbprint of the key in the request's DPoP proof. */
  readonly jkt: string | undefined;
}

/** Ties tokens to those who ask for them: to a key by DPoP, and to an address and a device by `TokenBindings`. */
export class Applicants {
  private readonly proofs: DpopProofs;
  private readonly seen = new WeakMap<object, Promise<DpopProof | undefined>>();

  constructor(
    private readonly settings: Settings,
    store: Store,
    clock: Clock,
    private readonly bindings?: TokenBindings,
  ) {
    if (settings.bindAtIssue && !bindings) {
      throw optionError(PLACE, "`bindAtIssue` needs VeriTokenModule.forRoot() in the root module's imports.");
    }
    this.proofs = new DpopProofs(settings.dpop, store, clock);
  }

  get algorithms(): readonly string[] {
    return this.proofs.algorithms;
  }

  /** Uses up the proof of a request for tokens, if it has one. That is done once for all its operations. */
  async of(caller: Caller): Promise<Applicant> {
    const { view } = caller;
    const { dpop, bindAtIssue, publicUrl } = this.settings;
    if (!view) {
      if (!dpop.required && !bindAtIssue) return { jkt: undefined };
      throw new IssuerError('unsupported_context', {
        detail:
          'with `dpop.required` or `bindAtIssue`, IssuerService needs the request as well. Pass it from @Req()',
      });
    }
    const checking = this.seen.get(view.native) ?? this.proofs.verify(asAddressed(view, publicUrl));
    this.seen.set(view.native, checking);
    const proof = await checking;
    if (!proof && dpop.required) {
      throw new Refusal('invalid_dpop_proof', {
        detail: '`dpop.required` is set, and the request has no DPoP header.',
      });
    }
    return { ...caller, jkt: proof?.jkt };
  }

  /** Uses up the proof that must come with a key-bound token. */
  async checkHolder(request: RequestView, token: string, jkt: string): Promise<DpopProof> {
    const proof = await this.proofs.verify(asAddressed(request, this.settings.publicUrl), { token, jkt });
    if (!proof) throw new Refusal('invalid_dpop_proof', { detail: 'the request has no DPoP header.' });
    return proof;
  }

  async bind(accessToken: string, { view }: Applicant): Promise<void> {
    if (this.settings.bindAtIssue && view) await this.bindings?.bind(accessToken, view);
  }
}
