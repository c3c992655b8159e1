import { Tokenizer, TokenParser } from '@streamparser/json';
import { COMMENT, FENCE, linePartsOf } from './lines.js';
import type { Row } from './row.js';
import { UserPicker } from './user-picker.js';

const MAX_DEPTH = 100;
/** The tokenizer holds a whole string in memory. A realm export may have certificates and images in one. */
const MAX_TOKEN_LENGTH = 4 * 2 ** 20;

const NOT_READ = 'Nothing after this place was read';
const INVALID = `the JSON is not valid here. ${NOT_READ}`;
const TOO_LARGE = `the JSON has over ${MAX_DEPTH} levels, or a value of over ${MAX_TOKEN_LENGTH} characters. ${NOT_READ}`;
const CUT_OFF = 'the file ends in the middle of the JSON, so users may be missing. Export it again';

/**
 * The rows of a JSON list, of an object that holds one, or of objects that follow each other on any number of lines.
 * Nothing can be trusted after a syntax error, so that ends the rows with one problem.
 */
export async function* jsonDocumentRows(chunks: AsyncIterable<string>): AsyncGenerator<Row> {
  const picker = new UserPicker();
  const tokenizer = new Tokenizer();
  // With no paths it builds no value, and only checks the grammar.
  const grammar = new TokenParser({ paths: [], keepStack: false, separator: '' });
  let sinceToken = 0;
  let problem = INVALID;
  const checkSize = (): void => {
    if (picker.depth <= MAX_DEPTH && sinceToken <= MAX_TOKEN_LENGTH) return;
    problem = TOO_LARGE;
    throw new RangeError(problem);
  };
  tokenizer.onToken = (token) => {
    sinceToken = 0;
    grammar.write(token);
    picker.take(token);
    checkSize();
  };
  /** False if the parser refused. Its own message would quote a hash. */
  const attempt = (step: () => void): boolean => {
    try {
      step();
      return true;
    } catch {
      return false;
    }
  };

  let isValid = true;
  let lastLineWithText = 1;
  for await (const parts of linePartsOf(chunks)) {
    isValid = attempt(() => {
      for (const { text, isEnded } of parts) {
        if (text) lastLineWithText = picker.line;
        const isAroundJson = !picker.depth && (FENCE.test(text.trim()) || COMMENT.test(text.trim()));
        sinceToken += text.length;
        if (!isAroundJson) tokenizer.write(isEnded ? `${text}\n` : text);
        checkSize();
        if (isEnded) picker.line++;
      }
    });
    yield* picker.rows.splice(0);
    if (!isValid) break;
  }
  if (!isValid) yield { line: picker.line, problem };
  else if (picker.depth || !attempt(() => tokenizer.end()))
    yield { line: lastLineWithText, problem: CUT_OFF };
}
