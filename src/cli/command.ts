// What a command is, and the ways in which one ends.

import { MESSAGES } from '../checks/errors.js';
import type { Reason, SpendDescription, Tokens } from '../index.js';
import type { Connection } from './connection.js';
import { spendLines } from './describe.js';
import type { FlagName, Flags } from './flags.js';
import type { Output } from './output.js';

export const EXIT = { success: 0, refused: 1, misuse: 2, failure: 3, interrupted: 130 } as const;

export interface Context {
  readonly tokens: Tokens;
  readonly connection: Connection;
  readonly flags: Flags;
  /** Empty for a command that takes none, or where `--handle` takes its place. */
  readonly operand: string;
  readonly output: Output;
}

export interface Command {
  readonly name: string;
  readonly operand?: 'ID' | 'NAME' | 'SUBJECT' | 'FILE';
  /** Whether `--handle` can name the token in place of its id. */
  readonly takesRow?: true;
  /** One line, for the list of commands. */
  readonly summary: string;
  readonly details: string;
  /** Beside those that every command takes. */
  readonly flags: readonly FlagName[];
  /** What a flag means here, where that is not what it usually means. */
  readonly meanings?: Readonly<Partial<Record<FlagName, string>>>;
  readonly examples: readonly string[];
  /** Other words that someone may try for it. They earn a suggestion, and do not run it. */
  readonly guesses: readonly string[];
  /** Resolves to the exit code. */
  run(context: Context): Promise<number>;
}

/** For the examples in help. */
export const ID = '01JF8Z3V6QH2M9XK4T7R5B0WNC';

export async function succeed({ output }: Context, done: string, sentence = `The token is ${done}.`): Promise<number> {
  await output.result({ json: { ok: true }, readable: [sentence], plain: [done] });
  return EXIT.success;
}

export async function printCount({ output }: Context, name: string, count: number, sentence: string): Promise<number> {
  await output.result({ json: { [name]: count }, readable: [sentence], plain: [String(count)] });
  return EXIT.success;
}

/** `spend` is the first spend under the key, where the reason is `repeated`. */
export async function refuse(
  { output, connection }: Context,
  reason: Reason,
  spend?: SpendDescription,
): Promise<number> {
  if (output.json) {
    await output.result({ json: { ok: false, reason, spend }, readable: [], plain: [] });
  } else {
    output.note(`${reason}: ${MESSAGES[reason]}`, 'red');
    if (spend) output.note(spendLines(spend).join('\n'));
    // The usual cause is not the id, but a store or a purpose other than the app's.
    if (reason === 'not_found') output.note(`Looked in ${connection}.`);
  }
  return EXIT.refused;
}

/** Lets the work stop at a point of its own choosing after Ctrl-C. A second Ctrl-C ends the process at once. */
export async function interruptibly<T>(work: (isInterrupted: () => boolean) => Promise<T>): Promise<T> {
  let interrupted = false;
  const interrupt = (): void => {
    interrupted = true;
  };
  process.once('SIGINT', interrupt);
  try {
    return await work(() => interrupted);
  } finally {
    process.off('SIGINT', interrupt);
  }
}
