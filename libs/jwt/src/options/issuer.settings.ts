import {
  checkOptions,
  checkSecureUrl,
  is,
  optionError,
  placeholderProblem,
  UNSET_ADVICE,
} from '../../../core/src/kit.js';
import { PUBLIC_KEY_ALGORITHMS, withAliases } from './algorithms.js';
import { ISSUER_RULES, listOf, needed, type ClaimRule, type TrustedIssuer } from './issuer.options.js';
import type { OwnIssuer } from './own-issuer.js';

/** `ownName` stands for the issuer where `issuer` is null. */
export function issuerSettingsOf(place: string, options: TrustedIssuer, ownName = '', own?: OwnIssuer) {
  checkOptions(place, options, ISSUER_RULES);
  const spellings = listOf(options.issuer ?? undefined);
  const [name = ownName] = spellings;
  const inProcess =
    own && spellings.includes(own.name) && !(options.keys ?? options.secret) ? own : undefined;
  // Each key of an issuer in this application names its one algorithm.
  const usual = inProcess ? PUBLIC_KEY_ALGORITHMS : 'RS256';
  const algorithms = withAliases(
    listOf(options.enforceAlg ?? options.preset?.algorithms ?? (options.secret ? 'HS256' : usual)),
  );
  const warnings = [...checkUnsetSource(place, options, name), ...relaxations(options)];
  checkKeySource(place, options, algorithms);
  if (!inProcess || options.introspection) checkUrls(place, options, name);
  return {
    ...options,
    place,
    /** Stands for the issuer in logs and revocations. */
    name,
    /** The names under which its revocations are kept. */
    revokedAs: [name] as readonly string[],
    /** Empty where `iss` is not checked. */
    spellings,
    warnings: warnings.map((warning) => `${place}: ${warning}`),
    algorithms,
    inProcess,
    subjectClaim: options.subjectClaim ?? 'sub',
    tokenTypes: listOf(options.tokenType),
    audiences: options.audience === null ? null : listOf(options.audience),
    audienceClaim: options.audienceClaim ?? 'aud',
    jwksUris: listOf(options.jwksUri),
    jwksCacheMs: options.jwksCacheMs ?? 3_600_000,
    jwksStaleMs: options.jwksStaleMs ?? 21_600_000,
    jwksTimeout: options.jwksTimeout ?? 5000,
    clockTolerance: options.clockTolerance ?? 30,
    rules: rulesOf(options),
    scopeClaim: options.scopeClaim ?? ['scope', 'scp'],
    roleClaim: options.roleClaim ?? 'roles',
    tenantClaim: options.tenantClaim ?? ['org_id', 'tenant_id'],
  };
}

export type IssuerSettings = ReturnType<typeof issuerSettingsOf>;

/** `secret: process.env.UNSET` reads as "no secret", which would otherwise mean discovery. */
function checkUnsetSource(place: string, options: TrustedIssuer, name: string): string[] {
  const unset = (['secret', 'keys'] as const).find(
    (option) => option in options && options[option] === undefined,
  );
  const hasSource =
    (options.jwksUri ?? options.keys ?? options.secret) !== undefined || options.introspection?.jwts;
  if (unset === undefined || hasSource) return [];
  const problem = `\`${unset}\` is undefined. ${UNSET_ADVICE}`;
  const wantsSecret = listOf(options.enforceAlg).some((algorithm) => algorithm.startsWith('HS'));
  const isDiscoverable = options.issuer !== null && is.httpUrl.test(name) && !name.includes('{');
  if (wantsSecret || !isDiscoverable) {
    throw optionError(place, unset === 'keys' ? `${problem} Give \`jwksUri\` or \`keys\`.` : problem);
  }
  return [
    `${problem} Public keys will be looked for by discovery instead; if that is what you want, leave \`${unset}\` out.`,
  ];
}

/** If `secret` is a placeholder, such as an unexpanded variable, a sentence that says so without quoting it. */
export function whyNoSecret(secret: unknown): string | undefined {
  const problem = typeof secret === 'string' && secret ? placeholderProblem(secret) : undefined;
  return problem && `\`secret\` is no secret: ${problem}.`;
}

function relaxations(options: TrustedIssuer): string[] {
  const { allowWeakSecret, allowNoExpiry, introspection, audience, audienceClaim = 'aud' } = options;
  return [
    options.preset?.warning,
    ...[options.secret].flat().map(whyNoSecret),
    introspection &&
      (audience === null || audienceClaim !== 'aud') &&
      `with \`introspection\` and ${audience === null ? '`audience: null`' : '`audienceClaim`'}, a refresh token may pass as an access token: some issuers, such as Okta, tell them apart only by \`aud\`. Set \`audience\` to the \`aud\` of your access tokens.`,
    allowWeakSecret &&
      '`allowWeakSecret` is on. A short secret can be guessed from one token. Sign with a long one, and list both in `secret` until the old tokens have expired.',
    allowNoExpiry &&
      '`allowNoExpiry` is on. A stolen token with no `exp` works until it is revoked. Sign new tokens with an expiry.',
  ].filter((warning) => typeof warning === 'string');
}

function checkKeySource(place: string, options: TrustedIssuer, algorithms: readonly string[]): void {
  const given = (['jwksUri', 'keys', 'secret'] as const).filter((name) => options[name] !== undefined);
  if (given.length > 1) throw optionError(place, `give only one of \`${given.join('`, `')}\`.`);
  if (options.issuer === null && (options.introspection || !(options.secret ?? options.keys))) {
    throw optionError(
      place,
      '`issuer: null` is for tokens that you sign yourself: give `secret` or `keys`, and no `introspection`. A key server or an introspection endpoint may speak for other issuers too, so it needs `issuer`.',
    );
  }
  const misfit = algorithms.find((name) => name.startsWith('HS') !== (options.secret !== undefined));
  if (misfit === undefined) return;
  throw optionError(
    place,
    options.secret === undefined
      ? `\`enforceAlg\` ${misfit} needs \`secret\`, and no public keys. To accept both kinds, give each an entry of \`issuers\`.`
      : `\`enforceAlg\` ${misfit} needs public keys, but this issuer has \`secret\`.`,
  );
}

function checkUrls(place: string, options: TrustedIssuer, name: string): void {
  const { jwksUri, keys, secret, introspection, allowInsecureHttp } = options;
  for (const url of listOf(jwksUri)) checkSecureUrl(place, 'jwksUri', url, allowInsecureHttp);
  if (introspection) {
    checkOptions(`${place}, introspection`, introspection, {
      clientId: needed(is.text),
      clientSecret: needed(is.text),
      url: is.httpUrl,
      cacheMs: is.integer(0, 3_600_000),
      jwts: is.boolean,
    });
    if (introspection.url) checkSecureUrl(place, 'introspection.url', introspection.url, allowInsecureHttp);
  }
  const discoversKeys = !(jwksUri ?? keys ?? secret) && !introspection?.jwts;
  if (!discoversKeys && (!introspection || introspection.url)) return;
  if (!is.httpUrl.test(name) || name.includes('{')) {
    const fix = discoversKeys ? '`jwksUri` or `keys`, or `secret` for HS256' : '`introspection.url`';
    throw optionError(place, `\`issuer\` is not a URL at which to discover anything. Give ${fix}.`);
  }
  checkSecureUrl(place, 'issuer', name, allowInsecureHttp);
}

/** A preset's rules, and then the application's. Neither replaces the other. */
function rulesOf({ preset, requireClaims = [], expectClaims = {} }: TrustedIssuer): ClaimRule[] {
  return [
    ...(preset?.rules ?? []),
    ...requireClaims.map((claim) => ({ claim })),
    ...Object.entries(expectClaims).map(([claim, values]) => ({
      claim,
      among: listOf(values),
      option: `expectClaims.${claim}`,
    })),
  ];
}
