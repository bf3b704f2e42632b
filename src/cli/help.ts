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
  names.map((name) => [
    spelled(name === 'purpose' ? '--purpose, --as' : `--${name}`, flagOf(name).value),
    meanings[name] ?? flagOf(name).meaning,
  ]);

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
      ['-h, --help', "This text, or after a command, that command's"],
      ['-v, --version', 'The version of token-action'],
    ]),
    ...section('Environment', [
      ['TOKEN_ACTION_STORE', `In place of --store (default: ${DEFAULT_STORE})`],
      ['TOKEN_ACTION_PREFIX', 'In place of --prefix'],
      ['TOKEN_ACTION_SECRET', 'For an app that keeps ids under a secret'],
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
    ...(takesRow ? ['With no ID, name a row of list by --handle and --for or --about.'] : []),
    ...section('Flags', flagRows([...flags, ...COMMON_FLAGS], meanings)),
    ...examplesOf(examples),
  ];
}
