import type { Type } from '@nestjs/common';
import { DefineGuard, GatehouseGuard, GuardFor } from '../../core/src/index.js';
import { MODES, type SignatureMode } from './options/signature.options.js';

/** Holds the verifiers of all the modes that are set up. */
export const EVERY_MODE = Symbol('SignatureVerifiers');

export const MODE_GUARDS = MODES.map((mode) => {
  const token = Symbol(`${mode} verifier`);
  const guard = GuardFor(token, {
    name: `SignatureGuard.for('${mode}')`,
    fix: `Add SignatureAuthModule.forRoot({ ${mode}: { ... } }) to the root module's imports.`,
  });
  return { mode, token, guard };
});

/** Admits a request signed in any mode that `SignatureAuthModule` sets up. */
@DefineGuard('SignatureGuard', {
  kind: 'authenticate',
  providers: [
    { token: EVERY_MODE, fix: "Add SignatureAuthModule.forRoot({ ... }) to the root module's imports." },
  ],
})
export class SignatureGuard extends GatehouseGuard {
  /** The guard for one mode. It is the same class each time, so `overrideGuard` finds it. */
  static for(mode: SignatureMode): Type<GatehouseGuard> {
    const found = MODE_GUARDS.find((entry) => entry.mode === mode);
    if (!found) throw new TypeError(`SignatureGuard.for() takes one of ${MODES.join(', ')}.`);
    return found.guard;
  }
}
