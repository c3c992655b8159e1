import { isUtf8 } from 'node:buffer';
import { placeholderProblem, unquote } from '../options/placeholders.js';
import { decodeText } from '../text/text-file.js';

/** What text or a file holds once its wrapping is off: the DER of a key or certificate, or parsed JSON. */
export type Unwrapped = { readonly der: Buffer } | { readonly json: unknown };

export const MAX_LENGTH = 256 * 1024;
/** Enough for a Kubernetes secret that holds the base64 of a PEM file. */
const MAX_ENCODINGS = 2;

export const HAS_PASSPHRASE = 'it has a passphrase; remove it with "openssl pkey -in KEY -out NEW"';
export const DAMAGED = 'its content is damaged, or is not a key; copy it again, whole';
const CUT_SHORT = 'it is cut short; copy it again, whole';
const NO_KEY = 'it is not a key or certificate as PEM text, DER, base64 or a JWK';

const BEGIN = /-{2,9} ?BEGIN[ +_]([A-Z\d +_]{1,40}?) ?-{2,9}/;
const END = /-{2,9} ?END[ +_][A-Z\d +_]{1,40}-{2,9}/;
const BASE64 = /^[\w+/-]+={0,2}$/;

/** Labels of what is not a key in a form that node:crypto reads. */
const OTHER_FORMATS: readonly (readonly [RegExp, string])[] = [
  [/ENCRYPTED/, HAS_PASSPHRASE],
  [/SSH/, 'it is an SSH key; make a PEM key with "openssl genpkey -algorithm ed25519"'],
  [/PGP/, 'it is a PGP key; make a PEM key with "openssl genpkey -algorithm ed25519"'],
  [/REQUEST/, 'it is a certificate request; take its key out with "openssl req -in FILE -pubkey -noout"'],
  [/PKCS7/, 'it is a PKCS #7 bundle; take its certificates out with "openssl pkcs7 -in FILE -print_certs"'],
];

/** What people give by mistake. */
const MISTAKES: readonly (readonly [RegExp, string])[] = [
  [/^https?:\/\//i, 'it is a URL; give the key itself'],
  [
    /^(?:ssh-|ecdsa-sha2-)\S+ AAAA/,
    'it is an SSH key; make a PEM key with "openssl genpkey -algorithm ed25519"',
  ],
  [/^eyJ[\w-]+\.[\w-]+\.[\w-]*$/, 'it is a token, not a key'],
];

/**
 * Undoes what editors, shells, YAML, JSON and secret stores do to a key. Throws a `TypeError` whose message is a
 * clause that names the problem and quotes nothing.
 */
export function unwrapKeys(input: string | Uint8Array, encodings = 0): Unwrapped[] {
  if (input.length > MAX_LENGTH) throw new TypeError(`it is over ${MAX_LENGTH} bytes`);
  if (typeof input !== 'string') return fromBytes(Buffer.from(input), encodings);
  const text = unquote(withoutUtf16(input));
  if (!text) throw new TypeError('it is empty');
  const mistake = MISTAKES.find(([pattern]) => pattern.test(text))?.[1] ?? placeholderProblem(text);
  if (mistake && !hasArmour(text)) throw new TypeError(mistake);
  if (/^(?:\{|\[(?:\s|\\[nrt])*[{"\]])/.test(text)) return [{ json: parseJson(text) }];
  const plain = unescape(text);
  if (BEGIN.test(plain)) return fromPem(plain);
  if (END.test(plain)) throw new TypeError('it has an END line but no BEGIN line; copy it again, whole');

  const hex = hexDigitsOf(plain);
  const digits = hex ?? plain.replace(/\s/g, '');
  if (encodings > MAX_ENCODINGS || !BASE64.test(digits)) throw new TypeError(NO_KEY);
  const bytes = Buffer.from(digits, hex ? 'hex' : 'base64');
  if (!bytes.length) throw new TypeError(NO_KEY);
  return fromBytes(bytes, encodings + 1);
}

/** Whether text has the BEGIN line of a PEM block, whatever state the rest is in. */
export function hasArmour(text: string): boolean {
  return text.includes('BEGIN') && (text.includes('-----BEGIN ') || BEGIN.test(unescape(text)));
}

/** The digits of text that is all hex, with or without `0x`, `\x`, colons or commas. */
export function hexDigitsOf(text: string): string | undefined {
  const digits = text.replace(/[0\\]x|[\s:,]/gi, '');
  return digits.length % 2 === 0 && /^[\da-f]+$/i.test(digits) ? digits : undefined;
}

/** A UTF-16 file that was read as UTF-8 or Latin-1 has a garbled mark, and a zero beside each character. */
function withoutUtf16(text: string): string {
  return text.includes('\0') ? text.replace(/^[\ufffdþÿ]{2}|\0/g, '') : text;
}

function fromBytes(bytes: Buffer, encodings: number): Unwrapped[] {
  if (bytes[0] === 0x30 && !isUtf8(bytes)) return [{ der: whole(bytes) }];
  if (derLength(bytes) === bytes.length && bytes.includes(0)) return [{ der: bytes }];
  let text: string;
  try {
    text = decodeText(bytes);
  } catch {
    // The comments around a PEM block may be in any code page.
    text = bytes.toString('latin1');
    if (!hasArmour(text)) throw new TypeError(NO_KEY);
  }
  return unwrapKeys(text, encodings);
}

function fromPem(text: string): Unwrapped[] {
  const [, ...parts] = text.split(BEGIN);
  const found: Unwrapped[] = [];
  for (let at = 0; at < parts.length; at += 2) {
    const [label = '', rest = ''] = parts.slice(at, at + 2);
    const other = OTHER_FORMATS.find(([pattern]) => pattern.test(label));
    if (other) throw new TypeError(other[1]);
    if (/Proc-Type: ?4, ?ENCRYPTED/.test(rest)) throw new TypeError(HAS_PASSPHRASE);
    const end = rest.search(END);
    if (end < 0) {
      throw new TypeError(
        'it has a BEGIN line but no END line; in a .env file or a shell, put a value of several lines in double quotes',
      );
    }
    if (label.endsWith('PARAMETERS')) continue;
    // Beyond this the label is not believed, as people put a bare key between whichever lines they remember.
    const digits = withoutLostEscapes(rest.slice(0, end).replace(/\s/g, ''));
    if (!BASE64.test(digits)) throw new TypeError(DAMAGED);
    const der = Buffer.from(digits, 'base64');
    found.push({ der: label.startsWith('TRUSTED') ? der.subarray(0, derLength(der)) : whole(der) });
  }
  if (!found.length) throw new TypeError('it holds the parameters of a key, but no key');
  return found;
}

/** A shell or systemd reads an unquoted `\n` as `n`. DER in base64 never starts with that letter. */
function withoutLostEscapes(digits: string): string {
  return digits.startsWith('nM') ? digits.slice(1).replace(/(.{64})n|n$/g, '$1') : digits;
}

/** node:crypto ignores what follows a key, so a second key would be dropped in silence. */
function whole(der: Buffer): Buffer {
  const length = derLength(der);
  if (length === undefined) throw new TypeError(DAMAGED);
  if (length > der.length) throw new TypeError(CUT_SHORT);
  if (/[^\r\n]/.test(der.toString('latin1', length))) {
    throw new TypeError('something follows its first key; give each key by itself, or as a PEM block');
  }
  return der.subarray(0, length);
}

/** The size that the outer SEQUENCE states, with its header. */
function derLength(der: Buffer): number | undefined {
  const [tag, first = 0] = der;
  if (tag !== 0x30 || der.length < 4 || first === 0x80 || first > 0x82) return undefined;
  return first < 0x80 ? 2 + first : 2 + (first - 0x80) + der.readUIntBE(2, first - 0x80);
}

/** No escape is mistaken for content, as base64 has no backslash, percent sign or ampersand. */
export function unescape(text: string): string {
  return text
    .replace(/\\{2,}/g, '\\')
    .replace(/\\u([\da-f]{4})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)))
    .replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
    .replace(/[\\`][nrt]|\\(?!\S)|&#(?:1[03]|x0?[ad]);/gi, '\n')
    .replaceAll('\\/', '/')
    .replace(/[\u2010-\u2015\u2212]/g, '--')
    .replace(/[^\S\n]/g, ' ');
}

function parseJson(text: string): unknown {
  try {
    // JSON inside a quoted string has its own quotes escaped.
    if (/^[^"]*\\"/.test(text)) return JSON.parse(JSON.parse(`"${text}"`) as string);
    // Line breaks may be spelt out between its strings.
    return JSON.parse(
      text.replace(/("(?:[^"\\]|\\[^])*"?)|\\+[nrt]?/g, (_, string?: string) => string ?? ' '),
    );
  } catch {
    // The parser's own message may quote the key.
    throw new TypeError(
      text.includes('"')
        ? 'it starts as a JWK does, but is not valid JSON'
        : 'it is JSON that has lost its double quotes; in a shell, put the value in single quotes',
    );
  }
}
