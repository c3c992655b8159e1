import { TokenParser, TokenType, type ParsedTokenInfo } from '@streamparser/json';
import { hasIdentifier } from '../records/columns.js';
import { MAX_ROW_LENGTH, TOO_LONG, type Place, type Row } from './row.js';

/** The members under which an object that is not itself a user holds the list of users. */
export const LIST_NAMES = ['users', 'accounts', 'data', 'results', 'records', 'rows', 'items'];

const OPENING = [TokenType.LEFT_BRACE, TokenType.LEFT_BRACKET];
const CLOSING = [TokenType.RIGHT_BRACE, TokenType.RIGHT_BRACKET];

/** A value that is being read as one row. It stops being one if it turns out to hold the list of users. */
interface OpenValue {
  readonly line: number;
  readonly depth: number;
  /** Dropped once the value is too long for a row. */
  tokens: ParsedTokenInfo[] | undefined;
  length: number;
  hasIdentifier: boolean;
}

function valueOf(tokens: readonly ParsedTokenInfo[]): unknown {
  let built: unknown;
  const parser = new TokenParser({ paths: ['$'] });
  parser.onValue = ({ value }) => (built = value);
  for (const token of tokens) parser.write(token);
  return built;
}

/** Picks the users out of the tokens of valid JSON, and keeps the tokens of only one user at a time. */
export class UserPicker {
  line = 1;
  depth = 0;
  readonly rows: Row[] = [];
  /** For each open object or list that is not part of a row, whether it is a list of users. */
  private readonly containers: boolean[] = [];
  private open: OpenValue | undefined;
  private previous: ParsedTokenInfo | undefined;
  private entries = 0;
  private lastRowLine = 0;
  /** The name of the member whose value comes next. */
  private lastName = '';

  take(token: ParsedTokenInfo): void {
    if (token.token === TokenType.COLON) this.lastName = String(this.previous?.value);
    if (CLOSING.includes(token.token)) this.depth--;
    if (this.open) this.continueValue(this.open, token);
    else this.takeOutsideValue(token);
    if (OPENING.includes(token.token)) this.depth++;
    this.previous = token;
    if (this.open?.depth === this.depth) this.finishValue(this.open);
  }

  private takeOutsideValue(token: ParsedTokenInfo): void {
    if (CLOSING.includes(token.token)) this.containers.pop();
    else if (!this.depth && token.token === TokenType.LEFT_BRACKET) this.containers.push(true);
    else if (token.token !== TokenType.COMMA && (this.containers.at(-1) ?? true))
      this.open = { line: this.line, depth: this.depth, tokens: [token], length: 0, hasIdentifier: false };
    else if (OPENING.includes(token.token)) this.containers.push(this.opensLaterList(token));
  }

  /** In `{ "items": [...], "users": [...] }`, the users come after a list that was taken for theirs. */
  private opensLaterList({ token }: ParsedTokenInfo): boolean {
    return token === TokenType.LEFT_BRACKET && this.depth === 1 && this.lastName === 'users';
  }

  private continueValue(open: OpenValue, token: ParsedTokenInfo): void {
    if (this.depth === open.depth + 1) {
      if (token.token === TokenType.COLON) {
        open.hasIdentifier ||= hasIdentifier([this.lastName]);
      } else if (token.token === TokenType.LEFT_BRACKET && this.holdsUsers(open)) {
        this.containers.push(false, true);
        this.open = undefined;
        return;
      }
    }
    open.length += typeof token.value === 'string' ? token.value.length : 1;
    if (open.length > MAX_ROW_LENGTH) open.tokens = undefined;
    open.tokens?.push(token);
  }

  /** An export of several Keycloak realms is a list of objects that each have `users`. */
  private holdsUsers({ depth, hasIdentifier }: OpenValue): boolean {
    if (hasIdentifier) return false;
    return depth === 0 ? LIST_NAMES.includes(this.lastName) : depth === 1 && this.lastName === 'users';
  }

  private finishValue({ line, tokens }: OpenValue): void {
    const entry = ++this.entries;
    const place: Place = line === this.lastRowLine ? { line, entry } : { line };
    this.rows.push(tokens ? { ...place, record: valueOf(tokens) } : { ...place, problem: TOO_LONG });
    this.lastRowLine = line;
    this.open = undefined;
  }
}
