// Decides how each column is read. A column that might decide whether a code works is never put in the payload by a
// guess: either its meaning is certain, or the import stops and names the flag that settles the question.

import { Misuse } from '../flags.js';
import { type Choices, columnNamed, type Field, type Table } from './header.js';
import * as names from './names.js';
import type { ColumnSurvey } from './survey.js';

/** Lets `0` in `--value` match the cells `0.00` and `0,0`, and `Used` match `USED`. */
const comparable = (text: string): string => text.toLowerCase().replace(/^(-?\d+)[.,]00?$/, '$1');

const forShell = (word: string): string =>
  /^[\p{L}\p{N}_.:=-]+$/u.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;

export class Columns {
  readonly table: Table;
  readonly fields: Partial<Record<Field, number>>;
  readonly states = new Map<number, names.StateRole>();
  /** The columns that are not fields. State columns are included, because an app may want their text. */
  readonly payload: number[] = [];
  /** Whether `export` wrote the file. */
  readonly isExport: boolean;
  readonly #surveys: readonly ColumnSurvey[];
  /** For each column, the meanings that `--value` gives to its cells. */
  readonly #meanings = new Map<number, Map<string, string>>();

  constructor(table: Table, choices: Choices, surveys: readonly ColumnSurvey[]) {
    this.table = table;
    this.fields = { ...table.fields };
    this.isExport = table.fields.payload !== undefined && table.fields.paused !== undefined;
    this.#surveys = surveys;
    for (const { name, cell, meaning } of choices.values) {
      const column = this.#find(name, '--value');
      this.#meanings.set(column, (this.#meanings.get(column) ?? new Map()).set(comparable(cell), meaning));
    }
    const chosenPayload = choices.payload.map((name) => this.#find(name, '--column payload='));
    const chosenStates = choices.states.map((name) => this.#find(name, '--column status='));

    const undecided: number[] = [];
    for (const [column, name] of table.names.entries()) {
      if (Object.values(table.fields).includes(column)) continue;
      const isChosenState = chosenStates.includes(column) || this.#meanings.has(column);
      // If `--column until=A` has settled a field, another column that has the name of that field is payload.
      const isOverruled = choices.fields.has(names.fieldNamed(name) as Field);
      if (isChosenState) this.states.set(column, names.stateNamed(name) ?? 'status');
      else if (!chosenPayload.includes(column) && !isOverruled && !this.#assign(column)) undecided.push(column);
      if (this.fields.until !== column) this.payload.push(column);
    }
    const questions = undecided.flatMap((column) => this.#questionAbout(column) ?? []);
    if (questions.length === 0) return;
    throw new Misuse(
      'The file has columns that may decide whether a code works. Nothing was stored.',
      questions.map((message) => ({ line: table.line, message })),
    );
  }

  surveyOf(column: number): ColumnSurvey {
    return this.#surveys[column] as ColumnSurvey;
  }

  /** Returns what `--value` says that this cell means. */
  meaningOf(column: number, text: string): string | undefined {
    return this.#meanings.get(column)?.get(comparable(text));
  }

  /** The column's name, for a message. */
  label(column: number): string {
    return this.table.hasHeader ? JSON.stringify(this.table.names[column]) : `Column ${column + 1}`;
  }

  /** A `--column` flag for this column, ready to paste into a shell. */
  columnFlag(role: string, column: number): string {
    return `--column ${forShell(`${role}=${this.#nameInFlag(column)}`)}`;
  }

  /** A `--value` flag for a cell of this column, ready to paste into a shell. */
  valueFlag(column: number, cell: string, meaning: string): string {
    return `--value ${forShell(`${this.#nameInFlag(column).replaceAll(':', ' ')}:${cell}=${meaning}`)}`;
  }

  /** The header of each field's column, and the headers of the state and payload columns. */
  get mapping(): Record<string, string | string[]> {
    const nameOf = (column: number): string => this.table.names[column] as string;
    const { payload: ownPayload, ...fields } = this.fields;
    return {
      ...Object.fromEntries(Object.entries(fields).map(([field, column]) => [field, nameOf(column)])),
      status: [...this.states.keys()].map(nameOf),
      payload: (ownPayload === undefined ? this.payload : [ownPayload, ...this.payload]).map(nameOf),
    };
  }

  #nameInFlag(column: number): string {
    const name = this.table.names[column] as string;
    return this.table.hasHeader && columnNamed(this.table.names, name) === column ? name : String(column + 1);
  }

  #find(name: string, flag: string): number {
    const column = columnNamed(this.table.names, name);
    if (column === undefined) throw new Misuse(`The file has no column with the name or number in ${flag}.`);
    return column;
  }

  /** Assigns a role that depends on the cells as well as the header. Returns false if no role is certain. */
  #assign(column: number): boolean {
    const [name, survey] = [this.table.names[column] as string, this.surveyOf(column)];
    // A count beside the `used` column, as in "Used" and "Times Used", can only add evidence of a use.
    const role = names.stateNamed(name) ?? (names.fieldNamed(name) === 'used' ? 'last-use' : undefined);
    if (!role || survey.isEmpty) return false;
    // A column named "State" may be part of an address.
    if (names.squashed(name) === 'state' && survey.isMostly('text') && !survey.has('live', 'dead', 'unclear'))
      return true;
    // Many apps name their expiry column `expired_at`.
    if (role === 'expired' && survey.has('date') && this.fields.until === undefined) this.fields.until = column;
    else if (role === 'expired' && survey.has('date', 'number') && !/expired$/i.test(name)) return false;
    else this.states.set(column, role);
    return true;
  }

  /** Returns `null` if the column is harmless. */
  #questionAbout(column: number): string | null {
    const [name, survey] = [this.table.names[column] as string, this.surveyOf(column)];
    if (survey.isEmpty) return null;
    const flag = (role: string): string => this.columnFlag(role, column);
    const ask = (content: string, flags: string): string =>
      `${this.label(column)} may hold ${content}. Add ${flags}. If it does not affect the codes, add ${flag('payload')}.`;
    const isEvent = names.mentionsEvent(name);
    const isSuspect =
      isEvent || names.mentionsValidity(name) || (names.mentionsLimit(name) && !names.mentionsOtherSubject(name));

    if (survey.isMostly('date') || (isSuspect && survey.has('date'))) {
      // If the end dates are known, a date in every row is not likely to be a second expiry or the time of a use.
      const isHarmless = names.mentionsHarmlessDate(name) || ('until' in this.fields && !survey.has('missing'));
      if (!isSuspect && isHarmless) return null;
      return ask('dates that decide validity', `${flag('until')}, ${flag('from')} or ${flag('used')}`);
    }
    if (isSuspect && survey.has('number')) {
      const role = 'tries' in this.fields || /balance|remaining|left/i.test(name) ? 'left' : 'tries';
      const others = 'or name another field, such as used, per-actor, until or status';
      return ask('a limit, a count or a balance', `${flag(role)}, ${others}`);
    }
    const hasStates =
      (isSuspect && survey.has('yesOrNo', 'dead', 'unclear')) || (survey.has('dead') && !names.mentionsLabel(name));
    return isEvent || hasStates ? ask('the state of each code', flag('status')) : null;
  }
}
