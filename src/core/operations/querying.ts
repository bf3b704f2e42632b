// Reading many things a page at a time: the tokens of a subject or a resource, and the account of one token.

import { actorIn, hasLapsed, namedIn } from '../../../stores/accounts/account.js';
import { isMidPage } from '../../../stores/accounts/holds.js';
import type { Call } from '../../../stores/contract/call.js';
import { death, isForgotten, isRevocable, matchesQuery } from '../../../stores/contract/lifecycle.js';
import type { Answer, Cursor, Entry, Query, TokenRecord } from '../../../stores/contract/store.js';
import { nextTurn } from '../../../stores/contract/timers.js';
import { expectBoolean } from '../../checks/arguments.js';
import { TokenStoreError } from '../../checks/errors.js';
import type { ListFilter } from '../config/options.js';
import type { Settings } from '../config/settings.js';
import { describeSpend, type SpendDescription, type TokenDescription } from '../description.js';
import { idIn } from '../ids/keys.js';
import { loadPayload, VANISHED } from '../payload/decode.js';
import { callStore, storeWith } from '../store/call-store.js';
import { ANY_SPEND, readRecord } from '../store/record-calls.js';
import { type Location, lookUp, readQuery, rowOf } from './locating.js';

/** Each page has a deadline of its own. `lag` moves the time that the store goes by into the past. */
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
    // A store that answers at once would otherwise hold the event loop to the end.
    if (cursor !== undefined) await nextTurn();
  } while (cursor !== undefined);
}

/** Runs the work on a bounded number of items at a time, so that each is done well within a deadline. */
export async function inSteps<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const STEP = 256;
  const results: Result[] = [];
  for (let start = 0; start < items.length; start += STEP) {
    if (start > 0) await nextTurn();
    // All are awaited before one fails, so that no write goes on after the caller was answered.
    for (const settled of await Promise.allSettled(items.slice(start, start + STEP).map(work))) {
      if (settled.status === 'rejected') throw settled.reason;
      results.push(settled.value);
    }
  }
  return results;
}

/** The records that are alive or could be refunded, and with `all` the expired ones too. From the root, of every purpose. */
export async function* pages(settings: Settings, query: Query, all = false): AsyncGenerator<TokenRecord[]> {
  const everything = all && storeWith(settings, 'listAll', "count() or a list with status: 'all'");
  if (query.handle !== undefined && !/^\w+$/.test(query.handle)) return;
  let now = 0;
  const read = (cursor: Cursor, call: Call) => {
    now = call.now;
    return everything ? everything.listAll(query, cursor, call) : settings.store.list(query, cursor, call);
  };
  // A token that has only just expired counts too, since an extend() that is under way may yet reach it.
  for await (const { records } of walk(settings, read, settings.timeout)) {
    yield records.filter(
      (record) =>
        matchesQuery(record, query) &&
        (query.handle ?? record.handle) === record.handle &&
        (all ? record.revokedAt === null : isRevocable(record, now)) &&
        (settings.purpose === null || settings.purpose === record.binding?.purpose),
    );
  }
}

export interface Listing {
  readonly query: Query;
  /** Whether used-up and expired tokens count. */
  readonly all: boolean;
}

export function readListing(settings: Settings, filter: ListFilter, where: string): Listing {
  const query = readQuery(settings, filter, where, ['status', 'handle', 'ids']);
  const { status = 'active', ids = false } = filter;
  if (status !== 'active' && status !== 'all') throw new TypeError(`${where} takes the status 'active' or 'all'.`);
  if (expectBoolean(ids, 'ids') && settings.keys.hashing !== 'none') {
    throw new TypeError(`${where} cannot give ids under hash or secret, as only their digests are stored.`);
  }
  return { query: ids ? { ...query, ids } : query, all: status === 'all' };
}

/** A damaged record is an error for its own token alone. */
function skipIfDamaged(error: unknown): typeof VANISHED {
  if (error instanceof TokenStoreError && error.code === 'ERR_TOKEN_STORE_RECORD') return VANISHED;
  throw error;
}

/** The models of a whole page are loaded together, each one once. */
export async function rowsOf(
  settings: Settings,
  records: readonly TokenRecord[],
  { ids, moved }: { ids?: boolean | undefined; moved?: Set<string> | undefined } = {},
): Promise<TokenDescription[]> {
  const now = settings.clock();
  const loads = new Map<string, Promise<unknown>>();
  const rows = records.map(async (listed) => {
    const isStale = isMidPage(listed.terms?.holds ?? [], now);
    const fresh = isStale ? await readRecord(settings, '', listed.key, { ...ANY_SPEND, handle: listed.handle }) : null;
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
  { query, all }: Listing,
  moved?: Set<string>,
): AsyncGenerator<TokenDescription[]> {
  for await (const page of pages(settings, query, all)) {
    const now = settings.clock();
    const wanted = page.filter((record) => !moved?.has(record.handle) && !(all ? isForgotten : death)(record, now));
    yield await rowsOf(settings, wanted, { ids: query.ids, moved });
    if (query.handle !== undefined && page.length > 0) return;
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

/** A merge sort that lets the event loop serve others every few thousand rows. */
async function sorted(rows: TokenDescription[]): Promise<TokenDescription[]> {
  const RUN = 4096;
  if (rows.length <= RUN) return rows.sort(newestFirst);
  const [left, right] = [await sorted(rows.slice(0, rows.length >> 1)), await sorted(rows.slice(rows.length >> 1))];
  for (let [l, r] = [0, 0]; l + r < rows.length; ) {
    if ((l + r) % RUN === 0) await nextTurn();
    const [a, b] = [left[l], right[r]];
    rows[l + r] = (a && (!b || newestFirst(a, b) <= 0) ? left[l++] : right[r++]) as TokenDescription;
  }
  return rows;
}

export async function listTokens(settings: Settings, listing: Listing): Promise<TokenDescription[]> {
  // A store may give a record twice.
  const rows = new Map<string, TokenDescription>();
  for await (const page of rowPages(settings, listing)) for (const row of page) rows.set(row.handle, row);
  return sorted([...rows.values()]);
}

export interface TokenCounts {
  readonly active: number;
  readonly consumed: number;
  readonly expired: number;
}

export async function countTokens(settings: Settings, query: Query): Promise<TokenCounts> {
  const counts = { active: 0, consumed: 0, expired: 0 };
  const seen = new Set<string>();
  for await (const page of pages(settings, query, true)) {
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
  // Sorted, since a small set comes in the order of spending on some stores, and that would pair voters with votes.
  for await (const page of walk(settings, (cursor, call) => store.actors(record, cursor, call)))
    yield* page.actors.toSorted();
}

async function* entriesOf(settings: Settings, record: TokenRecord, where: string): AsyncGenerator<Entry> {
  const store = storeWith(settings, 'entries', where);
  for await (const { entries } of walk(settings, (cursor, call) => store.entries(record, cursor, call))) {
    yield* entries.toSorted(([a], [b]) => (a < b ? -1 : 1));
  }
}

/** The keys of an actor's named spends and holds. Nothing indexes them, so this reads the token's whole account. */
export async function spendKeysOf(settings: Settings, record: TokenRecord, actor: string): Promise<string[]> {
  const spendKeys = new Set<string>();
  for await (const entry of entriesOf(settings, record, 'named spends')) {
    const [spendKey = '', named] = namedIn(entry) ?? [];
    if (named?.actor === actor) spendKeys.add(spendKey);
  }
  return [...spendKeys];
}

export async function* spendsOf(
  settings: Settings,
  locations: Location[],
): AsyncGenerator<SpendDescription, void, undefined> {
  storeWith(settings, 'entries', 'spends()');
  const record = (await lookUp(settings, locations, ANY_SPEND))?.reading.record;
  if (!record) return;
  for await (const entry of entriesOf(settings, record, 'spends()')) {
    const [by = null, share] = actorIn(entry) ?? [];
    if (share?.spent) yield { spendKey: null, by, amount: share.spent, at: null, note: undefined, status: 'spent' };
    const [spendKey = '', named] = namedIn(entry) ?? [];
    if (named && !hasLapsed(named, record, settings.clock())) yield describeSpend(spendKey, named);
  }
}
