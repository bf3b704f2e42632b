import { createRequire } from 'node:module';
import { TokenStoreError } from '../index.js';
import { type Command, EXIT } from './command.js';
import { Connection } from './connection.js';
import { toJson, withoutControls } from './escape.js';
import { helpFor, overview } from './help.js';
import { Misuse } from './misuse.js';
import type { Output } from './output.js';
import { findCommand, hasFlag, readFlags, readOperand, split, type Typed } from './parse.js';
import { readIdFromStdin } from './stdin-id.js';

async function execute(command: Command, typed: Typed, output: Output): Promise<number> {
  const flags = readFlags(command, typed);
  const written = readOperand(command, typed, flags);
  const connection = new Connection(flags);
  try {
    const tokens = connection.open();
    const operand = command.operand === 'ID' && written === '-' ? await readIdFromStdin() : written;
    if (connection.isPrivate && !output.json)
      output.note('This store is in memory: it starts empty, and ends with the command.');
    return await command.run({ tokens, connection, flags, operand, output });
  } finally {
    output.progress(null);
    await connection.close();
  }
}

/** The core's messages name its own calls and options. */
const inFlags = (message: string): string =>
  message
    .replace(/^until\((".*?")?\)/, (_, text) => (text ? `--until ${text}` : '--until'))
    .replace(/^(timeout|prefix)\b/, '--$1')
    .replace('forever()', '--forever');

function report(error: unknown, command: Command | undefined, output: Output): number {
  const isMisuse = error instanceof TypeError || error instanceof RangeError;
  const said = error instanceof Error ? error.message : String(error);
  const message = isMisuse ? inFlags(said) : said;
  const { code, outcome } = error instanceof TokenStoreError ? error : ({} as Partial<TokenStoreError>);

  if (output.json) {
    output.note(toJson({ error: message, code: isMisuse ? 'ERR_MISUSE' : code, outcome }));
  } else {
    output.note(withoutControls(message), 'red');
    if (isMisuse) output.note(`See: token-action ${command ? `${command.name} ` : ''}--help`);
    if (outcome === 'unknown') output.note('It is not known whether the store applied the last call.');
  }
  return isMisuse ? EXIT.misuse : EXIT.failure;
}

/** Runs one command line, and resolves to its exit code. */
export async function run(args: string[], output: Output): Promise<number> {
  let command: Command | undefined;
  try {
    const typed = split(args);
    output.json = hasFlag(typed, '--json');
    const [first, second] = typed.words;
    const name = first === 'help' ? second : first;

    if (first === undefined && hasFlag(typed, '--version', '-v')) {
      await output.print([createRequire(import.meta.url)('../../../package.json').version]);
      return EXIT.success;
    }
    if (first === 'help' || args.length === 0 || hasFlag(typed, '--help', '-h')) {
      if (first === 'help' && typed.words.length > 2) throw new Misuse('help takes one command.');
      await output.print(name === undefined ? overview() : helpFor(findCommand(name, typed)));
      return EXIT.success;
    }
    command = findCommand(name, typed);
    return await execute(command, typed, output);
  } catch (error) {
    return report(error, command, output);
  }
}
