import { checkOptions, is } from '../../../../core/src/kit.js';
import { IssuerError } from '../../kernel/errors/issuer.error.js';
import type { IssuerUser, UserStore } from '../../kernel/users/user.js';

export interface ListUsersOptions {
  /** Default 100, and at most 1000. */
  readonly limit?: number;
  /** The `next` of the page before. */
  readonly after?: string;
}

export interface UserPage {
  /** Without their hashes. */
  readonly users: IssuerUser[];
  /** Absent on the last page. */
  readonly next?: string;
}

/** One store after another, each in the order of its ids. A cursor is a store's number and an id. */
export async function listUsers(stores: readonly UserStore[], options: ListUsersOptions): Promise<UserPage> {
  checkOptions('IssuerService.listUsers', options, { limit: is.integer(1, 1000), after: is.text });
  const { limit = 100, after = '0:' } = options;
  const [, first, lastId = ''] = /^(\d{1,3}):([!-~]{0,255})$/.exec(after) ?? [];
  if (first === undefined)
    throw new IssuerError('invalid_input', { message: '`after` must be the `next` of a page.' });
  const found: { user: IssuerUser; cursor: string }[] = [];
  for (const [index, store] of stores.entries()) {
    if (index < Number(first) || found.length > limit) continue;
    const users = await store.list(index === Number(first) ? lastId : '', limit + 1 - found.length);
    found.push(...users.map(({ password, ...user }) => ({ user, cursor: `${index}:${user.id}` })));
  }
  const users = found.slice(0, limit).map(({ user }) => user);
  return found.length > limit ? { users, next: found[limit - 1]?.cursor } : { users };
}
