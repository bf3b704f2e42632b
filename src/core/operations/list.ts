// The tokens of one subject or resource: listing them, revoking them, and replacing them.

import { death, isRevocable, matchesQuery } from '../../../stores/contract/lifecycle.js';
import type { Binding, Cursor, Query, TokenRecord } from '../../../stores/contract/store.js';
import { TokenStoreError } from '../../checks/errors.js';
import type { Settings } from '../config/settings.js';
import { loadPayload, VANISHED } from '../payload/decode.js';
import { callStore } from '../store/call-store.js';
import { TokenDescription } from '../token.js';
import { revokeTargets } from './revoke.js';

/** The records that are alive or could be refunded, a page at a time. From the root, those of every purpose. */
async function* pages(settings: Settings, query: Query): AsyncGenerator<TokenRecord[]> {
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

async function collect(settings: Settings, query: Query): Promise<TokenRecord[]> {
  const records = new Map<string, TokenRecord>();
  for await (const page of pages(settings, query)) for (const record of page) records.set(record.key, record);
  return [...records.values()];
}

const byHandle = (a: TokenRecord, b: TokenRecord): number => Number(a.handle > b.handle) - Number(a.handle < b.handle);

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

export async function revokeAllTokens(settings: Settings, query: Query, handle: string | null): Promise<number> {
  let count = 0;
  for await (const page of pages(settings, query)) {
    count += await revokeTargets(settings, handle === null ? page : page.filter((record) => record.handle === handle));
  }
  return count;
}

const rankOf = (record: TokenRecord): number => record.binding?.rank ?? 0;

async function rivalsOf(settings: Settings, { purpose, subject, resource, scope }: Binding): Promise<TokenRecord[]> {
  const records = await collect(settings, { scope, subject, resource });
  return records.filter(
    ({ binding }) => binding?.purpose === purpose && binding.subject === subject && binding.resource === resource,
  );
}

/** A rank above that of every token there is to replace. Unlike a time, it does not depend on clocks agreeing. */
export async function nextRank(settings: Settings, binding: Binding): Promise<number> {
  return (await rivalsOf(settings, binding)).reduce((highest, rival) => Math.max(highest, rankOf(rival)), 0) + 1;
}

/**
 * Run once the record is stored. Of two racers, at least one then sees the other, and both agree on which is
 * outranked. So every racer but the highest is revoked, by another or by itself, and the highest by nobody.
 */
export async function revokeOutranked(settings: Settings, record: TokenRecord): Promise<void> {
  const rivals = await rivalsOf(settings, record.binding as Binding);
  const order = (rival: TokenRecord): number => rankOf(rival) - rankOf(record) || byHandle(rival, record);
  const outranked = rivals.filter((rival) => order(rival) < 0);
  await revokeTargets(settings, rivals.some((rival) => order(rival) > 0) ? [...outranked, record] : outranked);
}
