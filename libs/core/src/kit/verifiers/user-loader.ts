import { isRecord } from '../collections/collections.js';
import type { RequestView } from '../credentials/request-view.js';
import { applyGrants, type Grants } from '../principal/grants.js';
import type { Principal } from '../principal/principal.js';
import { Refusal } from '../refusal/refusal.js';
import { quote } from '../text/printable.js';
import { andThen, type MaybePromise } from '../time/waiting.js';
import { lookUp, type Awaitable } from './look-up.js';
import type { Findings } from './verifier.js';

type Nothing = null | undefined | false;
/** Deferred until `User` is known, or a generic query such as `findById` would take `Nothing` for its result. */
type Missing<User> = User extends unknown ? Nothing | PromiseLike<User | Nothing> : never;

export interface UserOptions<User = unknown> {
  /** Finds the application's own user, on every request. What it returns is `req.user`; nothing is a 401. */
  loadUser?(this: unknown, principal: Principal, request: RequestView): Awaitable<User> | Missing<User>;
  /** The members that it returns replace the token's. Without it, the user grants nothing. */
  userGrants?(this: unknown, user: Exclude<User, Nothing>): Awaitable<Grants>;
}

/** A query that finds no row gives an empty list, which must not pass for a user. */
export function isEmptyResult(found: unknown): found is Nothing {
  return !found || (Array.isArray(found) && !found.length);
}

/** Also true for what `users[name]` finds under the names "constructor" and "__proto__". */
export function isMissingRecord(found: unknown): found is Nothing {
  return isEmptyResult(found) || typeof found === 'function' || found === Object.prototype;
}

/** The `user` member of a key's record, once it has settled, by the rules of `loadUser`. */
export function ownerOf(user: unknown): MaybePromise<unknown> {
  return andThen(
    lookUp('the `user` of the key', () => user),
    (found) => {
      if (!isMissingRecord(found)) return found;
      throw new Refusal('unknown_user', {
        detail:
          'the key is known, but its `user` is nobody. If that is a relation, load it with the key; if the key needs no user, leave `user` out of its record.',
      });
    },
  );
}

/** Turns a verified principal into the application's user. */
export class UserLoader {
  private constructor(private readonly options: UserOptions) {}

  static of(options: UserOptions): UserLoader | undefined {
    return options.loadUser === undefined ? undefined : new UserLoader(options);
  }

  /** Sets `findings.user`, and gives the principal with the user's grants. */
  load(principal: Principal, request: RequestView, findings: Findings): MaybePromise<Principal> {
    const { options } = this;
    return andThen(
      lookUp('`loadUser`', () => options.loadUser?.(principal, request)),
      (user) => {
        if (isMissingRecord(user)) {
          throw new Refusal('unknown_user', {
            detail: `\`loadUser\` found nobody for the subject ${quote(principal.sub)}. It is always text, even where the token has a number.`,
          });
        }
        findings.user = user;
        if (!options.userGrants) return principal;
        return andThen(
          lookUp<unknown>('`userGrants`', () => options.userGrants?.(user)),
          (grants) => {
            if (isRecord(grants)) return applyGrants(principal, grants, '`userGrants`');
            throw new Refusal('verifier_unavailable', {
              detail: '`userGrants` must return an object, such as { roles }.',
            });
          },
        );
      },
    );
  }
}
