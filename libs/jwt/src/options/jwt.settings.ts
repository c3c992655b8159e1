import {
  checkOptions,
  checkPlaces,
  is,
  isRecord,
  optionError,
  PLACES_RULE,
  type Fetch,
  type Rules,
} from '../../../core/src/kit.js';
import { DPOP_RULES } from './dpop.options.js';
import { ISSUER_RULES, type TrustedIssuer } from './issuer.options.js';
import { issuerSettingsOf, type IssuerSettings } from './issuer.settings.js';
import type {
  IssuerDefaults,
  IssuerEntry,
  JwtAuthOptions,
  JwtGuardOptions,
  PerIssuerOption,
  ResourceMetadataOptions,
  RevocationOptions,
  SeveralIssuers,
  TenantIssuers,
} from './jwt.options.js';
import type { OwnIssuer } from './own-issuer.js';

const DAY_MS = 86_400_000;
const CENTURY_MS = 100 * 366 * DAY_MS;
const PER_ISSUER_OPTIONS: readonly PerIssuerOption[] = [
  'preset',
  'issuer',
  'jwksUri',
  'keys',
  'secret',
  'introspection',
];

export const SECOND_KIND =
  "For a second kind of token, such as a refresh token, add JwtAuthModule.forRoot({ name: 'refresh', ... }) and guard its routes with JwtGuard.for('refresh').";

const GUARD_RULES: Rules<JwtGuardOptions> = {
  tokenFrom: PLACES_RULE,
  loadUser: is.function,
  userGrants: is.function,
  cookie: is.httpToken,
  cookieOrigins: is.list(is.httpUrl),
  challenge: is.oneOf('code', 'rfc6750'),
  realm: is.text,
  tokenCacheSize: is.integer(0, 1_000_000),
  dpop: is.either(is.oneOf(false), is.object),
  revocation: is.either(is.boolean, is.object),
  resourceMetadata: is.either(is.boolean, is.object),
};

const optional = Object.fromEntries(
  Object.entries(ISSUER_RULES).map(([name, rule]) => [name, { ...rule, required: false }]),
);

/** `fetch` replaces every issuer's own. `name` is that of a further set-up. */
export function resolveJwtOptions(options: JwtAuthOptions, fetch?: Fetch, name?: string, own?: OwnIssuer) {
  const place = name === undefined ? 'JwtAuthModule' : `JwtAuthModule '${name}'`;
  checkShape(place, options);
  const { cookie, cookieOrigins, challenge, realm, tokenCacheSize, tokenFrom, ...others } =
    options as AnyOptions;
  const { dpop = {}, revocation, resourceMetadata, loadUser, userGrants, ...rest } = others;
  const { resolveIssuer, resolveIssuerCacheMs = 60_000, issuers: entries, ...shared } = rest;
  const toIssuerSettings = (where: string, issuer: IssuerEntry): IssuerSettings => {
    const settings = issuerSettingsOf(where, issuer as TrustedIssuer, `own:${name ?? ''}`, own);
    return fetch ? { ...settings, fetch } : settings;
  };
  const isSingle = !entries && (!resolveIssuer || 'issuer' in shared);
  const misplaced = isSingle ? undefined : PER_ISSUER_OPTIONS.find((option) => shared[option] !== undefined);
  if (misplaced) {
    const home = entries ? '`issuers`' : 'what `resolveIssuer` returns';
    throw optionError(place, `\`${misplaced}\` belongs to one issuer. Move it into ${home}.`);
  }
  const defaults = Object.fromEntries(
    Object.entries(shared).filter(([option]) => !PER_ISSUER_OPTIONS.includes(option as PerIssuerOption)),
  ) as IssuerDefaults;
  const issuers = isSingle
    ? [toIssuerSettings(place, shared as TrustedIssuer)]
    : (entries ?? []).map((entry, index) =>
        toIssuerSettings(`${place}, issuers[${index}]`, withDefaults(entry, defaults)),
      );
  checkTogether(place, issuers);

  const switched = <T extends object>(
    option: string,
    value: boolean | T | undefined,
    rules: Rules<T>,
  ): T | undefined => {
    if (!value) return undefined;
    const given = (isRecord(value) ? value : {}) as T;
    checkOptions(`${place}, ${option}`, given, rules);
    return given;
  };
  const revoking = switched<RevocationOptions>('revocation', revocation, {
    maxTokenAgeMs: is.integer(1000, CENTURY_MS),
  });
  const neverExpire = [defaults, ...issuers].some(({ allowNoExpiry }) => allowNoExpiry);
  return {
    name,
    place,
    issuers,
    tenants: resolveIssuer && {
      resolveIssuer,
      cacheMs: resolveIssuerCacheMs,
      timeoutMs: defaults.jwksTimeout ?? 5000,
      toIssuerSettings: (entry: IssuerEntry) => toIssuerSettings('its answer', withDefaults(entry, defaults)),
    },
    tokenFrom: tokenFrom ?? [{ scheme: 'Bearer' }],
    users: { loadUser, userGrants },
    cookie,
    cookieOrigins: (cookieOrigins ?? []).map((url) => new URL(url).origin),
    challenge: challenge ?? 'code',
    realm: realm ?? 'gateway',
    tokenCacheSize: tokenCacheSize ?? 10_000,
    dpop: switched('dpop', dpop, { ...DPOP_RULES, required: is.boolean }),
    revocation: revoking && {
      maxTokenAgeMs: revoking.maxTokenAgeMs ?? (neverExpire ? CENTURY_MS : 366 * DAY_MS),
    },
    resourceMetadata: switched<ResourceMetadataOptions>('resourceMetadata', resourceMetadata, {
      resource: is.rule(
        'a path such as /mcp or an http(s) URL, with no query or fragment',
        (value) => typeof value === 'string' && /^(https?:\/\/[\w.:[\]-]+)?(\/[\w.~-]+)*\/?$/.test(value),
      ),
      scopes: is.list(is.text),
      name: is.text,
      authorizationServers: is.list(is.httpUrl, 1),
    }),
  };
}

export type JwtSettings = ReturnType<typeof resolveJwtOptions>;

type AnyOptions = { readonly [Name in keyof JwtGuardOptions]: JwtGuardOptions[Name] } & Partial<
  TrustedIssuer & SeveralIssuers & TenantIssuers
>;

function checkShape(place: string, options: JwtAuthOptions): void {
  if (isRecord(options) && 'name' in options) {
    throw optionError(
      place,
      'with forRootAsync, `name` stands beside `useFactory`, not in what that returns.',
    );
  }
  const tenantRules: Rules<TenantIssuers> = {
    resolveIssuer: is.function,
    resolveIssuerCacheMs: is.integer(0, DAY_MS),
  };
  checkOptions<object>(place, options, {
    ...optional,
    issuers: is.list(is.object, 1),
    ...tenantRules,
    ...GUARD_RULES,
  });
  checkPlaces(`${place}, tokenFrom`, options.tokenFrom ?? []);
  if (options.userGrants && !options.loadUser) {
    throw optionError(place, '`userGrants` is given what `loadUser` returns, so it needs `loadUser`.');
  }
}

function withDefaults(entry: IssuerEntry, defaults: IssuerDefaults): IssuerEntry {
  // An entry's unset option, such as a missing environment variable, must not switch a shared check off.
  const set = Object.entries<unknown>(defaults).filter(
    ([option]) => entry[option as keyof IssuerEntry] === undefined,
  );
  const { requireClaims = [], expectClaims = {} } = entry;
  return {
    ...entry,
    ...Object.fromEntries(set),
    // An entry's claim checks are merged with the shared ones. A malformed value is left for `checkOptions` to report.
    ...(Array.isArray(requireClaims) && {
      requireClaims: [...(defaults.requireClaims ?? []), ...(requireClaims as string[])],
    }),
    ...(isRecord(expectClaims) && { expectClaims: { ...defaults.expectClaims, ...expectClaims } }),
  };
}

function checkTogether(place: string, issuers: readonly IssuerSettings[]): void {
  const spellings = issuers.flatMap((issuer) =>
    issuer.spellings.length ? [...new Set(issuer.spellings)] : 'no issuer',
  );
  const repeated = spellings.find((spelling, index) => spellings.indexOf(spelling) !== index);
  if (repeated) {
    throw optionError(
      place,
      `two entries of \`issuers\` are for ${repeated}. ${SECOND_KIND} Only if both may open the same routes, make one entry, with a list as \`audience\` or \`secret\`.`,
    );
  }
  if (issuers.filter(({ introspection }) => introspection).length > 1) {
    throw optionError(
      place,
      "only one issuer may have `introspection`, or each would be sent the other's tokens.",
    );
  }
}
