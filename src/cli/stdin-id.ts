import { createInterface } from 'node:readline';
import { Misuse } from './misuse.js';

/** Far more than any id, so that a wrong file is refused before it is read to its end. */
const MAX_INPUT = 4096;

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

async function readPiped(): Promise<string> {
  let text = '';
  for await (const chunk of process.stdin.setEncoding('utf8')) {
    text += chunk;
    if (text.length > MAX_INPUT) throw new Misuse('stdin holds more than an id. Give one id, on one line.');
  }
  return text;
}

export async function readIdFromStdin(): Promise<string> {
  const lines = (await (process.stdin.isTTY ? ask() : readPiped())).split(/\r?\n/).filter((line) => line !== '');
  if (lines.length === 1) return lines[0] as string;
  throw new Misuse(`stdin holds ${lines.length === 0 ? 'no id' : 'several lines'}. Give one id, on one line.`);
}
