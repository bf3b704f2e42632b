import { expect, test } from 'vitest';
import { commandLine } from '../support/command-line.js';

const littleEndian = (text) => Buffer.from(text, 'utf16le');
const bigEndian = (text) => littleEndian(text).swap16();

// A custom id matches exactly, so no mending in the core can make up for a stray byte.
const ID = 'Café-7';

test.each([
  ['UTF-16 as Windows PowerShell writes it', littleEndian(`\uFEFF${ID}\r\n`)],
  ['big-endian UTF-16', bigEndian(`\uFEFF${ID}\n`)],
  ['UTF-16 with no byte order mark', littleEndian(ID)],
  ['big-endian UTF-16 with no byte order mark', bigEndian(`${ID}\r\n`)],
  ['UTF-8 with a byte order mark', `\uFEFF${ID}\r\n`],
  ['lines of spaces, and carriage returns alone', `  \t\r${ID}\r\u00A0 \n\x1A`],
])('consume - reads %s', async (_, file) => {
  const cli = commandLine();
  await cli.tokens().as(ID);
  expect(await cli.piping(file, 'consume', '-')).toMatchObject({ code: 0, stderr: '' });
});

test.each([
  ['only spaces', '  \n', 'holds no id'],
  ['two ids in UTF-16', littleEndian(`\uFEFF${ID}\r\n${ID}\r\n`), 'holds several lines'],
  ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 65, 0, 0, 0]), 'is not text in UTF-8 or UTF-16'],
])('consume - says what is wrong with %s', async (_, file, message) => {
  expect(await commandLine().piping(file, 'consume', '-')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
});
