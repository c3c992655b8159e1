import { optionError } from '../../core/src/kit.js';
import { DEFAULT_MAX_AGE_MS } from '../../http-signatures/src/index.js';
import { honeycombKeys } from './honeycomb/honeycomb-keys.js';
import { JwtModeVerifier } from './honeycomb/jwt-mode.verifier.js';
import { MacModeVerifier } from './honeycomb/mac-mode.verifier.js';
import { ignoredPaths } from './ignored-paths.js';
import type { ModeSettings, ModeVerifier, Runtime } from './modes/mode.verifier.js';
import { rfc9421Keys } from './rfc9421/rfc9421-keys.js';
import { Rfc9421Verifier } from './rfc9421/rfc9421.verifier.js';
import {
  MODES,
  type HoneycombMode,
  type SignatureAuthOptions,
  type SignatureMode,
} from './options/signature.options.js';
import { checkSignatureOptions, PLACE } from './options/signature.rules.js';

/** One verifier for each mode that is set up. Throws on bad options. */
export function createVerifiers(
  options: SignatureAuthOptions,
  runtime: Runtime,
  warn: (message: string) => void,
): ModeVerifier[] {
  checkSignatureOptions(options);
  const signExpire = options.signExpire ?? DEFAULT_MAX_AGE_MS;
  const headerOf = (mode: HoneycombMode): string =>
    options[mode]?.header?.toLowerCase() ?? (mode === 'systemCall' ? 'signature' : 'authorization');

  const settingsOf = (mode: SignatureMode): ModeSettings => {
    const debug = options[mode]?.debug ?? options.debug ?? false;
    if (debug && process.env.NODE_ENV === 'production') {
      throw optionError(
        PLACE,
        '`debug` switches verification off, and is refused when NODE_ENV is "production".',
      );
    }
    if (debug) warn(`\`debug\` is on for ${mode}: any request with the header is admitted, unverified.`);
    const header = mode === 'rfc9421' ? 'signature-input' : headerOf(mode);
    return { mode, header, debug, isIgnored: ignoredPaths(options[mode]?.ignore ?? options.ignore) };
  };

  return MODES.flatMap((mode): ModeVerifier | [] => {
    const place = `${PLACE} ${mode}`;
    if (mode === 'rfc9421') {
      const own = options.rfc9421;
      if (!own) return [];
      const policy = { ...own, maxAgeMs: own.maxAgeMs ?? signExpire };
      return new Rfc9421Verifier(settingsOf(mode), policy, rfc9421Keys(place, own, runtime.clock), runtime);
    }
    const own = options[mode];
    if (!own) return [];
    const settings = { ...own, ...settingsOf(mode), signExpire: own.signExpire ?? signExpire };
    const keysOf = honeycombKeys(place, mode, own, options, runtime.clock, warn);
    if (mode === 'jwt') return new JwtModeVerifier(settings, keysOf, runtime);
    const sharesHeader =
      Boolean(options.systemCall && options.userAuth) && headerOf('systemCall') === headerOf('userAuth');
    return new MacModeVerifier({ ...settings, sharesHeader }, keysOf, runtime);
  });
}
