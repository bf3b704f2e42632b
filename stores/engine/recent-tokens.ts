// The last state in which this process saw each of a few tokens. The engine can decide on that state and write at
// once, which saves a round trip. The state may be stale. If that affects the decision, the write's conditions fail, and the
// engine decides again on the current state. When the cache is full, the token that was added first is dropped.

import { copyOf } from '../contract/counts.js';
import type { TokenRecord } from '../contract/store.js';
import type { EntryWrite, Snapshot } from './write.js';

const MAX_TOKENS = 256;
const MAX_ENTRIES_PER_TOKEN = 256;

/** A `value` of `null` means that the entry is absent. `undefined` means that the entry has not changed. */
export type SeenEntry = Pick<EntryWrite, 'name' | 'value'>;

export class RecentTokens {
  readonly #tokens = new Map<string, { record: TokenRecord; entries: Map<string, string | null> }>();

  /** The record has no payload. */
  get(key: string): Snapshot | undefined {
    return this.#tokens.get(key);
  }

  set(record: TokenRecord, entries: readonly SeenEntry[]): void {
    // Payloads are not kept here. So two kinds of token, whose writes need the payload, are not kept at all: a token with a
    // retention of 0, whose last spend erases the payload and must still return it, and a record in format 2.
    if (record.retention === 0 || record.terms?.revision !== undefined || entries.length > MAX_ENTRIES_PER_TOKEN) {
      this.delete(record.key);
      return;
    }
    const earlier = this.#tokens.get(record.key);
    const isKept = earlier?.record.handle === record.handle && earlier.entries.size < MAX_ENTRIES_PER_TOKEN;
    const known = isKept ? earlier.entries : new Map<string, string | null>();
    for (const { name, value } of entries) if (value !== undefined) known.set(name, value);
    if (!earlier && this.#tokens.size === MAX_TOKENS) this.delete(this.#tokens.keys().next().value as string);
    const withoutPayload = copyOf(record);
    withoutPayload.payload = '';
    this.#tokens.set(record.key, { record: withoutPayload, entries: known });
  }

  delete(key: string): void {
    this.#tokens.delete(key);
  }
}
