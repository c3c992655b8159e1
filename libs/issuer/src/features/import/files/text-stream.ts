import { IssuerError } from '../../../kernel/errors/issuer.error.js';

/** Enough to hold any title rows and the header. */
const HEAD_BYTES = 64 * 1024;

export const unreadable = (problem: string): IssuerError =>
  new IssuerError('invalid_input', { message: `The file cannot be imported: ${problem}.` });

/** What the first bytes say. A zero beside the first character means UTF-16 with no byte-order mark. */
function markedEncoding(head: Buffer): string | undefined {
  const start = head.toString('hex', 0, 4);
  if (/^(504b0304|d0cf11e0)/.test(start))
    throw unreadable('it is a workbook or an archive. Save the sheet as "CSV UTF-8"');
  if (start.startsWith('1f8b')) throw unreadable('it is compressed. Unpack it with gunzip');
  if (/^(fffe0000|0000feff)/.test(start)) throw unreadable('it is UTF-32. Save it as UTF-8');
  if (start.startsWith('efbbbf')) return 'utf-8';
  if (/^(fffe|(?!00)..00)/.test(start)) return 'utf-16le';
  return /^(feff|00(?!00)..)/.test(start) ? 'utf-16be' : undefined;
}

function decoderOf(encoding: string): InstanceType<typeof TextDecoder> {
  const label = encoding.toLowerCase();
  try {
    return new TextDecoder(
      { cp932: 'shift_jis', cp936: 'gbk', cp949: 'euc-kr', cp950: 'big5' }[label] ?? label,
    );
  } catch {
    throw unreadable(
      'its encoding must be a name such as utf-8, windows-1252, windows-1251, gbk or shift_jis',
    );
  }
}

/** Decodes a stream. `head` is its start, which `text` repeats. Bytes that do not fit become U+FFFD, for rows to report. */
export async function openText(
  source: AsyncIterator<Uint8Array>,
  encoding = 'utf-8',
): Promise<{ head: string; text: AsyncIterable<string> }> {
  const chunks: Uint8Array[] = [];
  for (let size = 0; size < HEAD_BYTES;) {
    const chunk = await source.next();
    if (chunk.done) break;
    size += chunk.value.length;
    chunks.push(chunk.value);
  }
  const bytes = Buffer.concat(chunks);
  const decoder = decoderOf(markedEncoding(bytes) ?? encoding);
  const head = decoder.decode(bytes, { stream: true });
  async function* text(): AsyncGenerator<string> {
    yield head;
    for (let chunk = await source.next(); !chunk.done; chunk = await source.next()) {
      yield decoder.decode(chunk.value, { stream: true });
    }
    yield decoder.decode();
  }
  return { head, text: text() };
}
