import {
  checkOptions,
  UNSET_ADVICE,
  is,
  isRecord,
  namesIn,
  optionError,
  type FromEnvironment,
} from '../../../core/src/kit.js';
import { listOf, type TrustedIssuer } from '../options/issuer.options.js';
import { consumerPresets } from './consumer-presets.js';
import { audience, domain, guid, matching, names, originOf, type OneOrMore } from './preset-rules.js';

const ID_TOKEN = 'It may be an ID token; send the access token.';

const providers = {
  ...consumerPresets,

  /** `audience` is the API's identifier. The `permissions` claim becomes `roles`. */
  auth0(options: { readonly domain: string; readonly audience: OneOrMore }): TrustedIssuer {
    checkOptions('presets.auth0', options, { domain, audience });
    const issuer = `${originOf(options.domain)}/`;
    return {
      issuer,
      audience: options.audience,
      jwksUri: `${issuer}.well-known/jwks.json`,
      roleClaim: 'permissions',
    };
  },

  /** For a custom authorization server, by default the one called `default`. */
  okta(options: {
    readonly domain: string;
    readonly audience: OneOrMore;
    readonly authorizationServer?: string;
  }): TrustedIssuer {
    checkOptions('presets.okta', options, {
      domain,
      audience,
      authorizationServer: matching('a server id', /^\w+$/),
    });
    const issuer = `${originOf(options.domain)}/oauth2/${options.authorizationServer ?? 'default'}`;
    return { issuer, audience: options.audience, jwksUri: `${issuer}/v1/keys`, roleClaim: 'groups' };
  },

  /** `tenant` is one tenant id, a list of them, or `any`. `version` is that of the API's access tokens; default 2. */
  entra(options: {
    readonly tenant: string | readonly string[];
    readonly audience: OneOrMore;
    readonly version?: 1 | 2;
  }): TrustedIssuer {
    checkOptions('presets.entra', options, {
      tenant: is.required(is.either(guid, is.list(guid, 1), is.oneOf('any'))),
      audience,
      version: is.oneOf(1, 2),
    });
    const login = 'https://login.microsoftonline.com';
    const isV1 = options.version === 1;
    const tenants =
      options.tenant === 'any' ? ['{tenantid}'] : listOf(options.tenant).map((id) => id.toLowerCase());
    const keyOwner = options.tenant === 'any' || tenants.length > 1 ? 'common' : tenants.join();
    return {
      issuer: tenants.map((id) => (isV1 ? `https://sts.windows.net/${id}/` : `${login}/${id}/v2.0`)),
      audience: options.audience,
      jwksUri: `${login}/${keyOwner}/discovery/${isV1 ? '' : 'v2.0/'}keys`,
      // An ID token has the same issuer and may have the same audience, but names no calling application.
      preset: { rules: [{ claim: isV1 ? 'appid' : 'azp', advice: ID_TOKEN }] },
      tenantClaim: 'tid',
    };
  },

  /** `roles` are the realm's and those of the `audience` clients. `internalUrl` is where this server reaches Keycloak. */
  keycloak(options: {
    readonly url: string;
    readonly realm: string;
    readonly audience: OneOrMore;
    readonly internalUrl?: string;
  }): TrustedIssuer {
    checkOptions('presets.keycloak', options, {
      url: is.required(is.httpUrl),
      realm: is.required(is.text),
      audience,
      internalUrl: is.httpUrl,
    });
    const realmAt = (url: string): string =>
      `${url.replace(/\/+$/, '')}/realms/${encodeURIComponent(options.realm)}`;
    const rolesOf = (access: unknown): string[] => (isRecord(access) ? namesIn([access.roles].flat()) : []);
    return {
      issuer: realmAt(options.url),
      audience: options.audience,
      jwksUri: `${realmAt(options.internalUrl ?? options.url)}/protocol/openid-connect/certs`,
      preset: { rules: [{ claim: 'typ', among: ['Bearer', 'DPoP'], advice: ID_TOKEN }] },
      roleClaim: ({ realm_access: realm, resource_access: clients }) =>
        [realm, ...listOf(options.audience).map((id) => isRecord(clients) && clients[id])].flatMap(rolesOf),
    };
  },

  /** Verifies ID tokens. Without `hostedDomain`, anyone with a Google account is a valid caller. */
  google(options: { readonly clientId: OneOrMore; readonly hostedDomain?: OneOrMore }): TrustedIssuer {
    checkOptions('presets.google', options, {
      clientId: audience,
      hostedDomain: names,
    });
    return {
      issuer: ['https://accounts.google.com', 'accounts.google.com'],
      audience: options.clientId,
      jwksUri: 'https://www.googleapis.com/oauth2/v3/certs',
      tenantClaim: 'hd',
      ...('hostedDomain' in options && {
        preset:
          options.hostedDomain === undefined
            ? {
                warning: `\`hostedDomain\` is undefined, so any Google account is admitted. ${UNSET_ADVICE} If that is what you want, leave \`hostedDomain\` out.`,
              }
            : { rules: [{ claim: 'hd', among: listOf(options.hostedDomain), option: 'hostedDomain' }] },
      }),
    };
  },

  /** `tokenUse` is `access` by default. Groups become `roles`. `audience` is this API's URL, for access tokens that
   * are bound to a resource; null accepts those of any. */
  cognito(options: {
    readonly userPoolId: string;
    readonly clientId: OneOrMore;
    readonly audience?: OneOrMore | null;
    readonly tokenUse?: 'access' | 'id';
  }): TrustedIssuer {
    checkOptions('presets.cognito', options, {
      userPoolId: is.required(
        matching('a user pool id, such as eu-west-1_AbC123', /^[a-z]+(-[a-z]+)+-\d+_[a-z\d]+$/i),
      ),
      clientId: audience,
      audience: is.either(names, is.oneOf(null)),
      tokenUse: is.oneOf('access', 'id'),
    });
    if (options.tokenUse === 'id' && options.audience) {
      throw optionError(
        'presets.cognito',
        "an ID token's `aud` is its `clientId`, so `audience` is only for access tokens.",
      );
    }
    const { userPoolId, tokenUse = 'access' } = options;
    const region = userPoolId.slice(0, userPoolId.indexOf('_'));
    const resource = {
      claim: 'aud',
      among: listOf(options.audience ?? options.clientId),
      ifPresent: true,
      advice: "It is bound to a resource. If that is this API, give it as the preset's `audience`.",
    };
    const issuer = ['cognito-idp', 'issuer-cognito-idp'].map(
      (host) => `https://${host}.${region}.amazonaws.com/${userPoolId}`,
    );
    return {
      issuer,
      audience: options.clientId,
      audienceClaim: tokenUse === 'access' ? 'client_id' : 'aud',
      jwksUri: issuer.map((url) => `${url}/.well-known/jwks.json`),
      preset: {
        rules: [
          { claim: 'token_use', among: [tokenUse], option: 'tokenUse' },
          ...(options.audience === null ? [] : [resource]),
        ],
      },
      roleClaim: 'cognito:groups',
    };
  },
};

/** Every preset checks its options, so an undefined one stops the boot. */
type Presets<Strict> = {
  [Name in keyof Strict]: Strict[Name] extends (options: infer Options) => infer Issuer
    ? (options: FromEnvironment<Options, keyof Options>) => Issuer
    : never;
};

/** Each gives the options of one provider, to pass to `JwtAuthModule.forRoot` or to list in `issuers`. */
export const presets = providers as Presets<typeof providers>;
