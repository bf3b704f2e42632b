import { type LineError, Misuse } from '../flags.js';
import { readCell } from './cells.js';
import type { Columns } from './columns.js';
import type { SheetRow } from './file.js';
import type { Field } from './header.js';

/** One row of a file, with the problems that were found while reading its cells. */
export class Row {
  readonly line: number;
  readonly cells: readonly string[];
  readonly columns: Columns;
  readonly errors: LineError[] = [];
  /** Ambiguities that a flag must settle. They are ignored if the code is dead whatever the answer. */
  readonly questions: string[] = [];

  constructor({ line, cells }: SheetRow, columns: Columns) {
    this.line = line;
    this.cells = cells;
    this.columns = columns;
  }

  fail(message: string): void {
    this.errors.push({ line: this.line, message });
  }

  /** The field's cell as the file has it. Empty if the file has no such column. */
  cell(field: Field): string {
    return this.cells[this.columns.fields[field] ?? -1] ?? '';
  }

  /** The field's text, or the meaning that `--value` gives to that text. */
  text(field: Field): string {
    const column = this.columns.fields[field];
    if (column === undefined) return '';
    const { text } = readCell(this.cells[column]);
    return this.columns.meaningOf(column, text) ?? text;
  }

  /** Calls `parse` on the field's text. If `parse` throws `Misuse`, records the error and returns `undefined`. */
  read<Value>(field: Field, parse: (text: string, column: number) => Value): Value | undefined {
    const column = this.columns.fields[field];
    try {
      return column === undefined ? undefined : parse(this.text(field), column);
    } catch (error) {
      if (!(error instanceof Misuse)) throw error;
      this.fail(`${this.columns.label(column as number)} ${error.message}.`);
      return undefined;
    }
  }

  /** Records a question. `problem` continues a sentence that begins with the column's name. */
  ask(column: number, problem: string): undefined {
    this.questions.push(`${this.columns.label(column)} ${problem}.`);
  }
}
