import { createRequire } from 'node:module';
import { TokenStoreError } from '../index.js';
import { type Arguments, findCommand, hasFlag, readFlags, readOperand, split } from './arguments.js';
import { type Command, EXIT } from './command.js';
import { Connection } from './connection.js';
import { Misuse } from './flags.js';
import { helpFor, overview } from './help.js';
import { readIdFromStdin } from './input.js';
import type { Output } from './output.js';
import { toJson, withoutControls } from './text.js';

async function execute(command: Command, args: Arguments, output: Output): Promise<number> {
  const flags = readFlags(command, args);
  const written = readOperand(command, args, flags);
  const connection = new Connection(flags);
  try {
    const tokens = connection.open();
    const operand = command.operand === 'ID' && written === '-' ? await readIdFromStdin() : written;
    if (connection.isPrivate && !output.json)
      output.note('This store is in memory: it starts empty, and is discarded when the command ends.');
    return await command.run({ tokens, connection, flags, operand, output });
  } finally {
    output.progress(null);
    await connection.close();
  }
}

/** Replaces the library's method and option names in an error message with the matching flags. */
const inFlags = (message: string): string =>
  message
    .replace(/^(until|from)\((".*?")?\)/, (_, step, text) => (text ? `--${step} ${text}` : `--${step}`))
    .replace(/^(timeout|prefix|total)\b/, '--$1')
    .replace('given to within()', 'in --within')
    .replace('forever()', '--forever');

function report(error: unknown, command: Command | undefined, output: Output): number {
  const isMisuse = error instanceof TypeError || error instanceof RangeError;
  const said = error instanceof Error ? error.message : String(error);
  const message = isMisuse ? inFlags(said) : said;
  const { code, outcome } = error instanceof TokenStoreError ? error : ({} as Partial<TokenStoreError>);
  const faults = error instanceof Misuse ? error.faults : undefined;

  if (output.json) {
    output.note(toJson({ error: message, code: isMisuse ? 'ERR_MISUSE' : code, outcome, faults }));
  } else {
    for (const fault of faults ?? []) output.note(withoutControls(`Line ${fault.line}: ${fault.message}`));
    output.note(withoutControls(message), 'red');
    if (isMisuse) output.note(`See: token-action ${command ? `${command.name} ` : ''}--help`);
    if (outcome === 'unknown') output.note('It is not known whether the store applied the last call.');
  }
  return isMisuse ? EXIT.misuse : EXIT.failure;
}

/** Runs one command line, and resolves to its exit code. */
export async function run(argv: string[], output: Output): Promise<number> {
  let command: Command | undefined;
  try {
    const args = split(argv);
    output.json = hasFlag(args, '--json');
    const [first, second] = args.words;
    const name = first === 'help' ? second : first;

    if (first === undefined && hasFlag(args, '--version', '-v')) {
      await output.print([createRequire(import.meta.url)('../../../package.json').version]);
      return EXIT.success;
    }
    if (first === 'help' || argv.length === 0 || hasFlag(args, '--help', '-h')) {
      if (first === 'help' && args.words.length > 2) throw new Misuse('help takes one command.');
      await output.print(name === undefined ? overview() : helpFor(findCommand(name, args)));
      return EXIT.success;
    }
    command = findCommand(name, args);
    return await execute(command, args, output);
  } catch (error) {
    return report(error, command, output);
  }
}
