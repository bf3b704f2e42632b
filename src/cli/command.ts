import type { Tokens } from '../index.js';
import type { Place } from './connection.js';
import type { FlagName, Flags } from './flags.js';
import type { Output } from './output.js';

export const EXIT = { success: 0, refused: 1, misuse: 2, failure: 3, interrupted: 130 } as const;

/** A mistake in what was typed. Its message never repeats a value, which may be an id or hold a password. */
export class Misuse extends TypeError {}

export interface Context {
  readonly tokens: Tokens;
  readonly place: Place;
  readonly flags: Flags;
  /** Empty for a command that takes none. */
  readonly operand: string;
  readonly output: Output;
}

export interface Command {
  readonly name: string;
  readonly operand?: 'ID' | 'NAME';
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
