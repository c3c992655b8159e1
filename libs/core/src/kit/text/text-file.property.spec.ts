import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { decodeText, writeFileAtomically } from './text-file.js';

describe('decodeText', () => {
  it('reads the same text from every way of saving it', () => {
    const texts = fc.string({ unit: 'grapheme' }).map((rest) => `{${rest.replaceAll('\0', '')}`);
    fc.assert(
      fc.property(texts, fc.constantFrom('', '\ufeff'), (text, mark) => {
        const utf16 = () => Buffer.from(mark + text, 'utf16le');
        expect([Buffer.from(mark + text), utf16(), utf16().swap16()].map(decodeText)).toEqual([
          text,
          text,
          text,
        ]);
      }),
    );
    expect(decodeText(Buffer.alloc(0))).toBe('');
  });

  it.each([
    ['Latin-1', '7be97d'],
    ['UTF-32', 'fffe00007b000000'],
    ['UTF-32 with no mark', '0000007b'],
    ['cut UTF-16', 'fffe7b'],
  ])('refuses %s', (_name, hex) => {
    expect(() => decodeText(Buffer.from(hex, 'hex'))).toThrow('save it as UTF-8');
  });
});

describe('writeFileAtomically', () => {
  let folder, path;
  beforeEach(() => {
    folder = mkdtempSync(join(tmpdir(), 'gatehouse-file-'));
    path = join(folder, 'file');
  });
  afterEach(() => rmSync(folder, { recursive: true }));

  it('replaces a file with a private one', async () => {
    await writeFileAtomically(path, 'old', { mode: 0o644 });
    await writeFileAtomically(path, 'new');
    expect([readFileSync(path, 'utf8'), statSync(path).mode & 0o777, readdirSync(folder)]).toEqual([
      'new',
      0o600,
      ['file'],
    ]);
  });

  it('lets one of many writers create a file', async () => {
    const results = await Promise.allSettled(
      ['0', '1', '2'].map((text) => writeFileAtomically(path, text, { overwrite: false })),
    );
    const codes = results.map(({ reason }) => reason?.code ?? 'written');
    expect(codes.toSorted()).toEqual(['EEXIST', 'EEXIST', 'written']);
    expect([readFileSync(path, 'utf8'), readdirSync(folder)]).toEqual([
      String(codes.indexOf('written')),
      ['file'],
    ]);
  });

  it('leaves no draft behind when it fails', async () => {
    mkdirSync(path);
    await expect(writeFileAtomically(path, 'a')).rejects.toMatchObject({ code: 'EISDIR' });
    expect(readdirSync(folder)).toEqual(['file']);
  });
});
