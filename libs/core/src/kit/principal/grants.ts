import { Refusal } from '../refusal/refusal.js';
import { isPending } from '../time/waiting.js';
import { idText, splitNames, type Principal, type RecordId } from './principal.js';

/** What a caller may do. A role or tenant id may be a whole number or an ObjectId, which becomes text. */
export interface Grants {
  /** A list, or space-separated text. */
  readonly scopes?: readonly string[] | string | null;
  readonly roles?: readonly RecordId[] | RecordId | null;
  readonly tenantId?: RecordId | null;
}

/** What to do about a value that `idText` cannot read. */
export function idAdvice(value: unknown): string {
  if (!isPending(value)) return 'Of a record, give its id or name; convert any other id with String(id).';
  // Left unhandled, its rejection would end the process.
  Promise.resolve(value).catch(() => undefined);
  return 'It is a promise: await it.';
}

/** Puts the members that `grants` has, even as undefined, in place of the principal's. */
export function applyGrants(principal: Principal, grants: Grants, what: string): Principal {
  if ('scopes' in grants) principal.scopes = splitNames(listed(grants.scopes, what, 'scopes'));
  if ('roles' in grants) principal.roles = listed(grants.roles, what, 'roles');
  if ('tenantId' in grants) {
    const [tenantId] = listed([grants.tenantId], what, 'tenantId');
    if (tenantId === undefined) delete principal.tenantId;
    else principal.tenantId = tenantId;
  }
  return principal;
}

function listed(value: unknown, what: string, member: string): string[] {
  const items: unknown[] = Array.isArray(value) ? value : [value];
  return items
    .filter((item) => item !== undefined && item !== null && item !== '')
    .map((item) => {
      const name = idText(item);
      if (name !== undefined) return name;
      throw new Refusal('verifier_unavailable', {
        detail: `${what} must give \`${member}\` as text or whole numbers, got a value of type ${typeof item}. ${idAdvice(item)}`,
      });
    });
}
