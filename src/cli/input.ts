// Reads an id from stdin, or asks for confirmation before an action that cannot be undone.

import { createInterface } from 'node:readline';
import { type Flags, Misuse } from './flags.js';

/** Much longer than any id. The limit lets a wrong file be refused without reading the whole file. */
const MAX_BYTES = 8192;

/** With `isHidden`, readline takes over the terminal, and echoes nothing because it has no output stream. */
function ask(question: string, isHidden: boolean): Promise<string> {
  const keys = createInterface({ input: process.stdin, terminal: isHidden });
  process.stderr.write(question);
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
      if (isHidden) process.stderr.write('\n');
      resolve(answer);
    });
  });
}

/** Detects UTF-16, which Windows tools write, by its byte order mark or by zero bytes, which UTF-8 text never has. */
export function utf16Of(bytes: Buffer): 'utf-16le' | 'utf-16be' | null {
  const [mark, zero] = [bytes.toString('hex', 0, 2), bytes.indexOf(0)];
  if (mark === 'fffe' || mark === 'feff') return mark === 'fffe' ? 'utf-16le' : 'utf-16be';
  return zero < 0 ? null : zero % 2 === 0 ? 'utf-16be' : 'utf-16le';
}

function decode(bytes: Buffer): string {
  const utf16 = utf16Of(bytes);
  if (!utf16) return bytes.toString('utf8');
  const text = bytes.length % 2 === 0 && (utf16 === 'utf-16be' ? bytes.swap16() : bytes).toString('utf16le');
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
  const text = await (process.stdin.isTTY ? ask('Id (not shown): ', true) : readPiped());
  const lines = text.split(/[\r\n]/).filter((line) => !BLANK.test(line));
  if (lines.length === 1) return lines[0] as string;
  throw new Misuse(`stdin holds ${lines.length === 0 ? 'no id' : 'several lines'}. Give one id, on one line.`);
}

/** Throws unless `--yes` was given or the user confirms `sentence` at the terminal. */
export async function confirm(flags: Flags, sentence: string): Promise<void> {
  if (flags.yes) return;
  if (!process.stdin.isTTY) throw new Misuse(`${sentence} Add --yes to go ahead.`);
  if (!/^y(es)?$/i.test((await ask(`${sentence} Go ahead? [y/N] `, false)).trim()))
    throw new Misuse('Nothing was removed.');
}
