import { checkOptions, is, isRecord } from '../../../core/src/kit.js';
import { listOf, type ClaimRule, type TrustedIssuer } from '../options/issuer.options.js';
import { audience, domain, guid, host, matching, names, originOf, type OneOrMore } from './preset-rules.js';

const notAnonymous = (claim: string, value: string | boolean, isAllowed = false): ClaimRule[] =>
  isAllowed
    ? []
    : [
        {
          claim,
          never: [value],
          advice: 'Anyone can sign in anonymously; to admit such users, set `allowAnonymous` in the preset.',
        },
      ];

/** The services that sign an application's own customers in. */
export const consumerPresets = {
  /** Verifies ID tokens, or with `sessionCookies` the Admin SDK's session cookies. `tenant` is Identity Platform's. */
  firebase(options: {
    readonly projectId: string;
    readonly tenant?: OneOrMore;
    readonly sessionCookies?: boolean;
    readonly allowAnonymous?: boolean;
  }): TrustedIssuer {
    checkOptions('presets.firebase', options, {
      projectId: is.required(matching('a project id', /^[a-z][a-z\d.:-]*$/)),
      tenant: is.requiredIfNamed(options, 'tenant', names),
      sessionCookies: is.boolean,
      allowAnonymous: is.boolean,
    });
    const { projectId, tenant, sessionCookies } = options;
    const google = 'https://www.googleapis.com';
    const signer = 'securetoken@system.gserviceaccount.com';
    const tenants =
      tenant === undefined ? [] : [{ claim: 'firebase.tenant', among: listOf(tenant), option: 'tenant' }];
    return {
      issuer: `https://${sessionCookies ? 'session.firebase' : 'securetoken'}.google.com/${projectId}`,
      audience: projectId,
      jwksUri: sessionCookies
        ? `${google}/identitytoolkit/v3/relyingparty/publicKeys`
        : [`${google}/robot/v1/metadata/x509/${signer}`, `${google}/service_accounts/v1/jwk/${signer}`],
      tenantClaim: 'firebase.tenant',
      preset: {
        rules: [
          ...tenants,
          ...notAnonymous('firebase.sign_in_provider', 'anonymous', options.allowAnonymous),
        ],
      },
    };
  },

  /** `url` is the project's. `secret` is for a project that still signs with its JWT secret. */
  supabase(options: {
    readonly url: string;
    readonly secret?: string | readonly string[];
    readonly allowAnonymous?: boolean;
  }): TrustedIssuer {
    checkOptions('presets.supabase', options, {
      url: is.required(is.httpUrl),
      secret: is.requiredIfNamed(options, 'secret', names),
      allowAnonymous: is.boolean,
    });
    const { secret } = options;
    const issuer = `${options.url.replace(/(\/auth\/v1)?\/*$/, '')}/auth/v1`;
    return {
      issuer,
      audience: 'authenticated',
      ...(secret === undefined ? { jwksUri: `${issuer}/.well-known/jwks.json` } : { secret }),
      // Never `user_metadata`, which users write themselves.
      roleClaim: ['role', 'app_metadata.roles'],
      preset: {
        rules: notAnonymous('is_anonymous', true, options.allowAnonymous),
        algorithms: secret === undefined ? ['ES256', 'RS256'] : undefined,
      },
    };
  },

  /** `domain` is the Frontend API's. `authorizedParties` are your pages' origins, or null for tokens with no `azp`. */
  clerk(options: { readonly domain: string; readonly authorizedParties: OneOrMore | null }): TrustedIssuer {
    checkOptions('presets.clerk', options, {
      domain,
      authorizedParties: is.required(is.either(names, is.oneOf(null))),
    });
    const issuer = originOf(options.domain);
    const { authorizedParties: parties } = options;
    return {
      issuer,
      audience: parties && listOf(parties).map((origin) => origin.replace(/\/$/, '')),
      audienceClaim: 'azp',
      jwksUri: `${issuer}/.well-known/jwks.json`,
      roleClaim: ({ o, org_role: role }) =>
        isRecord(o) && typeof o.rol === 'string' ? `org:${o.rol}` : role,
      tenantClaim: ['o.id', 'org_id'],
      preset: {
        rules: [
          { claim: 'sid', advice: "It may be a JWT template's or a machine's; send the session token." },
          { claim: 'sts', never: ['pending'], advice: 'The user has yet to finish signing in.' },
        ],
      },
    };
  },

  /** `tenant` is the name before `.onmicrosoft.com`, `policy` the user flows to accept, `audience` the API's client id. */
  azureB2c(options: {
    readonly tenant: string;
    readonly tenantId: string;
    readonly policy: OneOrMore;
    readonly audience: OneOrMore;
    readonly domain?: string;
  }): TrustedIssuer {
    const policy = matching('a policy name, such as B2C_1_signin', /^[\w-]+$/);
    checkOptions('presets.azureB2c', options, {
      tenant: is.required(matching('the name before .onmicrosoft.com', /^[a-z\d-]+(\.onmicrosoft\.com)?$/i)),
      tenantId: is.required(guid),
      policy: is.required(is.either(policy, is.list(policy, 1))),
      audience,
      domain: host,
    });
    const tenant = options.tenant.toLowerCase().replace(/\..*/, '');
    const origin = originOf(options.domain ?? `${tenant}.b2clogin.com`);
    const id = options.tenantId.toLowerCase();
    const policies = listOf(options.policy).map((name) => name.toLowerCase());
    const spelt = new Set([...policies, ...listOf(options.policy)]);
    return {
      issuer: [`${origin}/${id}/v2.0/`, ...[...spelt].map((name) => `${origin}/tfp/${id}/${name}/v2.0/`)],
      audience: options.audience,
      jwksUri: `${origin}/${tenant}.onmicrosoft.com/${String(policies[0])}/discovery/v2.0/keys`,
      preset: {
        rules: [
          // A tenant's user flows share their issuer and keys.
          { claim: 'tfp', orClaim: 'acr', among: policies, anyCase: true, option: 'policy' },
          { claim: 'azp', advice: 'It may be an ID token; send the access token.' },
        ],
      },
    };
  },
};
