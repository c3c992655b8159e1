import { isRecord } from '../../../../../core/src/kit.js';
import { wordsOf } from './columns.js';
import { fail } from './row-problem.js';
import { contentOf, dateTextOf, fromJson, isNullWord } from './values.js';

export const MAX_DEPTH = 10;
const MAX_CACHED_NAMES = 1000;

/** One plain value of a row, at any depth. Locks, second factors and hashes are looked for among these. */
export interface Leaf {
  /** The column that holds it. */
  readonly column: string;
  /** The words of each name on the way to it. `app_metadata.blocked` as a column gives the same two as nesting does. */
  readonly path: readonly string[];
  /** The last of `path`. */
  readonly name: string;
  readonly value: unknown;
  /** The object that it is a member of, unless that is the row itself. */
  readonly owner?: Record<string, unknown>;
  /** Whether it is in an item of a list, at any depth. */
  readonly isInList: boolean;
}

const pathsOfNames = new Map<string, readonly string[]>();

/** Cached, because every row of a file has the same names. */
function pathOf(name: string): readonly string[] {
  let path = pathsOfNames.get(name);
  if (!path) {
    path = name
      .replace(/\[\d*\]/g, '')
      .split(/[.:]/)
      .map(wordsOf);
    if (pathsOfNames.size >= MAX_CACHED_NAMES) pathsOfNames.clear();
    pathsOfNames.set(name, path);
  }
  return path;
}

/** The values in one column that are not empty, including those in a cell that holds JSON. */
export function leavesOf(column: string, content: unknown): Leaf[] {
  const leaves: Leaf[] = [];
  const visit = (given: unknown, depth: number, place: Pick<Leaf, 'path' | 'owner' | 'isInList'>): void => {
    const { path, owner, isInList } = place;
    const value = fromJson(contentOf(given));
    if (value === undefined || isNullWord(value)) return;
    if (typeof value !== 'object' || dateTextOf(value) !== undefined) {
      leaves.push({ column, path, name: path.at(-1) ?? '', value, owner, isInList });
    } else if (depth >= MAX_DEPTH) fail(`it has over ${MAX_DEPTH} levels`);
    else if (Array.isArray(value))
      for (const item of value) visit(item, depth + 1, { path, owner, isInList: true });
    else if (isRecord(value)) {
      for (const [name, inner] of Object.entries(value))
        visit(inner, depth + 1, { path: [...path, ...pathOf(name)], owner: value, isInList });
    }
  };
  visit(content, 1, { path: pathOf(column), isInList: false });
  return leaves;
}
