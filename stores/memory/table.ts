import { isForgotten } from '../contract/retention.js';
import type { Cursor, Page, Query, TokenRecord } from '../contract/store.js';
import { queriesOf, queryName } from '../indexes/queries.js';

const SWEEP_PAUSE = 5000;
const SWEEP_STEP = 5000;
const PAGE = 1000;

export interface Slot {
  record: TokenRecord;
  entries: Map<string, string> | null;
  /** The clock of the app that created the token. Apps with different clocks may share one store. */
  readonly clock: () => number;
}

/** Returns the next slots of a walk, and the cursor for the rest. */
function take(slots: Iterator<Slot>, count: number): [Slot[], Cursor] {
  const taken: Slot[] = [];
  for (let next = slots.next(); !next.done; next = slots.next()) {
    if (taken.push(next.value) === count) return [taken, slots];
  }
  return [taken, undefined];
}

/** The slots that each query finds, by the query's name and then by handle. */
class Index {
  readonly #byQuery = new Map<string, Map<string, Slot>>();

  get(query: Query): Map<string, Slot> | undefined {
    return this.#byQuery.get(queryName(query));
  }

  add(slot: Slot): void {
    for (const name of queriesOf(slot.record).map(queryName)) {
      this.#byQuery.set(name, (this.#byQuery.get(name) ?? new Map<string, Slot>()).set(slot.record.handle, slot));
    }
  }

  remove({ record }: Slot): void {
    for (const name of queriesOf(record).map(queryName)) {
      const slots = this.#byQuery.get(name);
      if (slots?.delete(record.handle) && slots.size === 0) this.#byQuery.delete(name);
    }
  }
}

/** The memory store's tokens, with their indexes and the background sweep that frees forgotten tokens. */
export class MemoryTable {
  readonly #slots = new Map<string, Slot>();
  readonly #unrevoked = new Index();
  readonly #revoked = new Index();
  #sweeping = false;

  get(key: string): Slot | undefined {
    return this.#slots.get(key);
  }

  find(query: Query, isRevoked: boolean, cursor: Cursor): Page {
    const index = (isRevoked ? this.#revoked : this.#unrevoked).get(query);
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
    (record.revokedAt === null ? this.#unrevoked : this.#revoked).add(slot);
    if (!this.#sweeping) MemoryTable.#sweepLater(new WeakRef(this));
    this.#sweeping = true;
  }

  remove(slot: Slot): void {
    this.#slots.delete(slot.record.key);
    (slot.record.revokedAt === null ? this.#unrevoked : this.#revoked).remove(slot);
  }

  moveToRevoked(key: string, staysListed: boolean): void {
    const slot = this.#slots.get(key) as Slot;
    this.#unrevoked.remove(slot);
    if (staysListed) this.#revoked.add(slot);
  }

  /** Visits the next few thousand tokens, and removes those that are due. */
  sweep(cursor: Cursor, isDue: (slot: Slot) => boolean): { removed: number; kept: TokenRecord[]; cursor: Cursor } {
    const [slots, next] = take((cursor as Iterator<Slot> | undefined) ?? this.#slots.values(), SWEEP_STEP);
    const kept: TokenRecord[] = [];
    for (const slot of slots) {
      if (isDue(slot)) this.remove(slot);
      else kept.push(slot.record);
    }
    return { removed: slots.length - kept.length, kept, cursor: next };
  }

  // The timers are unref'd and reference the table weakly, so they keep neither the process nor an unused store alive.
  static #sweepLater(table: WeakRef<MemoryTable>, cursor?: Cursor): void {
    const step = (): void => {
      const self = table.deref();
      if (!self) return;
      const next = self.sweep(cursor, ({ record, clock }) => isForgotten(record, clock())).cursor;
      self.#sweeping = self.#slots.size > 0;
      if (self.#sweeping) MemoryTable.#sweepLater(table, next);
    };
    // Under jsdom, `setTimeout` returns a number, which has no `unref`.
    setTimeout(step, cursor ? 1 : SWEEP_PAUSE).unref?.();
  }
}
