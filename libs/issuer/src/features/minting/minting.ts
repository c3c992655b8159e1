import { checkOptions, is, optionError, tokenId } from '../../../../core/src/kit.js';
import type { Kernel } from '../../kernel/kernel.js';
import { toMs } from '../../kernel/options/duration.js';
import { MAX_TOKEN_LIFE } from '../../kernel/options/settings.js';
import { RESERVED } from '../../kernel/tokens/access-tokens.js';

const PLACE = 'IssuerService.mint';
/** `iat` is replaced: it grants nothing, and revocation depends on its being true. */
const ACCEPTED = ['aud', 'exp', 'nbf', 'iat'];

export async function mint(
  { settings, clock, accessTokens, sessions }: Kernel,
  sub: string,
  claims: Readonly<Record<string, unknown>> = {},
): Promise<{ accessToken: string; expiresIn: number }> {
  const now = Math.floor(clock.now() / 1000);
  const latest = now + toMs(MAX_TOKEN_LIFE) / 1000;
  const isTime = (expected: string, from: number) =>
    is.rule(
      `${expected} in seconds since 1970, at most ${MAX_TOKEN_LIFE} ahead`,
      (value) => typeof value === 'number' && value >= from && value <= latest,
    );
  const { aud, exp, nbf } = claims as { aud?: string | string[]; exp?: number; nbf?: number };
  checkOptions(
    PLACE,
    { sub, aud, exp, nbf },
    {
      sub: is.required(
        is.rule(
          'a non-empty string with no NUL',
          (value) => is.text.test(value) && !(value as string).includes('\0'),
        ),
      ),
      aud: is.either(is.text, is.list(is.text, 1)),
      exp: isTime('a future time', now + 1),
      nbf: isTime('a time', 0),
    },
  );
  const own: Record<string, unknown> = { sub, iss: settings.jwt.issuer };
  const refused = [...RESERVED].find(
    (name) => !ACCEPTED.includes(name) && claims[name] !== undefined && claims[name] !== own[name],
  );
  if (refused)
    throw optionError(PLACE, `the issuer sets \`${refused}\` itself. Leave it out, or give it another name.`);

  const audience = aud === undefined ? undefined : [aud].flat();
  const token = await accessTokens.sign({ sub, claims, audience, exp: exp && Math.floor(exp), nbf });
  const { accessToken, expiresIn } = token;
  await sessions.recordMinted(token.claims.jti, sub, tokenId(accessToken), token.claims.exp * 1000);
  return { accessToken, expiresIn };
}
