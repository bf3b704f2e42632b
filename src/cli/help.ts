import type { Command } from './command.js';
import { COMMANDS } from './commands/index.js';
import { DEFAULT_STORE } from './connection.js';
import { COMMON_FLAGS, type FlagName, flagOf } from './flags.js';
import { aligned } from './text.js';

const section = (title: string, rows: readonly (readonly string[])[]): string[] => [
  '',
  `${title}:`,
  ...aligned(rows).map((line) => `  ${line}`),
];

const spelled = (...words: (string | undefined)[]): string => words.filter(Boolean).join(' ');

const flagRows = (names: readonly FlagName[], meanings: Command['meanings'] = {}): string[][] =>
  names.map((name) => [spelled(`--${name}`, flagOf(name).value), meanings[name] ?? flagOf(name).meaning]);

const examplesOf = (examples: readonly string[]): string[] =>
  section(
    'Examples',
    examples.map((example) => [example]),
  );

export function overview(): string[] {
  return [
    'Usage: token-action <command> [flags]',
    '',
    'Creates, shows and spends tokens that allow an action a limited number of times.',
    ...section(
      'Commands',
      COMMANDS.map(({ name, operand, summary }) => [spelled(name, operand), summary]),
    ),
    ...section('Flags', [
      ...flagRows(COMMON_FLAGS),
      ['-h, --help', 'Show this help, or the help of a command'],
      ['-v, --version', 'The version of token-action'],
    ]),
    ...section('Environment', [
      ['TOKEN_ACTION_STORE', `Default for --store (else ${DEFAULT_STORE})`],
      ['TOKEN_ACTION_PREFIX', 'Default for --prefix'],
      ['TOKEN_ACTION_SECRET', "The app's secret"],
      ['TOKEN_ACTION_SECRETS', "The app's list of secrets, as a JSON array"],
    ]),
    ...examplesOf(['token-action create --until 1d --tries 3', 'token-action consume 01JF8Z3V6QH2M9XK4T7R5B0WNC']),
    '',
    'Exit codes: 0 success, 1 a refused token, 2 misuse, 3 a store failure.',
  ];
}

export function helpFor({ name, operand, takesRow, summary, details, flags, meanings, examples }: Command): string[] {
  return [
    spelled('Usage: token-action', name, operand, '[flags]'),
    '',
    `${summary}.`,
    details,
    ...(operand === 'ID' ? ['An ID of - is read from stdin, which keeps it out of shell history.'] : []),
    ...(takesRow ? ['Instead of an ID, you can give --handle with --for or --about.'] : []),
    ...section('Flags', flagRows([...flags, ...COMMON_FLAGS], meanings)),
    ...examplesOf(examples),
  ];
}
