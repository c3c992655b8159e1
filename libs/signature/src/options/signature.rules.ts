import { types } from 'node:util';
import { checkOptions, is, optionError, type Rules } from '../../../core/src/kit.js';
import { HONEYCOMB_JWT_ALGORITHMS, MAX_AGE_RULE, POLICY_RULES } from '../../../http-signatures/src/index.js';
import { MODES, type HoneycombModeOptions, type SignatureAuthOptions } from './signature.options.js';

export const PLACE = 'SignatureAuthModule';

const PATTERN = is.either(
  is.rule('a path that starts with a slash', (path) => typeof path === 'string' && path.startsWith('/')),
  is.rule('a RegExp', types.isRegExp),
);
const BYPASS_RULES = { ignore: is.either(PATTERN, is.list(PATTERN)), debug: is.boolean };
export const GRANT_RULES = { scopes: is.list(is.text), roles: is.list(is.text) };

const HONEYCOMB_RULES: Rules<HoneycombModeOptions> = {
  ...BYPASS_RULES,
  authType: is.text,
  signExpire: MAX_AGE_RULE,
  header: is.httpToken,
  accessSecretGetter: is.either(is.oneOf('enum', 'service-client', 'serviceClient'), is.function),
  signatures: is.list(is.object),
  signatureConfig: is.object,
  lookup: is.object,
  singleUse: is.boolean,
  trustTenantHeaders: is.boolean,
};

const MODE_ONLY = ['authType', 'header', 'accessSecretGetter', 'signatures', 'signatureConfig'];

/** Checks the module's options and each mode's. Keys are checked where they are loaded. */
export function checkSignatureOptions(options: SignatureAuthOptions): void {
  const misplaced = Object.keys(Object(options) as object).find((name) => MODE_ONLY.includes(name));
  if (misplaced !== undefined) {
    const mode = MODES.find((name) => name === Reflect.get(options, 'authType')) ?? 'systemCall';
    throw optionError(
      PLACE,
      `\`${misplaced}\` belongs to a mode. Put these options under its name: { ${mode}: { ... } }.`,
    );
  }
  checkOptions(PLACE, options, {
    systemCall: is.object,
    userAuth: is.object,
    jwt: is.object,
    rfc9421: is.object,
    systemToken: is.text,
    systemEndpoint: is.httpUrl,
    signExpire: MAX_AGE_RULE,
    ...BYPASS_RULES,
  });
  const { systemCall, userAuth, jwt, rfc9421 } = options;
  if (!MODES.some((mode) => options[mode]))
    throw optionError(PLACE, `set up at least one of ${MODES.join(', ')}.`);
  if (systemCall) checkOptions(`${PLACE} systemCall`, systemCall, HONEYCOMB_RULES);
  if (userAuth) checkOptions(`${PLACE} userAuth`, userAuth, HONEYCOMB_RULES);
  if (jwt) {
    const algorithms = is.list(is.oneOf(...HONEYCOMB_JWT_ALGORITHMS), 1);
    checkOptions(`${PLACE} jwt`, jwt, { ...HONEYCOMB_RULES, requireExp: is.boolean, algorithms });
    if (jwt.singleUse && jwt.requireExp === false) {
      throw optionError(
        `${PLACE} jwt`,
        '`singleUse` needs `requireExp`, as a used token is remembered until its `exp`.',
      );
    }
  }
  for (const [mode, own] of Object.entries({ systemCall, userAuth, jwt })) {
    if (own?.authType !== undefined && own.authType !== mode) {
      throw optionError(
        `${PLACE} ${mode}`,
        `\`authType\` must be '${mode}' here. Each mode stands under its own name.`,
      );
    }
  }
  if (rfc9421) {
    const keys = is.required(is.either(is.list(is.object, 1), is.function));
    checkOptions(`${PLACE} rfc9421`, rfc9421, { ...POLICY_RULES, ...BYPASS_RULES, keys, lookup: is.object });
  }
}
