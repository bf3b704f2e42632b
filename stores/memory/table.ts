import { isForgotten } from '../contract/lifecycle.js';
import type { Cursor, Pruned, Query, TokenRecord } from '../contract/store.js';
import { queriesOf, queryName } from '../indexes/queries.js';

const SWEEP_PAUSE = 5000;
const SWEEP_STEP = 5000;

export interface Row {
  record: TokenRecord;
  /** Each with the receipt of their spend. */
  actors: Map<string, string> | null;
  /** Its creator's clock: apps with different clocks may share one store. */
  readonly clock: () => number;
}

/** The memory store's rows, with their indexes and the sweep that frees them. */
export class MemoryTable {
  readonly #rows = new Map<string, Row>();
  readonly #indexes = new Map<string, Set<Row>>();
  #sweeping = false;

  get(key: string): Row | undefined {
    return this.#rows.get(key);
  }

  find(query: Query, now: number): TokenRecord[] {
    const rows = [...(this.#indexes.get(queryName(query)) ?? [])];
    for (const row of rows) if (isForgotten(row.record, now)) this.unindex(row);
    return rows.map((row) => row.record);
  }

  add(record: TokenRecord, clock: () => number): void {
    const row: Row = { record, actors: null, clock };
    this.#rows.set(record.key, row);
    for (const name of queriesOf(record).map(queryName)) {
      this.#indexes.set(name, (this.#indexes.get(name) ?? new Set<Row>()).add(row));
    }
    if (!this.#sweeping) MemoryTable.#sweepLater(new WeakRef(this));
    this.#sweeping = true;
  }

  remove(row: Row): void {
    this.#rows.delete(row.record.key);
    this.unindex(row);
  }

  unindex(row: Row): void {
    for (const name of queriesOf(row.record).map(queryName)) {
      const index = this.#indexes.get(name);
      if (index?.delete(row) && index.size === 0) this.#indexes.delete(name);
    }
  }

  /** Looks at the next few thousand rows, and removes those that are due. */
  sweep(cursor: Cursor, isDue: (row: Row) => boolean): Pruned {
    const rows = (cursor as Iterator<Row> | undefined) ?? this.#rows.values();
    let removed = 0;
    for (let seen = 0; seen < SWEEP_STEP; seen++) {
      const next = rows.next();
      if (next.done) return { removed };
      if (!isDue(next.value)) continue;
      this.remove(next.value);
      removed++;
    }
    return { removed, cursor: rows };
  }

  // The timers are unref'd and hold the table weakly, so they keep neither the process nor a dropped store alive.
  static #sweepLater(table: WeakRef<MemoryTable>, cursor?: Cursor): void {
    const step = (): void => {
      const self = table.deref();
      if (!self) return;
      const next = self.sweep(cursor, (row) => isForgotten(row.record, row.clock())).cursor;
      self.#sweeping = self.#rows.size > 0;
      if (self.#sweeping) MemoryTable.#sweepLater(table, next);
    };
    // Under jsdom a timer is a number, and ends with its window.
    setTimeout(step, cursor ? 1 : SWEEP_PAUSE).unref?.();
  }
}
