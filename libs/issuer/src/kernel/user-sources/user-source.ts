import { Hook } from '../hooks/hook.decorator.js';
import type { HookContext, HookNext } from '../hooks/hook.types.js';
import { IssuerError } from '../errors/issuer.error.js';
import type { IssuerUser, UserStore, UserUpdate } from '../users/user.js';

/**
 * Runs inside a store's atomic write, with the user as the store has it then. It throws to stop the write, and may
 * give fields to set as well.
 */
export type BeforeWrite = (latest: IssuerUser) => Promise<UserUpdate | undefined>;

/** By the context of an `auth.update` or `auth.delete` chain, which the application's hooks see and should not call. */
export const beforeWrites = new WeakMap<object, BeforeWrite>();

/** One of the issuer's own kinds of source, whose users can be listed. */
export class StoreSource {
  constructor(readonly store: UserStore) {}
}

/** A class whose hooks make a store one of the sources of users. */
export function userSource(weight: number, readOnly = false): new (store: UserStore) => object {
  class UserSource extends StoreSource {
    @Hook('auth.find', { weight })
    async find({ criteria }: HookContext<'auth.find'>, next: HookNext<'auth.find'>) {
      return (await this.store.find(criteria)) ?? next();
    }

    @Hook('auth.register.save', { weight })
    save({ user }: HookContext<'auth.register.save'>, next: HookNext<'auth.register.save'>) {
      return readOnly ? next() : this.store.insert(user);
    }

    @Hook('auth.update', { weight })
    async update(context: HookContext<'auth.update'>, next: HookNext<'auth.update'>) {
      const { criteria, update } = context;
      const change = async (user: IssuerUser) => ({
        ...update,
        ...(await beforeWrites.get(context)?.(user)),
      });
      if (!readOnly) return (await this.store.update(criteria, change)) ?? next();
      if (await this.store.find(criteria)) throw new IssuerError('read_only_user');
      return next();
    }

    @Hook('auth.delete', { weight })
    async remove(context: HookContext<'auth.delete'>, next: HookNext<'auth.delete'>) {
      const { id } = context.user;
      const check = async (user: IssuerUser) => beforeWrites.get(context)?.(user);
      if (!readOnly) return (await this.store.remove(id, check)) || next();
      if (await this.store.find({ id })) throw new IssuerError('read_only_user');
      return next();
    }
  }
  return UserSource;
}
