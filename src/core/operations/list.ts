// Finding the tokens of one subject or resource.

import type { Call } from '../../../stores/contract/call.js';
import { death, isForgotten, isRevocable, matchesQuery } from '../../../stores/contract/lifecycle.js';
import type { Cursor, Query, TokenRecord } from '../../../stores/contract/store.js';
import { TokenStoreError } from '../../checks/errors.js';
import type { Settings } from '../config/settings.js';
import type { TokenDescription } from '../description.js';
import { loadPayload, VANISHED } from '../payload/decode.js';
import { callStore, storeWith } from '../store/call-store.js';
import type { Listing } from './read-options.js';
import { rowOf } from './rows.js';

/**
 * The records that are alive or could be refunded, a page at a time, and with `all` the expired ones too. From the
 * root, those of every purpose.
 */
export async function* pages(settings: Settings, query: Query, all = false): AsyncGenerator<TokenRecord[]> {
  const everything = all && storeWith(settings, 'listAll', "a list with status: 'all'");
  let cursor: Cursor;
  const read = (call: Call) =>
    everything ? everything.listAll(query, cursor, call) : settings.store.list(query, cursor, call);
  do {
    // A token that has only just expired counts too, since an extend() that is under way may yet reach it.
    const now = Math.max(settings.clock() - settings.timeout, 0);
    const page = await callStore(settings, now, [], read);
    yield page.records.filter(
      (record) =>
        matchesQuery(record, query) &&
        (all ? record.revokedAt === null : isRevocable(record, now)) &&
        (settings.purpose === null || settings.purpose === record.binding?.purpose),
    );
    cursor = page.cursor;
  } while (cursor !== undefined);
}

export async function collect(settings: Settings, query: Query): Promise<TokenRecord[]> {
  const records = new Map<string, TokenRecord>();
  for await (const page of pages(settings, query)) for (const record of page) records.set(record.key, record);
  return [...records.values()];
}

export const byHandle = (a: { handle: string }, b: { handle: string }): number =>
  Number(a.handle > b.handle) - Number(a.handle < b.handle);

/** A damaged record is an error for its own token alone. */
function skipIfDamaged(error: unknown): typeof VANISHED {
  if (error instanceof TokenStoreError && error.code === 'ERR_TOKEN_STORE_RECORD') return VANISHED;
  throw error;
}

export async function* iterateTokens(
  settings: Settings,
  { query, all, handle }: Listing,
  moved?: Set<string>,
): AsyncGenerator<TokenDescription, void, undefined> {
  for await (const page of pages(settings, query, all)) {
    for (const record of page) {
      const now = settings.clock();
      if (handle !== null && record.handle !== handle) continue;
      if (moved?.has(record.handle) || (all ? isForgotten(record, now) : death(record, now))) continue;
      const payload = await loadPayload(record.payload, settings.models).catch(skipIfDamaged);
      if (payload !== VANISHED) yield rowOf(settings, record, payload, now, moved);
      if (handle !== null) return;
    }
  }
}

export async function listTokens(settings: Settings, listing: Listing): Promise<TokenDescription[]> {
  // A store may give a record twice.
  const rows = new Map<string, TokenDescription>();
  for await (const row of iterateTokens(settings, listing)) rows.set(row.handle, row);
  return [...rows.values()].sort((a, b) => b.createdAt.getTime() - a.createdAt.getTime() || byHandle(b, a));
}
