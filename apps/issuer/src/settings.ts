import { read, readChoice, readList, readServerSettings } from '../../common/settings.js';
import { readMail } from './mail.js';

function readOrigins(name: string): string[] | undefined {
  return readList(name)?.map((origin) => {
    if (/^https?:\/\/[^*]+$/i.test(origin) && URL.canParse(origin)) return new URL(origin).origin;
    throw new Error(`${name} must list origins such as https://app.example.com, with commas between them.`);
  });
}

function readCount(name: string): number | undefined {
  const text = read(name);
  if (text === undefined || /^[1-9]\d{0,5}$/.test(text)) return text === undefined ? undefined : Number(text);
  throw new Error(`${name} must be a number from 1 to 999999.`);
}

/** Undefined if it is not set. */
function readFlag(name: string): boolean | undefined {
  return read(name) === undefined ? undefined : readChoice(name, ['false', 'true']) === 'true';
}

export async function readSettings() {
  const demoMode = readFlag('DEMO_MODE') ?? false;
  const isProduction = read('NODE_ENV')?.toLowerCase() === 'production';
  if (demoMode && isProduction) {
    throw new Error('DEMO_MODE=true lets anyone mint tokens, so it is refused when NODE_ENV=production.');
  }
  const bindTokens = readFlag('BIND_TOKENS') ?? false;
  if (bindTokens && !read('REDIS_URL')) {
    throw new Error(
      'BIND_TOKENS=true needs REDIS_URL: the APIs must see the bindings that the issuer makes.',
    );
  }
  const [mail, confirmAddresses] = [readMail(demoMode), readFlag('CONFIRM_ADDRESSES')];
  if (confirmAddresses && !mail) throw new Error('CONFIRM_ADDRESSES=true needs SMTP_URL, to send the links.');
  const server = await readServerSettings(4000);
  return {
    ...server,
    demoMode,
    isProduction,
    bindTokens,
    issuer: read('OAUTH_ISSUER') ?? server.publicUrl,
    dataDir: read('DATA_DIR') ?? './data',
    databaseUrl: read('DATABASE_URL'),
    schema: read('DATABASE_SCHEMA'),
    migrate: readChoice('MIGRATE', ['true', 'false']) === 'true',
    mail,
    confirmAddresses,
    refuseCommonPasswords: readFlag('REFUSE_COMMON_PASSWORDS') ?? false,
    rest: readFlag('REST') ?? demoMode,
    refreshCookie: readChoice('REFRESH_COOKIE', ['false', 'true', 'cross-site']),
    reuseGrace: readChoice('REFRESH_REUSE', ['10s', 'until-used']) === '10s' ? '10s' : 'untilUsed',
    tokenType: readChoice('TOKEN_TYPE', ['jwt', 'at+jwt']) === 'jwt' ? ('JWT' as const) : ('at+jwt' as const),
    registrations: readCount('REGISTRATIONS_PER_ADDRESS'),
    keySecret: readList('KEY_SECRET'),
    registration: readChoice('REGISTRATION', ['true', 'false']) === 'true',
    corsOrigins: readOrigins('CORS_ORIGINS'),
  };
}

export type Settings = Awaited<ReturnType<typeof readSettings>>;
