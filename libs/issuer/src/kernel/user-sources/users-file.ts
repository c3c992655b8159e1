import { findNodeAtLocation, parseTree, printParseErrorCode, visit, type JSONPath } from '#jsonc-parser';
import { isRecord, quote } from '../../../../core/src/kit.js';
import { normalizeIdentifier } from '../users/identifier.js';
import { faultOf, type IssuerUser } from '../users/user.js';

const VERSION = 1;
const MAX_NESTING = 64;

/** The users of a file, and how to write it again in the layout that it had. */
export interface UsersFile {
  readonly users: readonly IssuerUser[];
  readonly print: (users: readonly IssuerUser[]) => string;
}

function faultAt(text: string, offset: number, problem: string): Error {
  const lines = text.slice(0, offset).split(/\r\n?|\n/);
  return new Error(`line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}: ${problem}`);
}

/** Finds what `JSON.parse` would report by quoting a hash, and what it would silently lose at the next write. */
function checkSyntax(text: string): void {
  const open: Set<string>[] = [];
  const begin = (offset: number): void => {
    if (open.push(new Set()) > MAX_NESTING)
      throw faultAt(text, offset, `nested more than ${MAX_NESTING} deep`);
  };
  const end = (): void => void open.pop();
  visit(
    text,
    {
      onObjectBegin: begin,
      onArrayBegin: begin,
      onObjectEnd: end,
      onArrayEnd: end,
      onObjectProperty(name, offset) {
        if (open.at(-1)?.has(name)) throw faultAt(text, offset, `${quote(name)} is given twice`);
        open.at(-1)?.add(name);
      },
      onLiteralValue(value, offset) {
        if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
          throw faultAt(text, offset, 'this number is too large to keep exactly; put it in quotes');
        }
      },
      onError(code, offset) {
        const words = printParseErrorCode(code)
          .replace(/\B(?=[A-Z])/g, ' ')
          .toLowerCase();
        const afterComma = /[\]}]/.test(text.charAt(offset)) && text.slice(0, offset).trimEnd().endsWith(',');
        throw faultAt(
          text,
          offset,
          `not valid JSON (${afterComma ? 'remove the comma before this bracket' : words})`,
        );
      },
    },
    { disallowComments: true },
  );
}

/** Reads a list of users, or `{ "version": 1, "users": [...] }`. Throws an error that names the place. */
export function parseUsersFile(source: string): UsersFile {
  const text = source.trim() ? source : `{ "version": ${VERSION}, "users": [] }`;
  checkSyntax(text);
  const fail = (path: JSONPath, problem: string): Error => {
    const tree = parseTree(text);
    const node = tree && (findNodeAtLocation(tree, path) ?? findNodeAtLocation(tree, path.slice(0, -1)));
    return faultAt(text, node?.offset ?? 0, problem);
  };

  const root: unknown = JSON.parse(text);
  const wrapper = isRecord(root) ? root : undefined;
  if ((wrapper?.version ?? VERSION) !== VERSION) {
    throw fail(['version'], `this release reads only "version": ${VERSION}, without quotes`);
  }
  const users = wrapper ? wrapper.users : root;
  const listPath = wrapper ? ['users'] : [];
  if (!Array.isArray(users))
    throw fail(listPath, 'expected a list of users, or an object with one under "users"');

  const seen = { id: new Map<string, number>(), identifier: new Map<string, number>() };
  for (const [index, user] of (users as IssuerUser[]).entries()) {
    const fault = faultOf(user);
    if (fault) {
      throw fail(
        [...listPath, index, ...(fault.field ? [fault.field] : [])],
        `user ${index + 1}: ${fault.problem}`,
      );
    }
    for (const field of ['id', 'identifier'] as const) {
      const value = field === 'id' ? user.id : normalizeIdentifier(user.identifier);
      const twin = seen[field].get(value);
      if (twin)
        throw fail([...listPath, index, field], `user ${index + 1} has the same "${field}" as user ${twin}`);
      seen[field].set(value, index + 1);
    }
  }

  const lineEnd = text.includes('\r\n') ? '\r\n' : '\n';
  const indent = /\n([ \t]+)\S/.exec(text)?.[1] ?? '  ';
  return {
    users: users as IssuerUser[],
    print: (list) =>
      `${JSON.stringify(wrapper ? { ...wrapper, users: list } : list, null, indent)}\n`.replaceAll(
        '\n',
        lineEnd,
      ),
  };
}
