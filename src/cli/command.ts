// The interface of a command, and the functions that print a command's outcome and return its exit code.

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
  /** Empty if the command takes no operand, or if `--handle` replaces the operand. */
  readonly operand: string;
  readonly output: Output;
}

export interface Command {
  readonly name: string;
  readonly operand?: 'ID' | 'NAME' | 'SUBJECT' | 'FILE' | 'TARGET_URL';
  /** Whether `--handle` can name the token in place of its id. */
  readonly takesRow?: true;
  /** One line, for the list of commands. */
  readonly summary: string;
  readonly details: string;
  /** The flags that the command accepts in addition to `COMMON_FLAGS`. */
  readonly flags: readonly FlagName[];
  /** Help text for flags that have a special meaning in this command. */
  readonly meanings?: Readonly<Partial<Record<FlagName, string>>>;
  readonly examples: readonly string[];
  /** Other names that a user may try. They produce a suggestion, and are not aliases. */
  readonly guesses: readonly string[];
  /** Resolves to the exit code. */
  run(context: Context): Promise<number>;
}

/** The id used in the examples of help. */
export const ID = '01JF8Z3V6QH2M9XK4T7R5B0WNC';

export async function succeed({ output }: Context, done: string, sentence = `The token is ${done}.`): Promise<number> {
  await output.result({ json: { ok: true }, readable: [sentence], plain: [done] });
  return EXIT.success;
}

export async function printCount({ output }: Context, name: string, count: number, sentence: string): Promise<number> {
  await output.result({ json: { [name]: count }, readable: [sentence], plain: [String(count)] });
  return EXIT.success;
}

/** Prints a refusal. If the reason is `repeated`, `spend` is the earlier spend with the same key. */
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
    // The usual cause is a store or a purpose that differs from the app's, so show the settings.
    if (reason === 'not_found') output.note(`Looked in ${connection}.`);
  }
  return EXIT.refused;
}

/** After Ctrl-C, lets `work` stop at a safe point. A second Ctrl-C ends the process immediately. */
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
