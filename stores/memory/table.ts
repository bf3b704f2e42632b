import { isForgotten } from '../contract/lifecycle.js';
import type { Cursor, Page, Pruned, Query, TokenRecord } from '../contract/store.js';
import { queriesOf, queryName } from '../indexes/queries.js';

const SWEEP_PAUSE = 5000;
const SWEEP_STEP = 5000;
const PAGE = 1000;

export interface Slot {
  record: TokenRecord;
  entries: Map<string, string> | null;
  /** Its creator's clock: apps with different clocks may share one store. */
  readonly clock: () => number;
}

/** The next slots of a walk, and the cursor that goes on from them. */
function take(slots: Iterator<Slot>, count: number): [Slot[], Cursor] {
  const taken: Slot[] = [];
  for (let next = slots.next(); !next.done; next = slots.next()) {
    if (taken.push(next.value) === count) return [taken, slots];
  }
  return [taken, undefined];
}

/** The memory store's tokens, with their indexes and the sweep that frees them. */
export class MemoryTable {
  readonly #slots = new Map<string, Slot>();
  /** By query, and then by handle. */
  readonly #indexes = new Map<string, Map<string, Slot>>();
  #sweeping = false;

  get(key: string): Slot | undefined {
    return this.#slots.get(key);
  }

  find(query: Query, cursor: Cursor): Page {
    const index = this.#indexes.get(queryName(query));
    if (query.handle !== undefined) return { records: [index?.get(query.handle)?.record ?? []].flat() };
    const [slots, next] = take((cursor as Iterator<Slot> | undefined) ?? (index ?? []).values(), PAGE);
    return { records: slots.map(({ record }) => record), cursor: next };
  }

  scan(stems: readonly string[], cursor: Cursor): Page {
    const [slots, next] = take((cursor as Iterator<Slot> | undefined) ?? this.#slots.values(), PAGE);
    const records = slots.map(({ record }) => record).filter(({ key }) => stems.some((stem) => key.startsWith(stem)));
    return { records, cursor: next };
  }

  add(record: TokenRecord, clock: () => number): void {
    const slot: Slot = { record, entries: null, clock };
    this.#slots.set(record.key, slot);
    for (const name of queriesOf(record).map(queryName)) {
      this.#indexes.set(name, (this.#indexes.get(name) ?? new Map<string, Slot>()).set(record.handle, slot));
    }
    if (!this.#sweeping) MemoryTable.#sweepLater(new WeakRef(this));
    this.#sweeping = true;
  }

  remove({ record }: Slot): void {
    this.#slots.delete(record.key);
    this.unindex(record);
  }

  unindex(record: TokenRecord): void {
    for (const name of queriesOf(record).map(queryName)) {
      const index = this.#indexes.get(name);
      if (index?.delete(record.handle) && index.size === 0) this.#indexes.delete(name);
    }
  }

  /** Looks at the next few thousand tokens, and removes those that are due. */
  sweep(cursor: Cursor, isDue: (slot: Slot) => boolean): Pruned {
    const [slots, next] = take((cursor as Iterator<Slot> | undefined) ?? this.#slots.values(), SWEEP_STEP);
    const due = slots.filter(isDue);
    for (const slot of due) this.remove(slot);
    return { removed: due.length, cursor: next };
  }

  // The timers are unref'd and hold the table weakly, so they keep neither the process nor a dropped store alive.
  static #sweepLater(table: WeakRef<MemoryTable>, cursor?: Cursor): void {
    const step = (): void => {
      const self = table.deref();
      if (!self) return;
      const next = self.sweep(cursor, ({ record, clock }) => isForgotten(record, clock())).cursor;
      self.#sweeping = self.#slots.size > 0;
      if (self.#sweeping) MemoryTable.#sweepLater(table, next);
    };
    // Under jsdom a timer is a number, and ends with its window.
    setTimeout(step, cursor ? 1 : SWEEP_PAUSE).unref?.();
  }
}
