// Finding the tokens of one subject or resource.

import { death, isRevocable, matchesQuery } from '../../../stores/contract/lifecycle.js';
import type { Cursor, Query, TokenRecord } from '../../../stores/contract/store.js';
import { TokenStoreError } from '../../checks/errors.js';
import type { Settings } from '../config/settings.js';
import { TokenDescription } from '../description.js';
import { loadPayload, VANISHED } from '../payload/decode.js';
import { callStore } from '../store/call-store.js';

/** The records that are alive or could be refunded, a page at a time. From the root, those of every purpose. */
export async function* pages(settings: Settings, query: Query): AsyncGenerator<TokenRecord[]> {
  let cursor: Cursor;
  do {
    // A token that has only just expired counts too, since an extend() that is under way may yet reach it.
    const now = Math.max(settings.clock() - settings.timeout, 0);
    const page = await callStore(settings, now, [], (call) => settings.store.list(query, cursor, call));
    yield page.records.filter(
      (record) =>
        matchesQuery(record, query) &&
        isRevocable(record, now) &&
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

export const byHandle = (a: TokenRecord, b: TokenRecord): number =>
  Number(a.handle > b.handle) - Number(a.handle < b.handle);

/** A damaged record is an error for its own token alone. */
function skipIfDamaged(error: unknown): typeof VANISHED {
  if (error instanceof TokenStoreError && error.code === 'ERR_TOKEN_STORE_RECORD') return VANISHED;
  throw error;
}

export async function listTokens(settings: Settings, query: Query): Promise<TokenDescription[]> {
  const records = await collect(settings, query);
  const now = settings.clock();
  const live = records.filter((record) => !death(record, now));
  const descriptions: TokenDescription[] = [];
  for (const record of live.sort((a, b) => b.createdAt - a.createdAt || byHandle(b, a))) {
    const payload = await loadPayload(record.payload, settings.models).catch(skipIfDamaged);
    if (payload !== VANISHED) descriptions.push(new TokenDescription(record, payload));
  }
  return descriptions;
}
