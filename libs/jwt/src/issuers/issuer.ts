import type { Clock, DecodedJwt, MaybePromise } from '../../../core/src/kit.js';
import type { IssuerSettings } from '../options/issuer.settings.js';
import { localKeys } from '../keys/local-keys.js';
import { OwnKeys } from '../keys/own-keys.js';
import { RemoteKeys } from '../keys/remote-keys.js';
import { secretsByLookup } from '../keys/secrets.js';
import type { KeySource } from '../keys/verification-key.js';
import type { AcceptedToken } from '../verification/accepted-token.js';
import { Introspection } from '../verification/introspection.js';
import { SignedTokens } from '../verification/signed-tokens.js';
import { checkHeaderType } from '../claims/token-types.js';

/** One issuer, ready to judge tokens. */
export interface Issuer {
  readonly settings: IssuerSettings;
  /** Absent where its JWTs are introspected. */
  readonly keys: KeySource | undefined;
  readonly opaque: Introspection | undefined;
  accept(jwt: DecodedJwt): MaybePromise<AcceptedToken>;
}

export interface IssuerDependencies {
  readonly clock: Clock;
  readonly warn: (message: string) => void;
}

/** `knownKeys` are the published keys, where they have been fetched before. */
export async function prepareIssuer(
  settings: IssuerSettings,
  { clock, warn }: IssuerDependencies,
  knownKeys?: KeySource,
): Promise<Issuer> {
  const { introspection, secret } = settings;
  const opaque = introspection && new Introspection(settings, introspection, clock);
  if (opaque && introspection.jwts) {
    return {
      settings,
      keys: undefined,
      opaque,
      accept({ text, header, claims }) {
        checkHeaderType(header.typ, settings);
        return opaque.accept(text, claims.cnf);
      },
    };
  }
  let keys: KeySource;
  if (typeof secret === 'function') keys = secretsByLookup(settings, secret);
  else if (secret ?? settings.keys) keys = await localKeys(settings);
  else if (settings.inProcess) keys = new OwnKeys(settings.inProcess, settings.algorithms, clock);
  else keys = knownKeys ?? new RemoteKeys(settings, clock, warn);
  const tokens = new SignedTokens(settings, keys, clock);
  return { settings, keys, opaque, accept: (jwt) => tokens.accept(jwt) };
}
