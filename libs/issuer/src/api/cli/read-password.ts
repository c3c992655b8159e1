import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { decodeText } from '../../../../core/src/kit.js';

const MAX_BYTES = 16_384;

async function askTwice(): Promise<string> {
  const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: silence, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt);
    const line = await lines.next();
    process.stderr.write('\n');
    if (line.done) throw new Error('No password was given.');
    return line.value;
  };
  try {
    const password = await ask('Password: ');
    if (password !== (await ask('Again: '))) throw new Error('The two passwords differ.');
    return password;
  } finally {
    terminal.close();
  }
}

/** From the terminal without echo, or from standard input. Never an argument, which other users could see. */
export async function readPassword(): Promise<string> {
  if (process.stdin.isTTY) return askTwice();
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MAX_BYTES) throw new Error(`Standard input is over ${MAX_BYTES} bytes.`);
  }
  const password = decodeText(bytes).replace(/[\r\n]+$/, '');
  if (/[\r\n]/.test(password)) throw new Error('Standard input must hold the password alone, on one line.');
  return password;
}
