import { randomUUID } from 'node:crypto';
import { quote } from '../../../../core/src/kit.js';
import { explain, IssuerError } from '../errors/issuer.error.js';
import type { IssuerLog } from '../errors/issuer.log.js';
import { BUILT_IN } from '../hooks/hook-engine.js';
import { Hook } from '../hooks/hook.decorator.js';
import type { HookContext, HookNext, HookRequest } from '../hooks/hook.types.js';
import { HASH_RULE, isPasswordHash } from '../passwords/hash-formats.js';
import type { Passwords } from '../passwords/passwords.js';
import type { Users } from '../user-sources/users.js';
import type { IssuerUser } from '../users/user.js';
import { whileUnchanged } from './authority.js';
import type { Accounts } from './change-account.js';

const LAST = { weight: -Infinity };

interface Parts {
  readonly users: Users;
  readonly passwords: Passwords;
  readonly accounts: Accounts;
  readonly log: IssuerLog;
}

/** What the issuer does unless a heavier hook does otherwise. */
export class BuiltInHooks {
  readonly [BUILT_IN] = true;

  constructor(private readonly kernel: Parts) {}

  @Hook('auth.login.verify', LAST)
  async checkPassword({ user, password, request }: HookContext<'auth.login.verify'>, next: HookNext) {
    if (!(await this.kernel.users.for(request).hasPassword(user, password)))
      throw new IssuerError('invalid_credentials');
    return next();
  }

  @Hook('auth.login.clean', LAST)
  removePassword({ user }: HookContext<'auth.login.clean'>, next: HookNext) {
    delete user.password;
    return next();
  }

  @Hook('auth.register.defaults', LAST)
  async addIdAndHash({ user, request }: HookContext<'auth.register.defaults'>, next: HookNext) {
    user.id ??= randomUUID();
    if (user.password !== undefined)
      user.password = await this.kernel.users.for(request).hashPassword(user.password);
    return next();
  }

  @Hook('auth.password.hash', LAST)
  hash({ password }: HookContext<'auth.password.hash'>) {
    return this.kernel.passwords.hash(password);
  }

  @Hook('auth.password.verify', LAST)
  async verifyAndUpgrade({ user: { ...user }, password, request }: HookContext<'auth.password.verify'>) {
    const { passwords, log } = this.kernel;
    const hash = user.password;
    if (hash && !isPasswordHash(hash)) {
      log.warn(
        `User ${quote(user.id)} cannot log in: "password" is not ${HASH_RULE}. Set it with "gatehouse-issuer users set-password".`,
      );
    }
    if (!(await passwords.verify(password, hash)) || !hash) return false;
    if (passwords.isOutdated(hash) && passwords.isProvedBy(hash, password))
      await this.upgrade(user, password, request);
    return true;
  }

  private async upgrade(user: IssuerUser, password: string, request?: HookRequest): Promise<void> {
    const { users, accounts, log } = this.kernel;
    const authority = whileUnchanged(
      { userId: user.id, by: 'user', caller: { request }, conditions: [] },
      user,
    );
    try {
      await accounts.rehash(authority, user, await users.for(request).hashPassword(password));
    } catch (error) {
      if (error instanceof IssuerError && ['read_only_user', 'invalid_credentials'].includes(error.code))
        return;
      log.warn(`Could not upgrade the password hash of user ${quote(user.id)}: ${explain(error)}.`);
    }
  }
}
