// A first pass over a file's rows, which collects what cannot be learned from the header or from one row.

import { isProse, readCell } from './cells.js';
import { type DateOrder, orderOf } from './dates.js';
import { type CellKind, kindOf } from './values.js';

export class ColumnSurvey {
  readonly #counts = {
    missing: 0,
    date: 0,
    number: 0,
    yesOrNo: 0,
    live: 0,
    dead: 0,
    unclear: 0,
    text: 0,
    prose: 0,
    hashSign: 0,
  };
  #filled = 0;
  /** The first line that has a date in each order of day and month. */
  readonly dateOrders: Partial<Record<DateOrder | 'either', number>> = {};

  add(cell: string | undefined, line: number): void {
    const { text } = readCell(cell);
    const kind = kindOf(text);
    this.#counts[kind]++;
    if (kind === 'missing') return;
    this.#filled++;
    if (isProse(text)) this.#counts.prose++;
    if (text.startsWith('#')) this.#counts.hashSign++;
    const order = orderOf(text);
    if (order) this.dateOrders[order] ??= line;
  }

  get isEmpty(): boolean {
    return this.#filled === 0;
  }

  has(...kinds: CellKind[]): boolean {
    return kinds.some((kind) => this.#counts[kind] > 0);
  }

  /** Whether more than half of the filled cells are of this kind. */
  isMostly(kind: CellKind | 'prose' | 'hashSign'): boolean {
    return this.#counts[kind] > this.#filled / 2;
  }
}
