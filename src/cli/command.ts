import type { Tokens } from '../index.js';
import type { Connection } from './connection.js';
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
  readonly operand?: 'ID' | 'NAME';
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
