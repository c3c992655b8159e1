import { checkOptions, is } from '../../../../core/src/kit.js';
import { signIn } from '../../kernel/accounts/sign-in.js';
import { acceptInput, ProofInput } from '../../kernel/declarations/inputs.js';
import { IssuerError } from '../../kernel/errors/issuer.error.js';
import type { Caller } from '../../kernel/http/caller.js';
import type { Kernel } from '../../kernel/kernel.js';
import type { IssuedTokens } from '../../kernel/tokens/user-tokens.js';

export interface StartSessionOptions {
  /** The `amr` claim: how the application authenticated the user, such as `['hwk']`. Default: no claim. */
  readonly amr?: readonly string[];
  /**
   * Asks a user who has a second factor for its `code`, as `login` does. Default: `true` if the options have a member
   * `code`, even an undefined one, and otherwise `false`.
   */
  readonly requireSecondFactor?: boolean;
  /** From the user's authenticator, or a recovery code. */
  readonly code?: string | null;
}

const isMethod = is.rule('a word', (value) => typeof value === 'string' && /^[\w-]{1,32}$/.test(value));

/** Signs in a user whom the application has authenticated itself. */
export function startSession(
  kernel: Kernel,
  userId: string,
  caller: Caller,
  options: StartSessionOptions,
): Promise<IssuedTokens> {
  // Going by the member, and not by its value, keeps a caller from skipping the factor by sending no code.
  const { code, ...own } = {
    ...options,
    requireSecondFactor: options.requireSecondFactor ?? 'code' in options,
  };
  checkOptions(
    'IssuerService.startSession',
    { userId, ...own },
    { userId: is.required(is.text), amr: is.list(isMethod, 1), requireSecondFactor: is.boolean },
  );
  return signIn(kernel, caller, {
    name: 'application',
    amr: own.amr,
    secondFactor: own.requireSecondFactor ? acceptInput(ProofInput, { code }) : 'skip',
    isCrossSite: true,
    async authenticate() {
      const user = await kernel.users.for(caller.request).find({ id: userId });
      if (!user) throw new IssuerError('unknown_user');
      return user;
    },
  });
}
