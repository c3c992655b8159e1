import { checkOptions, is, isRecord } from '../../../../core/src/kit.js';
import { asOperator, checkedId } from '../../kernel/accounts/authority.js';
import { invalidInput, IssuerError } from '../../kernel/errors/issuer.error.js';
import type { Kernel } from '../../kernel/kernel.js';
import { refuseHash } from '../../kernel/passwords/passwords.js';
import type { IssuerUser, NewIssuerUser, UserCriteria, UserUpdate } from '../../kernel/users/user.js';

const HASH_ADVICE = 'Add users who have a hash with importUsers.';

/** What the application's code and the admin command can do to users. It checks no caller. */
export class UserAdministration {
  constructor(readonly kernel: Kernel) {}

  /** Checks a password that an operator has chosen. */
  async checkPassword(password: string, identifier: unknown, hashAdvice = HASH_ADVICE): Promise<void> {
    refuseHash(password, hashAdvice);
    await this.kernel.passwords.checkPolicy(
      password,
      typeof identifier === 'string' ? identifier : undefined,
    );
  }

  /** `user.password` is the password itself; or else `hash` is one from another system. */
  async create(user: NewIssuerUser, hash?: string): Promise<IssuerUser> {
    if (!isRecord(user)) throw invalidInput('The user must be an object.');
    if (user.password !== undefined) await this.checkPassword(user.password, user.identifier);
    const created = await this.kernel.users.create(user, hash);
    this.kernel.events.publish({ type: 'registered', userId: created.id, by: 'operator' });
    return created;
  }

  async update(criteria: UserCriteria, update: UserUpdate): Promise<IssuerUser | undefined> {
    if (!isRecord(update)) throw invalidInput('The update must be an object.');
    const { users, accounts } = this.kernel;
    const { password } = update;
    const user = await users.find(criteria);
    if (password !== undefined) await this.checkPassword(password, update.identifier ?? user?.identifier);
    if (!user) return undefined;
    const fields =
      password === undefined ? update : { ...update, password: await users.hashPassword(password) };
    // The other criteria are checked again in the write, so that a caller can use them to compare and set.
    const { identifier, ...others } = criteria;
    return accounts.updateUser(asOperator(user, others), fields);
  }

  async setDisabled(userId: string, disabled: boolean): Promise<boolean> {
    checkOptions('IssuerService.setDisabled', { disabled }, { disabled: is.required(is.boolean) });
    const id = checkedId('setDisabled', userId);
    if (await this.kernel.accounts.updateUser(asOperator({ id }), { disabled })) return true;
    if (await this.kernel.users.find({ id })) throw new IssuerError('read_only_user');
    return false;
  }

  delete(userId: string): Promise<boolean> {
    return this.kernel.accounts.deleteUser(asOperator({ id: checkedId('deleteUser', userId) }));
  }
}
