import { checkOptions, is } from '../../../../core/src/kit.js';
import { PLACE } from '../../kernel/options/rules.js';

export interface TotpOptions {
  /**
   * Turns on authenticator codes. `issuer` is the name that authenticators show. Left out, users who have enrolled are
   * refused; `false` lets them in without a code.
   */
  readonly totp?: boolean | { readonly issuer?: string };
}

export type TotpSettings = { readonly issuer: string } | false | undefined;

/** `name` is the `iss` of the tokens. */
export function totpSettings({ totp }: TotpOptions, name: string): TotpSettings {
  if (!totp) return totp;
  const options = totp === true ? {} : totp;
  checkOptions(`${PLACE} totp`, options, {
    issuer: is.rule(
      'a name of up to 100 characters, with no colon',
      (value) => typeof value === 'string' && /^[^:\p{C}]{1,100}$/u.test(value),
    ),
  });
  return {
    issuer: options.issuer ?? (is.httpUrl.test(name) ? new URL(name).hostname : name).replaceAll(':', ' '),
  };
}
