import { isRecord, quote } from '../../../../core/src/kit.js';
import type { Clients } from '../clients/clients.js';
import { invalidInput, IssuerError } from '../errors/issuer.error.js';
import { hookFailure } from '../hooks/hook-chain.js';
import type { HookEngine } from '../hooks/hook-engine.js';
import type { ChainName, Chains, HookRequest, HookResult } from '../hooks/hook.types.js';
import {
  acceptIdentifier,
  isLookAlike,
  looseIdentifier,
  normalizeIdentifier,
  withoutTypingMarks,
} from '../users/identifier.js';
import {
  faultOf,
  type IssuerUser,
  type NewIssuerUser,
  type UserCriteria,
  type UserStore,
  type UserUpdate,
} from '../users/user.js';
import { DatabaseUsers } from './database-users.js';
import { beforeWrites, StoreSource, type BeforeWrite } from './user-source.js';

function checked(user: unknown, hook: string): IssuerUser {
  const fault = faultOf(user);
  if (fault) throw hookFailure(`the ${hook} hooks gave a user that is not valid: ${fault.problem}`);
  return user as IssuerUser;
}

function normalizeCriteria(criteria: UserCriteria): UserCriteria {
  const entries = Object.entries<unknown>(isRecord(criteria) ? criteria : {});
  // Criteria that are empty, or hold an undefined value, would match somebody else.
  if (
    !entries.length ||
    entries.some(([field, value]) => !/^\w+$/.test(field) || typeof value !== 'string')
  ) {
    throw new TypeError('Criteria must have at least one field, each with a plain name and a string value.');
  }
  const { identifier } = criteria;
  return Object.freeze({
    ...criteria,
    ...(identifier !== undefined && { identifier: normalizeIdentifier(identifier) }),
  });
}

/** The operations on users, each a hook chain whose outcome is checked. */
export class Users {
  constructor(
    private readonly engine: HookEngine,
    private readonly clients: Clients,
    private readonly request?: HookRequest,
  ) {}

  /** The same operations, with `request` in the context of their hooks. */
  for(request: HookRequest | undefined): Users {
    return new Users(this.engine, this.clients, request);
  }

  run<Name extends ChainName>(
    name: Name,
    context: Chains[Name]['context'],
    outcome: (result: HookResult<Name>) => Chains[Name]['after'] = () => ({}),
  ): Promise<HookResult<Name>> {
    return this.engine.run(name, context, outcome, this.request);
  }

  /** The database and each `localStore`. */
  stores(): UserStore[] {
    return this.engine
      .providers()
      .flatMap((provider) => (provider instanceof StoreSource ? provider.store : []));
  }

  /** Whether a hook of the application's may write users to a place where `BeforeWrite` cannot run. */
  hasOwnWriters(): boolean {
    const links = [...this.engine.linksOf('auth.update'), ...this.engine.linksOf('auth.delete')];
    return links.some(({ provider }) => !(provider instanceof StoreSource));
  }

  /** Never gives the user of one mailbox for another, even if a source compares more loosely. */
  async find(criteria: UserCriteria): Promise<IssuerUser | undefined> {
    const exact = normalizeCriteria(criteria);
    const { identifier } = exact;
    if (identifier === undefined) return this.ask(exact);
    // A source may have stored the loose form, which `normalizeIdentifier` used to give for an address too.
    for (const key of new Set([identifier, looseIdentifier(identifier)])) {
      const user = await this.ask(Object.freeze({ ...exact, identifier: key }));
      if (user && !isLookAlike(user.identifier, identifier)) return user;
    }
    return undefined;
  }

  /**
   * For a login with a password. Where nobody has this very address, it also tries the spellings by which users have
   * been able to log in. That gives nothing away, as the password is still to be checked and nothing is mailed.
   */
  async findToLogIn(identifier: string): Promise<IssuerUser | undefined> {
    const database = this.stores().find((store) => store instanceof DatabaseUsers);
    // Asked first, so that an unknown user takes no longer than a known one.
    const stored = identifier.includes('@') ? await database?.findByLooseKey(identifier) : undefined;
    for (const spelling of new Set([identifier, withoutTypingMarks(identifier)])) {
      const user = await this.find({ identifier: spelling });
      if (user) return user;
    }
    return stored && this.find({ id: stored.id });
  }

  /** `fields.password` is the password itself. Without one, `hash` may be given. */
  async create(fields: NewIssuerUser, hash?: string): Promise<IssuerUser> {
    const context = { user: { ...fields, identifier: acceptIdentifier(fields.identifier) } };
    const given = faultOf({ ...fields, id: fields.id ?? 'none-yet' });
    await this.run('auth.register.defaults', context, () => ({ userUpdated: context.user }));
    if (hash !== undefined) context.user.password = hash;
    // A hook may mend what it was given. What it leaves wrong is still the caller's fault.
    if (given && given.field === faultOf(context.user)?.field)
      throw invalidInput(`The user is not valid: ${given.problem}.`);
    const user = Object.freeze(checked(context.user, 'auth.register.defaults'));
    if (fields.password !== undefined && user.password === fields.password) {
      throw hookFailure(
        'an auth.register.defaults hook left the password unhashed. Call next(), or hash it yourself',
      );
    }
    // Each source keeps only its own users unique.
    if (await this.find({ identifier: user.identifier })) throw new IssuerError('identifier_taken');
    if (await this.clients.exists(user.id)) {
      throw new IssuerError('identifier_taken', {
        message: 'A client has this id, and tokens could not tell the two apart.',
      });
    }
    const saved = await this.run('auth.register.save', { user }, (userCreated) => ({ userCreated }));
    return checked(saved, 'auth.register.save');
  }

  /** Only for `Accounts`, which adds what must follow from a change. */
  async update(
    criteria: UserCriteria,
    update: UserUpdate,
    beforeWrite: BeforeWrite,
  ): Promise<IssuerUser | undefined> {
    const context = { criteria: normalizeCriteria(criteria), update: Object.freeze({ ...update }) };
    beforeWrites.set(context, beforeWrite);
    const updated = await this.run('auth.update', context, (userUpdated) => ({ userUpdated }));
    return updated ? checked(updated, 'auth.update') : undefined;
  }

  /** Only for `Accounts`, like `update`. Throws `read_only_user` unless a source has deleted the user. */
  async delete(user: IssuerUser, beforeWrite: BeforeWrite): Promise<void> {
    const context = { user };
    beforeWrites.set(context, beforeWrite);
    const deleted = await this.run('auth.delete', context, (result) => ({ deleted: result === true }));
    if (deleted === true || !(await this.find({ id: user.id }))) return;
    throw new IssuerError('read_only_user', {
      detail: `no source deleted user ${quote(user.id)}. Add an auth.delete hook that deletes it and returns true`,
    });
  }

  /** The user as clients and tokens may see it. */
  async clean(user: IssuerUser): Promise<IssuerUser> {
    // Hooks change this in place, and a source may have handed out the object that it keeps.
    const fields = Object.entries(user).map(([field, value]) => [field, copyOf(value)]);
    const context = { user: Object.fromEntries(fields) as IssuerUser };
    await this.run('auth.login.clean', context, () => ({ userCleaned: context.user }));
    if (checked(context.user, 'auth.login.clean').id !== user.id) {
      throw hookFailure('an auth.login.clean hook changed the id of the user');
    }
    return context.user;
  }

  async hashPassword(password: string): Promise<string> {
    const hash: unknown = await this.run('auth.password.hash', { password }, (hash) => ({ hash }));
    if (typeof hash === 'string' && hash !== '' && hash !== password) return hash;
    throw hookFailure('the auth.password.hash hooks did not return a hash');
  }

  async hasPassword(user: IssuerUser, password: string): Promise<boolean> {
    const context = { user, password };
    const verified: unknown = await this.run('auth.password.verify', context, (verified) => ({
      verified,
    }));
    return verified === true;
  }

  private async ask(criteria: UserCriteria): Promise<IssuerUser | undefined> {
    const found = await this.run('auth.find', { criteria }, (user) => ({ user }));
    return found ? checked(found, 'auth.find') : undefined;
  }
}

/** Copies lists and plain objects. Instances of a source's own classes are left as they are. */
function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyOf);
  // Not compared with `Object.prototype`, which is another object inside a Jest test.
  if (!isRecord(value) || Reflect.getPrototypeOf(Reflect.getPrototypeOf(value) ?? {})) return value;
  return Object.fromEntries(Object.entries(value).map(([field, inner]) => [field, copyOf(inner)]));
}
