import { createInterface } from 'node:readline';
import { Misuse } from './misuse.js';

/** Far more than any id, so that a wrong file is refused before it is read to its end. */
const MAX_BYTES = 8192;

/** With no output to write to, readline takes keys without showing them. */
function ask(): Promise<string> {
  const keys = createInterface({ input: process.stdin, terminal: true });
  process.stderr.write('Id (not shown): ');
  let answer = '';
  keys.once('line', (line) => {
    answer = line;
    keys.close();
  });
  keys.once('SIGINT', () => {
    keys.close();
    process.kill(process.pid, 'SIGINT');
  });
  return new Promise((resolve) => {
    keys.once('close', () => {
      process.stderr.write('\n');
      resolve(answer);
    });
  });
}

/** Windows PowerShell writes UTF-16. With no byte order mark it shows by its zero bytes, as no id holds a NUL. */
function decode(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 2);
  const isBigEndian = mark === 'feff' || (mark !== 'fffe' && bytes.indexOf(0) % 2 === 0);
  const isUtf16 = isBigEndian || mark === 'fffe' || bytes.includes(0);
  if (!isUtf16) return bytes.toString('utf8');
  const text = bytes.length % 2 === 0 && (isBigEndian ? bytes.swap16() : bytes).toString('utf16le');
  if (text && !text.includes('\0')) return text;
  throw new Misuse('stdin is not text in UTF-8 or UTF-16. Give one id, on one line.');
}

async function readPiped(): Promise<string> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MAX_BYTES) throw new Misuse('stdin holds more than an id. Give one id, on one line.');
  }
  return decode(bytes).replace(/^\uFEFF+/, '');
}

/** Spaces, invisible marks, or the Ctrl-Z that ends a DOS file. */
const BLANK = /^[\s\p{Cf}\p{Cc}]*$/u;

export async function readIdFromStdin(): Promise<string> {
  const text = await (process.stdin.isTTY ? ask() : readPiped());
  const lines = text.split(/[\r\n]/).filter((line) => !BLANK.test(line));
  if (lines.length === 1) return lines[0] as string;
  throw new Misuse(`stdin holds ${lines.length === 0 ? 'no id' : 'several lines'}. Give one id, on one line.`);
}
