import { isRecord, quote } from '../../../../../core/src/kit.js';
import { isIdentifier, isSameAddress, tidyIdentifier } from '../../../kernel/users/identifier.js';
import { faultOf, isPlainData, type IssuerUser } from '../../../kernel/users/user.js';
import {
  columnsOf,
  hasIdentifier,
  isAddressName,
  isSecretName,
  mayHoldId,
  type Column,
  type Field,
} from './columns.js';
import { derivedId, readId } from './ids.js';
import { leavesOf, MAX_DEPTH, type Leaf } from './leaves.js';
import { readLocks } from './locks.js';
import { findUnreadPassword, holdsHash, readPassword } from './passwords.js';
import { BAD_BYTES, fail, type Loss } from './row-problem.js';
import { readSecondFactors } from './second-factors.js';
import {
  contentOf,
  flagOrDateOf,
  unwrapped,
  fromJson,
  happenedOf,
  isNullWord,
  recordIn,
  textOf,
  toFlag,
  toList,
} from './values.js';

const MAX_LEFT_OUT = 100;

/** What one row says of its user. */
export interface Reading {
  readonly user: IssuerUser;
  /** False if the id was derived from the identifier. */
  readonly hasOwnId: boolean;
  /** Undefined if the row does not say. */
  readonly isLocked?: boolean;
  /** In base32. */
  readonly totpSecret?: string;
  /** `roles` or `scopes`, where the row has the column and it is empty. */
  readonly emptyLists: readonly string[];
  readonly losses: readonly Loss[];
}

type Cell = Column & { readonly value: unknown };

const FIELD_READERS: Record<Exclude<Field, 'id' | 'password'>, (value: unknown, name: string) => unknown> = {
  identifier: (value) => (isIdentifier(value) ? tidyIdentifier(value) : value),
  name: (value) =>
    textOf(value)
      ?.replace(/[\p{Cc}\s]+/gu, ' ')
      .trim()
      .normalize('NFC') ?? fail('"name" must be text'),
  scopes: toList,
  roles: toList,
  profile: (value) => (isRecord(fromJson(value)) ? fromJson(value) : fail('"profile" must be a JSON object')),
  emailVerified: (value, name) =>
    isNullWord(value) ? undefined : (flagOrDateOf(value) ?? toFlag(value, name)),
  emailVerifiedAt: (value, name) =>
    isNullWord(value) ? undefined : (happenedOf(value) ?? fail(`${quote(name)} must be a date, or empty`)),
};

const cellFor = (cells: readonly Cell[], field: Field): Cell | undefined =>
  cells.find((cell) => cell.field === field);

/** No other column stands in for an empty one, as a user name may be somebody else's address. */
function whyNoIdentifier(cells: readonly Cell[], wanted: string | undefined): string {
  const chosen = cellFor(cells, 'identifier')?.name;
  if (chosen === undefined)
    return `it has no ${wanted ? quote(wanted) : '"identifier", "email" or "username"'}`;
  const other = cells.find(({ name }) => name !== chosen && hasIdentifier([name]))?.name;
  const advice =
    other && !wanted && chosen !== 'identifier'
      ? `. If users log in by ${quote(other)}, rename that "identifier"`
      : '';
  return `its ${quote(chosen)} is empty${advice}`;
}

function idIn(cells: readonly Cell[]): ReturnType<typeof readId> {
  const cell = cellFor(cells, 'id');
  if (cell)
    return cell.value === undefined
      ? { loss: { kind: 'id', reason: 'its id is empty' } }
      : readId(cell.value);
  const other = cells.find(
    ({ name, value }) =>
      (value !== undefined && mayHoldId(name)) || (/^(user|account)$/i.test(name) && 'id' in recordIn(value)),
  );
  const reason = `it has no "id". If ${quote(other?.name)} has the id, put that in a column "id"`;
  return other ? { loss: { kind: 'id', reason } } : {};
}

/** The fields, other than the id and the password, that known columns fill. */
function knownFields(cells: readonly Cell[]): Map<string, unknown> {
  const fields = new Map<string, unknown>();
  for (const { name, field, value } of cells) {
    if (!field || field === 'id' || field === 'password' || value === undefined) continue;
    const read = FIELD_READERS[field](value, name);
    if (read === undefined || (field === 'emailVerifiedAt' && cellFor(cells, 'emailVerified'))) continue;
    fields.set(field === 'emailVerifiedAt' ? 'emailVerified' : field, read);
  }
  // The flag is about the address, and tokens would claim it of an identifier that is something else.
  const address = cells.find(({ name }) => isAddressName(name));
  const identifier = textOf(fields.get('identifier')) ?? '';
  if (
    fields.get('emailVerified') &&
    address &&
    !isSameAddress(tidyIdentifier(textOf(address.value) ?? ''), identifier)
  )
    fields.set('emailVerified', false);
  return fields;
}

function checkText({ name, field, value }: Cell, isText: boolean): void {
  if (JSON.stringify([name, isPlainData(value, MAX_DEPTH) ? value : '']).includes('\ufffd'))
    fail(`${quote(name)} ${BAD_BYTES}`);
  if (isText && (field === 'id' || field === 'identifier') && textOf(value)?.startsWith("'")) {
    fail(
      `${quote(name)} starts with an apostrophe, which some exports put before all text. Remove it, or for Auth0's export add --from auth0`,
    );
  }
}

const isSecret = (leaf: Leaf): boolean => holdsHash(leaf) || leaf.path.slice(1).some(isSecretName);

/** Makes users of flat records, and notes the columns that it leaves out. */
export class UserReader {
  readonly leftOut = new Set<string>();
  private last: { readonly key: string; readonly columns: readonly Column[] } | undefined;

  constructor(
    private readonly now: number,
    private readonly identifierColumn?: string,
  ) {}

  /** `isText` says that every value is a cell, in which a database writes NULL for nothing. */
  read(record: Record<string, unknown>, isText = false): Reading {
    const cells = this.cellsOf(record, isText);
    const others = cells.filter(({ field, value }) => (!field || field === 'profile') && value !== undefined);
    const leavesByCell = new Map(others.map((cell) => [cell, leavesOf(cell.name, cell.value)]));
    const leaves = [...leavesByCell.values()].flat();
    const locks = readLocks(leaves, this.now);
    const factors = readSecondFactors(
      leaves,
      cells.filter(({ value }) => value === undefined || isNullWord(value)).map(({ name }) => name),
    );
    const stored = others.filter((cell) => {
      if (cell.field || locks.columns.has(cell.name)) return false;
      const isLeftOut =
        cell.isLeftOut || factors.columns.has(cell.name) || leavesByCell.get(cell)?.some(isSecret);
      const isSealed = factors.totpSecret !== undefined && cell.name === factors.secretColumn;
      if (isLeftOut && !isSealed && this.leftOut.size < MAX_LEFT_OUT) this.leftOut.add(cell.name);
      return !isLeftOut;
    });
    for (const cell of [...cells.filter(({ field }) => field), ...stored]) checkText(cell, isText);

    const fields = knownFields(cells);
    // Every token of the user's can read the profile.
    if (factors.columns.has(cellFor(cells, 'profile')?.name ?? '') && fields.delete('profile'))
      this.leftOut.add('profile');
    const identifier = fields.get('identifier') ?? fail(whyNoIdentifier(cells, this.identifierColumn));
    const { id, loss: idLoss } = idIn(cells);
    const password = cellFor(cells, 'password')?.value;
    const { hash, loss: passwordLoss = hash ? undefined : findUnreadPassword(leaves) } =
      password === undefined ? {} : readPassword(password);
    const user = {
      id: id ?? (isIdentifier(identifier) ? derivedId(identifier) : '-'),
      ...Object.fromEntries(fields),
      ...Object.fromEntries(
        stored.filter(({ name }) => name !== 'disabled').map(({ name, value }) => [name, value]),
      ),
      ...(hash && { password: hash }),
      ...(locks.isLocked && { disabled: true }),
    };
    const fault = faultOf(user);
    if (fault) fail(fault.problem);
    if (!isPlainData(user, MAX_DEPTH))
      fail(`it has a NUL, a field "__proto__" or "constructor", or over ${MAX_DEPTH} levels`);
    return {
      user: user as IssuerUser,
      hasOwnId: id !== undefined,
      isLocked: locks.isLocked,
      totpSecret: factors.totpSecret,
      emptyLists: (['roles', 'scopes'] as const).filter(
        (field) => cellFor(cells, field) && !fields.has(field),
      ),
      losses: [idLoss ?? [], passwordLoss ?? [], locks.losses, factors.losses].flat(),
    };
  }

  private cellsOf(record: Record<string, unknown>, isText: boolean): Cell[] {
    const names = Object.keys(record);
    const key = names.join('\n');
    if (this.last?.key !== key) this.last = { key, columns: columnsOf(names, this.identifierColumn) };
    return this.last.columns.map((column) => {
      const given = record[column.name];
      // Text that is padded with NULs may be a single NUL, which is no flag.
      const isEmptyText = given === '\0' && column.field !== undefined && column.field !== 'emailVerified';
      return { ...column, value: isEmptyText ? undefined : contentOf(unwrapped(given), isText) };
    });
  }
}
