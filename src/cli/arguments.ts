// Parses the command line into a command and its flags. Errors suggest the command or flag that was probably meant.

import { parseArgs } from 'node:util';
import type { Command } from './command.js';
import { COMMANDS } from './commands/index.js';
import { COMMON_FLAGS, FLAGS, type FlagName, type Flags, flagOf, Misuse } from './flags.js';

interface GivenFlag {
  /** The flag as typed, including its dashes but not its value. */
  readonly written: string;
  readonly value: string | undefined;
}

/** The arguments, split into words and flags but not yet validated. */
export interface Arguments {
  readonly words: readonly string[];
  readonly flags: readonly GivenFlag[];
}

const OPTIONS = Object.fromEntries(
  Object.entries({ ...FLAGS, as: FLAGS.purpose }).map(([name, flag]) => [
    name,
    { type: 'value' in flag ? 'string' : 'boolean' } as const,
  ]),
);

/** The library quotes invalid values of these flags in its errors, so a URL with a password must be refused first. */
const REPEATED_IN_ERRORS: readonly FlagName[] = ['until', 'from', 'time-zone', 'timeout'];

const OPPOSITES = [
  ['until', 'forever'],
  ['add-tries', 'tries'],
  ['add-tries', 'total'],
  ['tries', 'total'],
  ['amount', 'up-to'],
  ['amount', 'reusable'],
  ['pause', 'resume'],
] as const;

/** parseArgs is not run in strict mode, because its errors quote the arguments and make no suggestions. */
export function split(args: string[]): Arguments {
  const { positionals, tokens } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true });
  // parseArgs reads -until as the five flags -u -n -t -i -l. Keep the whole word so that the error can quote it.
  const flags = tokens.flatMap((token) => {
    if (token.kind !== 'option') return [];
    const written = token.rawName.startsWith('--') ? token.rawName : (args[token.index] as string).replace(/=.*/s, '');
    const tookNextFlag = !token.inlineValue && token.value?.startsWith('--');
    return [{ written, value: tookNextFlag ? '' : token.value }];
  });
  return { words: positionals, flags };
}

export const hasFlag = ({ flags }: Arguments, ...spellings: string[]): boolean =>
  flags.some(({ written }) => spellings.includes(written));

/** The edit distance: how many letters must be added, removed, changed or swapped to turn `a` into `b`. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const changed = at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]);
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : Infinity;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, changed, swapped));
    }
  }
  return at(a.length, b.length);
}

interface Choice {
  readonly name: string;
  readonly guesses?: readonly string[] | undefined;
}

/** Returns the name that is closest to a mistyped word, or `undefined` if no name is close. */
function suggest(typed: string, choices: readonly Choice[]): string | undefined {
  const word = typed.toLowerCase().slice(0, 32);
  const guessed = choices.find(({ guesses }) => guesses?.includes(word));
  if (guessed) return guessed.name;

  const [nearest] = choices.toSorted((a, b) => distance(word, a.name) - distance(word, b.name));
  if (nearest && distance(word, nearest.name) <= (word.length > 4 ? 2 : 1)) return nearest.name;
  return word === '' ? undefined : choices.find(({ name }) => name.startsWith(word))?.name;
}

/** Quotes only a short word. Any other text may be an id, or a URL with a password. */
const quoted = (typed: string): string => (/^-{0,2}[a-z][a-z_-]{0,15}$/i.test(typed) ? ` ${typed}` : ' of that name');

function unknownFlag(written: string, known: readonly FlagName[], who: string): Misuse {
  const choices = known.map((name) => ({ name, guesses: flagOf(name).guesses }));
  const meant = suggest(written.replace(/^-+/, ''), [...choices, { name: 'help' }, { name: 'version' }]);
  return new Misuse(`${who} has no flag${quoted(written)}.${meant ? ` Did you mean --${meant}?` : ''}`);
}

export function findCommand(word: string | undefined, { flags }: Arguments): Command {
  const command = COMMANDS.find(({ name }) => name === word);
  if (command) return command;
  const meant = suggest(word ?? '', [...COMMANDS, { name: 'help' }, { name: '--version', guesses: ['version'] }]);
  if (meant) throw new Misuse(`There is no command${quoted(word ?? '')}. Did you mean ${meant}?`);

  // In `--stroe memory prune`, "memory" is parsed as the command, but the real mistake is the flag.
  const names = Object.keys(FLAGS) as FlagName[];
  const stray = flags.find(({ written }) => written !== '-h' && ![...names, 'as', 'help'].includes(written.slice(2)));
  if (stray) throw unknownFlag(stray.written, names, 'token-action');
  throw new Misuse(word ? `There is no command${quoted(word)}.` : 'Name a command, such as create or show.');
}

export function readFlags(command: Command, args: Arguments): Flags {
  const known = [...command.flags, ...COMMON_FLAGS];
  const flags: Record<string, unknown> = {};
  for (const { written, value } of args.flags) {
    const name = known.find((candidate) => `--${candidate}` === (written === '--as' ? '--purpose' : written));
    if (!name) throw unknownFlag(written, known, command.name);
    const flag = flagOf(name);
    // An empty value usually comes from an unset shell variable, so do not treat it as the default.
    if (flag.value && !value) throw new Misuse(`${written} needs a value, as in ${written} ${flag.value}.`);
    if (!flag.value && value !== undefined) throw new Misuse(`${written} takes no value.`);
    if (REPEATED_IN_ERRORS.includes(name) && value?.includes('://')) throw new Misuse(`${written} takes no URL.`);
    if (name in flags && !flag.repeats) throw new Misuse(`${written} is given twice. Keep one.`);
    flags[name] = flag.repeats ? [...((flags[name] as string[]) ?? []), value] : (value ?? true);
  }
  if (flags['time-zone'] && !flags.until && !flags.from && command.operand !== 'FILE')
    throw new Misuse('--time-zone only says how to read --until or --from. Add one of those flags.');
  for (const [one, other] of OPPOSITES) {
    if (flags[one] && flags[other]) throw new Misuse(`Give --${one} or --${other}, and not both.`);
  }
  return flags;
}

export function readOperand({ name, operand, takesRow }: Command, { words }: Arguments, flags: Flags): string {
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
