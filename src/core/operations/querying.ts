// Paged reads: the tokens of a subject or a resource, and the actors and spends of one token.

import type { Call } from '../../../stores/contract/call.js';
import { death, isRevocable, matchesQuery } from '../../../stores/contract/lifecycle.js';
import { isForgotten } from '../../../stores/contract/retention.js';
import type { Answer, Cursor, Entry, Query, Store, TokenRecord } from '../../../stores/contract/store.js';
import { nextTurn } from '../../../stores/contract/timers.js';
import { hasHoldPages } from '../../../stores/earlier-releases/format-2.js';
import type { ListedState } from '../../../stores/engine/define-store.js';
import { actorIn, hasLapsed, namedIn, spendKeyIn } from '../../../stores/engine/entries.js';
import { readShare, unnamedBy } from '../../../stores/engine/shares.js';
import { expectBoolean } from '../../checks/arguments.js';
import { TokenStoreError } from '../../checks/errors.js';
import type { ListFilter } from '../config/options.js';
import type { Settings } from '../config/settings.js';
import { describeSpend, type SpendDescription, type TokenDescription } from '../description.js';
import { idIn } from '../ids/keys.js';
import { loadPayload, VANISHED } from '../payload/decode.js';
import { callStore, expectDefinedStore, storeWith } from '../store/call-store.js';
import { readRecord } from '../store/record-calls.js';
import { ANY_SPEND } from '../store/sighting.js';
import { type Location, lookUp, readQuery, rowOf } from './locating.js';

/** Yields each page of a paged store operation, with a new deadline for each. `lag` is subtracted from `call.now`. */
export async function* walk<Page extends { readonly cursor?: Cursor }>(
  settings: Settings,
  read: (cursor: Cursor, call: Call) => Answer<Page>,
  lag = 0,
): AsyncGenerator<Page> {
  let cursor: Cursor;
  do {
    const page = await callStore(settings, Math.max(settings.clock() - lag, 0), [], (call) => read(cursor, call));
    yield page;
    cursor = page.cursor;
    // Without this, a synchronous store would block the event loop until the last page.
    if (cursor !== undefined) await nextTurn();
  } while (cursor !== undefined);
}

/** Runs `work` on at most `size` items at a time, so that each store call finishes well within its deadline. */
export async function inSteps<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
  size = 256,
): Promise<Result[]> {
  const results: Result[] = [];
  for (let start = 0; start < items.length; start += size) {
    if (start > 0) await nextTurn();
    // Wait for all items before throwing, so that no write is still in progress when the caller gets the error.
    for (const settled of await Promise.allSettled(items.slice(start, start + size).map(work))) {
      if (settled.status === 'rejected') throw settled.reason;
      results.push(settled.value);
    }
  }
  return results;
}

function listerOf(settings: Settings, state: ListedState): Store['list'] {
  const store = settings.store as Required<Store>;
  if (state === 'revocable') return (...args) => store.list(...args);
  if (state === 'revoked') return (...args) => store.listRevoked(...args);
  storeWith(settings, 'listAll', "count() or a list with status: 'all'");
  return (...args) => store.listAll(...args);
}

const isIn = (state: ListedState, record: TokenRecord, now: number): boolean =>
  state === 'revocable' ? isRevocable(record, now) : (record.revokedAt !== null) === (state === 'revoked');

/** Yields the matching records in one state. On the root, that includes the records of every purpose. */
export async function* pages(
  settings: Settings,
  query: Query,
  state: ListedState = 'revocable',
): AsyncGenerator<TokenRecord[]> {
  const list = listerOf(settings, state);
  if (query.handle !== undefined && !/^\w+$/.test(query.handle)) return;
  let now = 0;
  const read = (cursor: Cursor, call: Call) => {
    now = call.now;
    return list(query, cursor, call);
  };
  // Tokens that expired within the last `timeout` are included, because an extend() in progress may still revive them.
  for await (const { records } of walk(settings, read, settings.timeout)) {
    yield records.filter(
      (record) =>
        matchesQuery(record, query) &&
        (query.handle ?? record.handle) === record.handle &&
        isIn(state, record, now) &&
        (settings.purpose === null || settings.purpose === record.binding?.purpose),
    );
  }
}

export interface Listing {
  readonly query: Query;
  readonly states: readonly ListedState[];
}

export function readListing(settings: Settings, filter: ListFilter, where: string): Listing {
  const query = readQuery(settings, filter, where, ['status', 'revoked', 'handle', 'ids']);
  const { status = 'active', ids = false, revoked = false } = filter;
  if (status !== 'active' && status !== 'all') throw new TypeError(`${where} takes the status 'active' or 'all'.`);
  if (expectBoolean(ids, 'ids') && settings.keys.hashing !== 'none') {
    throw new TypeError(`${where} cannot give ids under hash or secret, because only their hashes are stored.`);
  }
  if (expectBoolean(revoked, 'revoked')) expectDefinedStore(settings, 'a list with revoked: true');
  const states: ListedState[] = [
    status === 'all' ? 'unrevoked' : 'revocable',
    ...(revoked ? (['revoked'] as const) : []),
  ];
  return { query: ids ? { ...query, ids } : query, states };
}

/** A damaged record must not fail a list of other tokens. */
function skipIfDamaged(error: unknown): typeof VANISHED {
  if (error instanceof TokenStoreError && error.code === 'ERR_TOKEN_STORE_RECORD') return VANISHED;
  throw error;
}

/** Converts records to rows. The models of all payloads are loaded concurrently, and each model only once. */
export async function rowsOf(
  settings: Settings,
  records: readonly TokenRecord[],
  { ids, moved }: { ids?: boolean | undefined; moved?: Set<string> | undefined } = {},
): Promise<TokenDescription[]> {
  const now = settings.clock();
  const loads = new Map<string, Promise<unknown>>();
  const rows = records.map(async (listed) => {
    // Some holds may have lapsed since the time that the store used for the list.
    const mayBeStale = hasHoldPages(listed) || (listed.terms?.held && (listed.terms.nextLapse ?? 0) <= now);
    const fresh = mayBeStale
      ? await readRecord(settings, '', listed.key, { ...ANY_SPEND, handle: listed.handle })
      : null;
    const record = fresh?.reading.record ?? listed;
    const payload = await loadPayload(record.payload, settings.models, loads).catch(skipIfDamaged);
    if (payload === VANISHED) return [];
    const row = rowOf(settings, record, payload, now, moved);
    // Not enumerable, as on a Token, so that JSON and logs leave it out.
    return [ids ? Object.defineProperty(row, 'id', { value: idIn(listed) }) : row];
  });
  return (await Promise.all(rows)).flat();
}

async function* rowPages(
  settings: Settings,
  { query, states }: Listing,
  moved?: Set<string>,
): AsyncGenerator<TokenDescription[]> {
  for (const state of states) {
    const isLeftOut = state === 'revocable' ? death : isForgotten;
    for await (const page of pages(settings, query, state)) {
      const now = settings.clock();
      const wanted = page.filter((record) => !moved?.has(record.handle) && !isLeftOut(record, now));
      yield await rowsOf(settings, wanted, { ids: query.ids, moved });
      if (query.handle !== undefined && page.length > 0) return;
    }
  }
}

export async function* iterateTokens(
  settings: Settings,
  listing: Listing,
): AsyncGenerator<TokenDescription, void, undefined> {
  for await (const rows of rowPages(settings, listing, new Set())) yield* rows;
}

export const byHandle = (a: { handle: string }, b: { handle: string }): number =>
  Number(a.handle > b.handle) - Number(a.handle < b.handle);

const newestFirst = (a: TokenDescription, b: TokenDescription): number =>
  a.createdAt.getTime() === b.createdAt.getTime() ? byHandle(b, a) : b.createdAt.getTime() - a.createdAt.getTime();

export async function listTokens(settings: Settings, listing: Listing): Promise<TokenDescription[]> {
  // A store may return a record twice.
  const rows = new Map<string, TokenDescription>();
  for await (const page of rowPages(settings, listing)) for (const row of page) rows.set(row.handle, row);
  return [...rows.values()].sort(newestFirst);
}

export interface TokenCounts {
  readonly active: number;
  readonly consumed: number;
  readonly expired: number;
}

export async function countTokens(settings: Settings, query: Query): Promise<TokenCounts> {
  const counts = { active: 0, consumed: 0, expired: 0 };
  const seen = new Set<string>();
  for await (const page of pages(settings, query, 'unrevoked')) {
    const now = settings.clock();
    for (const record of page) {
      if (isForgotten(record, now) || seen.has(record.handle)) continue;
      seen.add(record.handle);
      counts[(death(record, now) ?? 'active') as keyof TokenCounts]++;
    }
  }
  return counts;
}

export async function* actorsOf(settings: Settings, locations: Location[]): AsyncGenerator<string, void, undefined> {
  const store = storeWith(settings, 'actors', 'actors()');
  const record = (await lookUp(settings, locations, ANY_SPEND))?.reading.record;
  if (!record) return;
  // Sorted, because some stores return a small set in the order of spending, which could link voters to their votes.
  for await (const page of walk(settings, (cursor, call) => store.actors(record, cursor, call)))
    yield* page.actors.toSorted();
}

async function* entriesOf(settings: Settings, record: TokenRecord, where: string): AsyncGenerator<Entry> {
  const store = storeWith(settings, 'entries', where);
  for await (const { entries } of walk(settings, (cursor, call) => store.entries(record, cursor, call))) {
    yield* entries.toSorted(([a], [b]) => (a < b ? -1 : 1));
  }
}

/** The names of the entries of an actor's named spends and holds. This reads all of the token's entries. */
export async function namedEntriesOf(settings: Settings, record: TokenRecord, actor: string): Promise<string[]> {
  const names = new Set<string>();
  for await (const entry of entriesOf(settings, record, 'named spends')) {
    if (namedIn(entry)?.actor === actor) names.add(entry[0]);
  }
  return [...names];
}

export async function* spendsOf(
  settings: Settings,
  locations: Location[],
): AsyncGenerator<SpendDescription, void, undefined> {
  storeWith(settings, 'entries', 'spends()');
  const record = (await lookUp(settings, locations, ANY_SPEND))?.reading.record;
  if (!record) return;
  for await (const entry of entriesOf(settings, record, 'spends()')) {
    const by = actorIn(entry);
    const amount = by === undefined ? 0 : unnamedBy(readShare(entry[1]));
    if (by !== undefined && amount > 0)
      yield { spendKey: null, by, amount, at: null, note: undefined, status: 'spent' };
    const [named, spendKey] = [namedIn(entry), spendKeyIn(entry[0])];
    if (!named || hasLapsed(named, record, settings.clock())) continue;
    // A spend that came through a token within this limit has no key here. Its time is left out, as for any vote.
    yield spendKey === undefined
      ? { ...describeSpend('', named), spendKey: null, at: null }
      : describeSpend(spendKey, named);
  }
}
