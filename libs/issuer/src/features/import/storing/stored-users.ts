import { quote } from '../../../../../core/src/kit.js';
import { normalizeIdentifier } from '../../../kernel/users/identifier.js';
import type { IssuerUser } from '../../../kernel/users/user.js';
import type { ImportLoss } from '../options/import.options.js';
import { fail } from '../records/row-problem.js';
import type { Baseline } from './baseline.js';
import { identifierHash, idHash } from './import.tables.js';

export interface StoredUser {
  readonly user: IssuerUser;
  /** 0 until the user is first changed. */
  readonly revision: number;
  readonly baseline?: Baseline;
  /** Looked up only where a row makes it matter. */
  readonly hasSecondFactor?: boolean;
}

/** What the database has that bears on one batch of rows, with the effect of the rows decided so far. */
export class StoredUsers {
  private readonly byId = new Map<string, StoredUser>();
  private readonly byIdentifier = new Map<string, StoredUser>();

  constructor(
    private readonly clientIds: ReadonlySet<string>,
    private readonly deletedHashes: ReadonlySet<string>,
    private readonly refusals: ReadonlyMap<string, readonly ImportLoss[]>,
  ) {}

  put(stored: StoredUser, replaced?: StoredUser): void {
    if (replaced) {
      this.byId.delete(replaced.user.id);
      this.byIdentifier.delete(normalizeIdentifier(replaced.user.identifier));
    }
    this.byId.set(stored.user.id, stored);
    this.byIdentifier.set(normalizeIdentifier(stored.user.identifier), stored);
  }

  withId(id: string): StoredUser | undefined {
    return this.byId.get(id);
  }

  withIdentifier(identifier: string): StoredUser | undefined {
    return this.byIdentifier.get(normalizeIdentifier(identifier));
  }

  refuseIfTaken(identifier: string): void {
    const holder = this.withIdentifier(identifier);
    if (holder) fail(`the identifier ${quote(identifier)} belongs to user ${quote(holder.user.id)}`);
  }

  isClient(id: string): boolean {
    return this.clientIds.has(id);
  }

  wasDeleted(ids: readonly string[], identifier?: string): boolean {
    if (!this.deletedHashes.size) return false;
    const hashes = [...ids.map(idHash), ...(identifier === undefined ? [] : [identifierHash(identifier)])];
    return hashes.some((hash) => this.deletedHashes.has(hash));
  }

  refusedProtections(id: string): readonly ImportLoss[] {
    return (this.refusals.size ? this.refusals.get(idHash(id)) : undefined) ?? [];
  }
}
