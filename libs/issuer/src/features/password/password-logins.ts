import { PASSWORD_METHOD, reauthenticate, userOf, type Proof } from '../../kernel/accounts/reauthenticate.js';
import { signIn, type SignInMethod } from '../../kernel/accounts/sign-in.js';
import { IssuerError } from '../../kernel/errors/issuer.error.js';
import type { Caller, SignedIn } from '../../kernel/http/caller.js';
import type { Kernel } from '../../kernel/kernel.js';
import type { IssuedTokens } from '../../kernel/tokens/user-tokens.js';
import type { LoginInput, RegisterInput } from './password.inputs.js';

/** Registering, logging in and changing the password. */
export class PasswordLogins {
  constructor(
    private readonly kernel: Kernel,
    private readonly isRegistrationOpen: boolean,
  ) {}

  register({ identifier, password }: RegisterInput, caller: Caller): Promise<IssuedTokens> {
    const { settings, passwords, guesses, counters, events } = this.kernel;
    const users = this.kernel.users.for(caller.request);
    const create = async () => {
      await users.run('auth.attempt', { operation: 'register', identifier });
      return users.create({ identifier, password });
    };
    return this.signIn(caller, { password, failureEvent: 'registration_failed' }, async () => {
      if (!this.isRegistrationOpen) throw new IssuerError('registration_closed');
      await passwords.checkPolicy(password, identifier);
      const limit = ['registration', caller.network, settings.throttle.registrations] as const;
      const user = await guesses.inTurn(caller.network, () => counters.within([limit], create));
      events.publish({ type: 'registered', userId: user.id, method: PASSWORD_METHOD }, caller);
      return user;
    });
  }

  login({ identifier, password, code }: LoginInput, caller: Caller): Promise<IssuedTokens> {
    const { passwords, guesses } = this.kernel;
    const users = this.kernel.users.for(caller.request);
    return this.signIn(caller, { password, code }, async (onFound) => {
      await users.run('auth.attempt', { operation: 'login', identifier });
      const found = await guesses.attempt({
        identifier,
        password,
        caller,
        async find() {
          const user = await users.findToLogIn(identifier);
          onFound(user?.id);
          // A copy, since a source may hand out the object that it keeps and later changes.
          return user && { ...user };
        },
        async check(user, guess) {
          if (!user) {
            await passwords.verify(guess, undefined);
            throw new IssuerError('invalid_credentials');
          }
          await users.run('auth.login.verify', { identifier, password: guess, user });
        },
      });
      if (!found) throw new IssuerError('invalid_credentials');
      return found;
    });
  }

  async change(
    { newPassword, ...proof }: Proof & { readonly newPassword: string },
    caller: SignedIn,
  ): Promise<void> {
    const { passwords, accounts, users } = this.kernel;
    await passwords.checkPolicy(newPassword, (await userOf(this.kernel, caller)).identifier);
    const { user, authority } = await reauthenticate(this.kernel, caller, proof);
    if (newPassword === proof.currentPassword && user.password && !passwords.isOutdated(user.password)) {
      // Nothing is written for the same password, so it cannot void a reset link that is on its way to the owner.
      await accounts.change(authority, {
        endsSessions: true,
        events: ['password_changed'],
        notices: [['password_changed', user]],
      });
      return;
    }
    await accounts.updateUser(authority, {
      password: await users.for(caller.request).hashPassword(newPassword),
    });
  }

  private signIn(
    caller: Caller,
    { password, code, failureEvent }: Omit<LoginInput, 'identifier'> & Pick<SignInMethod, 'failureEvent'>,
    authenticate: SignInMethod['authenticate'],
  ): Promise<IssuedTokens> {
    const { users, secondFactors } = this.kernel;
    return signIn(this.kernel, caller, {
      name: PASSWORD_METHOD,
      amr: secondFactors.isOffered ? ['pwd'] : undefined,
      secondFactor: { code },
      failureEvent,
      authenticate,
      // The hash also differs after the login itself has replaced an outdated one.
      stillHolds: (checked, latest) =>
        latest.password === checked.password || users.for(caller.request).hasPassword(latest, password),
    });
  }
}
