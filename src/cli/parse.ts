import { parseArgs } from 'node:util';
import type { Command } from './command.js';
import { COMMANDS } from './commands/index.js';
import { COMMON_FLAGS, FLAGS, type FlagName, type Flags, flagOf } from './flags.js';
import { Misuse } from './misuse.js';
import { suggest } from './suggest.js';

interface TypedFlag {
  /** With its dashes, and without its value. */
  readonly written: string;
  readonly value: string | undefined;
}

/** The arguments, sorted but not yet checked. */
export interface Typed {
  readonly words: readonly string[];
  readonly flags: readonly TypedFlag[];
}

const OPTIONS = Object.fromEntries(
  Object.entries(FLAGS).map(([name, flag]) => [name, { type: 'value' in flag ? 'string' : 'boolean' } as const]),
);

/** The core quotes these when it cannot read them, and a URL may hold a password. */
const REPEATED_IN_ERRORS: readonly FlagName[] = ['until', 'time-zone', 'timeout'];

/** Not strict: the errors of parseArgs repeat what was typed, and suggest nothing. */
export function split(args: string[]): Typed {
  const { positionals, tokens } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true });
  // parseArgs reads -until as five flags, and counts each as an argument. That word is refused whole.
  const flags = tokens.flatMap((token) => {
    if (token.kind !== 'option') return [];
    const written = token.rawName.startsWith('--') ? token.rawName : (args[token.index] as string).replace(/=.*/s, '');
    const tookNextFlag = !token.inlineValue && token.value?.startsWith('--');
    return [{ written, value: tookNextFlag ? '' : token.value }];
  });
  return { words: positionals, flags };
}

export const hasFlag = ({ flags }: Typed, ...spellings: string[]): boolean =>
  flags.some(({ written }) => spellings.includes(written));

/** Only a plain word is repeated. Anything else may be an id, or a URL with a password. */
const quoted = (typed: string): string => (/^-{0,2}[a-z][a-z_-]{0,15}$/i.test(typed) ? ` ${typed}` : ' of that name');

function unknownFlag(written: string, known: readonly FlagName[], who: string): Misuse {
  const choices = known.map((name) => ({ name, guesses: flagOf(name).guesses }));
  const meant = suggest(written.replace(/^-+/, ''), [...choices, { name: 'help' }, { name: 'version' }]);
  return new Misuse(`${who} has no flag${quoted(written)}.${meant ? ` Did you mean --${meant}?` : ''}`);
}

export function findCommand(word: string | undefined, { flags }: Typed): Command {
  const command = COMMANDS.find(({ name }) => name === word);
  if (command) return command;
  const meant = suggest(word ?? '', [...COMMANDS, { name: 'help' }, { name: '--version', guesses: ['version'] }]);
  if (meant) throw new Misuse(`There is no command${quoted(word ?? '')}. Did you mean ${meant}?`);

  // The value of a mistyped flag passes for the command.
  const names = Object.keys(FLAGS) as FlagName[];
  const stray = flags.find(({ written }) => written !== '-h' && ![...names, 'help'].includes(written.slice(2)));
  if (stray) throw unknownFlag(stray.written, names, 'token-action');
  throw new Misuse(word ? `There is no command${quoted(word)}.` : 'Name a command, such as create or show.');
}

export function readFlags(command: Command, typed: Typed): Flags {
  const known = [...command.flags, ...COMMON_FLAGS];
  const flags: Record<string, unknown> = {};
  for (const { written, value } of typed.flags) {
    const name = known.find((candidate) => `--${candidate}` === written);
    if (!name) throw unknownFlag(written, known, command.name);
    const flag = flagOf(name);
    // An empty value is most often a shell variable that is not set. It must not pass for "the default".
    if (flag.value && !value) throw new Misuse(`${written} needs a value, as in ${written} ${flag.value}.`);
    if (!flag.value && value !== undefined) throw new Misuse(`${written} takes no value.`);
    if (REPEATED_IN_ERRORS.includes(name) && value?.includes('://')) throw new Misuse(`${written} takes no URL.`);
    if (name in flags && !flag.repeats) throw new Misuse(`${written} is given twice. Keep one.`);
    flags[name] = flag.repeats ? [...((flags[name] as string[]) ?? []), value] : (value ?? true);
  }
  if (flags['time-zone'] && !flags.until)
    throw new Misuse('--time-zone only says how to read --until, so it needs one.');
  return flags;
}

export function readOperand({ name, operand, takesRow }: Command, { words }: Typed, flags: Flags): string {
  const [, first = '', second] = words;
  if (takesRow && flags.handle) {
    if (words.length === 1) return '';
    throw new Misuse(`${name} takes an ID or --handle, and not both.`);
  }
  if ((operand ? second : words[1]) !== undefined) {
    const takes = operand ? `one ${operand}` : 'flags only';
    throw new Misuse(`${name} takes ${takes}. Put quotes around a value that has spaces.`);
  }
  if (operand && first === '')
    throw new Misuse(`${name} needs ${operand === 'ID' ? 'an' : 'a'} ${operand}${takesRow ? ', or --handle' : ''}.`);
  return first;
}
