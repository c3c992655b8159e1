import { resolve } from 'node:path';
import { checkOptions, is, optionError, type Rules } from '../../../../core/src/kit.js';
import { DPOP_RULES } from '../../../../jwt/src/index.js';
import { SIGNING_ALGORITHMS } from './algorithms.js';
import { isDuration, toMs } from './duration.js';
import type { KernelOptions } from './kernel.options.js';
import {
  isBaseUrl,
  isDatabaseLocation,
  isKeySecret,
  isPath,
  isResource,
  isSchemaName,
  PLACE,
  resolvePath,
} from './rules.js';

export const DATABASE_FILE = 'issuer.db';
export const MAX_TOKEN_LIFE = '10y';

const isContent = is.either(
  is.text,
  is.rule('a Buffer', (value) => ArrayBuffer.isView(value) && value.byteLength > 0),
);

export const KERNEL_RULES: Rules<KernelOptions> = {
  jwt: is.object,
  database: isDatabaseLocation,
  schema: isSchemaName,
  migrate: is.boolean,
  mail: is.object,
  refreshCookie: is.either(is.boolean, is.object),
  publicUrl: isBaseUrl,
  keySecret: is.either(isKeySecret, is.list(isKeySecret, 1)),
  refreshTokens: is.object,
  passwords: is.object,
  throttle: is.object,
  recentLogin: isDuration('1s', '1d'),
  resources: is.list(is.rule('an absolute URI with no fragment', isResource), 1),
  dpop: is.object,
  bindAtIssue: is.boolean,
};

function jwtSettings({ jwt = {} }: KernelOptions) {
  if (/^HS\d+$/.test(jwt.algorithm ?? '')) {
    throw optionError(
      `${PLACE} jwt`,
      `\`algorithm\` must be one of ${SIGNING_ALGORITHMS.join(', ')}. With a shared secret there is no key to publish, and every API could forge tokens. Leave \`algorithm\` and the key options out, and a key is made.`,
    );
  }
  checkOptions(`${PLACE} jwt`, jwt, {
    tokenType: is.oneOf('JWT', 'at+jwt'),
    clientId: is.text,
    algorithm: is.oneOf(...SIGNING_ALGORITHMS),
    issuer: is.text,
    audience: is.either(is.text, is.list(is.text, 1)),
    expiresIn: isDuration('1s', MAX_TOKEN_LIFE),
    basePath: isPath,
    privateKey: is.text,
    publicKey: is.text,
    jwtKeyId: is.text,
    privateKeyContent: isContent,
    publicKeyContent: isContent,
    jwtKeyIdContent: isContent,
  });
  if (jwt.clientId !== undefined && jwt.tokenType !== 'at+jwt') {
    throw optionError(`${PLACE} jwt`, "`clientId` is only for RFC 9068 tokens. Add `tokenType: 'at+jwt'`.");
  }
  return {
    ...jwt,
    tokenType: jwt.tokenType ?? 'JWT',
    clientId: jwt.tokenType === 'at+jwt' ? (jwt.clientId ?? 'issuer:login') : undefined,
    algorithm: jwt.algorithm ?? 'RS256',
    issuer: jwt.issuer ?? '@skimia/issuer',
    audience: jwt.audience ?? '@skimia',
    expiresIn: Math.floor(toMs(jwt.expiresIn ?? '1d') / 1000),
    basePath: resolvePath(jwt.basePath ?? './config'),
  };
}

function sessionSettings({ refreshTokens = {} }: KernelOptions) {
  checkOptions(`${PLACE} refreshTokens`, refreshTokens, {
    expiresIn: isDuration('1s', '10y'),
    maxAge: isDuration('1s', '10y'),
    reuseGrace: is.either(isDuration('0s', '5m'), is.oneOf('untilUsed')),
  });
  const { expiresIn = '30d', maxAge = '1y', reuseGrace = '10s' } = refreshTokens;
  return {
    idleMs: Math.round(toMs(expiresIn)),
    maxAgeMs: Math.round(toMs(maxAge)),
    graceMs: reuseGrace === 'untilUsed' ? Infinity : Math.round(toMs(reuseGrace)),
  };
}

function passwordSettings({ passwords = {} }: KernelOptions) {
  checkOptions(`${PLACE} passwords`, passwords, {
    minLength: is.integer(1, 1024),
    maxLength: is.integer(8, 1024),
    refuseCommon: is.boolean,
    memoryCost: is.integer(1024, 1024 * 1024),
    timeCost: is.integer(1, 32),
  });
  const {
    minLength = 8,
    maxLength = 256,
    refuseCommon = false,
    memoryCost = 19_456,
    timeCost = 2,
  } = passwords;
  if (minLength > maxLength)
    throw optionError(`${PLACE} passwords`, '`minLength` must not exceed `maxLength`.');
  return { minLength, maxLength, refuseCommon, memoryCost, timeCost };
}

function throttleSettings({ throttle = {} }: KernelOptions) {
  checkOptions(`${PLACE} throttle`, throttle, {
    perAccount: is.integer(1, 1_000_000),
    perAddress: is.integer(1, 1_000_000),
    registrations: is.integer(1, 1_000_000),
    codes: is.integer(1, 1000),
    mailsPerAccount: is.integer(1, 1000),
    mailsPerAddress: is.integer(1, 1_000_000),
    window: isDuration('1s', '1d'),
  });
  const { perAccount = 10, perAddress = 100, window = '15m' } = throttle;
  const { registrations, codes = 5, mailsPerAccount = 3, mailsPerAddress = 20 } = throttle;
  return {
    perAccount,
    perAddress,
    registrations,
    codes,
    mailsPerAccount,
    mailsPerAddress,
    windowMs: Math.round(toMs(window)),
  };
}

function dpopSettings({ dpop = {} }: KernelOptions) {
  checkOptions(`${PLACE} dpop`, dpop, { ...DPOP_RULES, required: is.boolean });
  return dpop;
}

function mailSettings({ mail }: KernelOptions) {
  if (!mail) return undefined;
  const { confirmAddresses, resetExpiresIn = '30m', verifyExpiresIn = '1d' } = mail;
  const rules = {
    send: is.required(is.function),
    confirmAddresses: is.boolean,
    resetExpiresIn: isDuration('1s', '1d'),
    verifyExpiresIn: isDuration('1s', '7d'),
  };
  // It may be one of the application's services, whose other members are not ours to judge.
  const prototype = Reflect.getPrototypeOf(mail);
  const isPlain =
    Object.hasOwn(mail, 'send') && prototype !== null && Reflect.getPrototypeOf(prototype) === null;
  checkOptions(
    `${PLACE} mail`,
    isPlain ? mail : { send: mail.send, confirmAddresses, resetExpiresIn, verifyExpiresIn },
    rules,
  );
  return {
    send: mail.send.bind(mail),
    confirmAddresses,
    lifeMs: { reset: Math.round(toMs(resetExpiresIn)), verify: Math.round(toMs(verifyExpiresIn)) },
  };
}

function cookieSettings({ refreshCookie }: KernelOptions) {
  if (!refreshCookie) return undefined;
  const place = `${PLACE} refreshCookie`;
  const options = refreshCookie === true ? {} : refreshCookie;
  const isOrigin = (value: unknown) =>
    is.httpUrl.test(value) && /^https?:\/\/[^/?#@*]+\/?$/i.test(value as string);
  checkOptions(place, options, {
    origins: is.list(is.rule('an origin such as "https://app.example.com"', isOrigin)),
    name: is.httpToken,
    sameSite: is.oneOf('strict', 'lax', 'none'),
    secure: is.boolean,
  });
  const { origins = [], sameSite = 'strict', secure = true } = options;
  const { name = `${secure ? '__Host-' : ''}gatehouse-refresh` } = options;
  if (!secure && (sameSite === 'none' || /^__(Host|Secure)-/i.test(name))) {
    throw optionError(
      place,
      "browsers drop a cookie with `sameSite: 'none'`, or with such a name, unless it is `secure`.",
    );
  }
  return { name, sameSite, secure, origins: origins.map((origin) => new URL(origin).origin) };
}

/** Fills in the defaults of options that have passed `KERNEL_RULES`, and checks the nested ones. */
export function resolveSettings(options: KernelOptions) {
  const jwt = jwtSettings(options);
  const publicUrl = options.publicUrl ?? (isBaseUrl.test(jwt.issuer) ? jwt.issuer : undefined);
  return {
    jwt,
    database: options.database ?? resolve(jwt.basePath, DATABASE_FILE),
    isDefaultDatabase: options.database === undefined,
    schema: options.schema,
    migrate: options.migrate ?? true,
    mail: mailSettings(options),
    refreshCookie: cookieSettings(options),
    publicUrl: publicUrl?.replace(/\/$/, ''),
    keySecrets: [options.keySecret ?? []].flat(),
    sessions: sessionSettings(options),
    passwords: passwordSettings(options),
    throttle: throttleSettings(options),
    recentLoginMs: toMs(options.recentLogin ?? '5m'),
    resources: options.resources,
    dpop: dpopSettings(options),
    bindAtIssue: options.bindAtIssue ?? false,
  };
}

export type Settings = ReturnType<typeof resolveSettings>;
