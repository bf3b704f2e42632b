// Copies every record under a prefix to another store, one page at a time.

import { isDamage } from '../../../stores/contract/format.js';
import { isReservation, RESERVATION_MARK } from '../../../stores/contract/lifecycle.js';
import { isForgotten } from '../../../stores/contract/retention.js';
import type { Entry, Store, TokenRecord } from '../../../stores/contract/store.js';
import {
  addEntriesStep,
  digestOfEntry,
  fingerprintOf,
  finishCopyStep,
  isCopied,
  isUnfinished,
  unfinishedCopyOf,
  withoutHolds,
} from '../../../stores/engine/copy-steps.js';
import { isIndexKey } from '../../../stores/indexes/indexed-store.js';
import { expectBoolean, expectFunction, expectOptions } from '../../checks/arguments.js';
import type { Settings } from '../config/settings.js';
import { newHandle } from '../ids/generators.js';
import { callStore, expectDefinedStore, runStep, storeWith } from '../store/call-store.js';
import { destroyRecord } from '../store/record-calls.js';
import { inSteps, walk } from './querying.js';
import { scan } from './sweeping.js';

export interface CopyOptions {
  /** Replaces the target's tokens that differ, and removes the tokens that only the target has. */
  overwrite?: boolean | undefined;
  /** Only compares, even with `overwrite`. `copied` then counts the tokens that the target lacks. */
  dryRun?: boolean | undefined;
  /** Called with the counts so far, after each page of tokens. */
  onProgress?: ((counts: CopyCounts) => void) | undefined;
}

/** Numbers of records. A token is one record, and a login or a one-time code is several. */
export interface CopyCounts {
  /** Written to the target, including those that `overwrite` replaced. */
  copied: number;
  same: number;
  /** Different in the target, and left unchanged there. */
  different: number;
  /** Only in the target, and left there. Not counted on a Keyv target that cannot iterate. */
  extra: number;
  /** Only in the target, and removed by `overwrite`. */
  removed: number;
  /** Unreadable in the source, and so not copied. */
  damaged: number;
}

interface Job {
  readonly source: Settings;
  readonly target: Settings;
  readonly overwrite: boolean;
  readonly dryRun: boolean;
}

/** The count that a record adds to, or `null` if the record adds to none. */
type Outcome = keyof CopyCounts | null;

const WHERE = 'copyTo()';
const TOKENS_AT_ONCE = 64;
const ENTRIES_AT_ONCE = 500;
/** How often a token is copied if it keeps changing meanwhile. A token with many entries is copied only once. */
const ATTEMPTS = 5;

const isToken = (record: TokenRecord, { clock }: Settings): boolean =>
  !isReservation(record) && !isUnfinished(record) && !isForgotten(record, clock());

const everything = (settings: Settings): ReturnType<typeof scan> => scan(settings, [`${settings.prefix}:`], WHERE);

async function read(settings: Settings, key: string): Promise<TokenRecord | 'damaged' | undefined> {
  return callStore(settings, settings.clock(), [], async (call) => {
    try {
      return (await settings.store.read(key, null, call))?.record;
    } catch (error) {
      if (isDamage(error)) return 'damaged';
      throw error;
    }
  });
}

async function create(settings: Settings, record: TokenRecord): Promise<boolean> {
  return callStore(settings, settings.clock(), [record.payload], (call) => settings.store.create(record, call));
}

/** Yields the entries in pages that are small enough for one write. No page is empty. */
async function* entriesOf(settings: Settings, record: TokenRecord): AsyncGenerator<Entry[]> {
  const store = storeWith(settings, 'entries', WHERE);
  for await (const page of walk(settings, (cursor, call) => store.entries(record, cursor, call))) {
    const entries = page.entries.filter(isCopied);
    while (entries.length > 0) yield entries.splice(0, ENTRIES_AT_ONCE);
  }
}

async function digestOfEntries(settings: Settings, record: TokenRecord): Promise<bigint> {
  let sum = 0n;
  for await (const entries of entriesOf(settings, record)) {
    for (const entry of entries) sum += digestOfEntry(entry, record);
  }
  return sum;
}

async function isSame({ source, target }: Job, record: TokenRecord, found: TokenRecord): Promise<boolean> {
  if (fingerprintOf(record) !== fingerprintOf(found)) return false;
  return (await digestOfEntries(source, record)) === (await digestOfEntries(target, found));
}

/** Writes a token under a key that is free in the target. */
async function write(job: Job, record: TokenRecord, attempt = 1): Promise<Outcome> {
  const { source, target } = job;
  const { key, handle, binding } = record;
  const lostKey = (): Outcome => (isToken(record, source) ? 'different' : null);
  const copy = unfinishedCopyOf(record, target.clock());
  let written = 0;
  for await (const entries of entriesOf(source, record)) {
    if (written === 0 && !(await create(target, copy))) return lostKey();
    if (!(await runStep(target, key, [], () => addEntriesStep(copy, entries)))) return lostKey();
    written += entries.length;
  }

  // The entries of a destroyed token end early, and those of a token that has changed may not match its counts.
  const latest = await read(source, key);
  const isGone = typeof latest !== 'object' || latest.handle !== handle || !isToken(latest, source);
  const mayRetry = attempt < ATTEMPTS && written <= ENTRIES_AT_ONCE;
  if (isGone || (mayRetry && fingerprintOf(latest) !== fingerprintOf(record))) {
    if (written > 0) await destroyRecord(target, '', { key, handle });
    return isGone ? null : write(job, { ...latest, binding }, attempt + 1);
  }

  const isStored = await (written === 0
    ? create(target, withoutHolds(record))
    : runStep(target, key, [record.payload], () => finishCopyStep(copy, record)));
  return isStored ? 'copied' : lostKey();
}

async function copyRecord(job: Job, record: TokenRecord): Promise<Outcome> {
  const { source, target } = job;
  if (!isToken(record, source)) return null;
  const found = await read(target, record.key);
  if (found === 'damaged' || (found && isToken(found, target))) {
    if (found !== 'damaged' && (await isSame(job, record, found))) return 'same';
    if (!job.overwrite) return 'different';
  }
  if (job.dryRun) return 'copied';
  if (found) await destroyRecord(target, '', { key: record.key, handle: found === 'damaged' ? null : found.handle });
  return write(job, record);
}

/** Counts or removes a record of the target if the source has no token under its key. */
async function checkExtra({ source, target, overwrite }: Job, record: TokenRecord): Promise<Outcome> {
  if (isReservation(record) || isForgotten(record, target.clock())) return null;
  const original = await read(source, record.key);
  if (original === 'damaged' || (original && isToken(original, source))) return null;
  if (!overwrite) return 'extra';
  await destroyRecord(target, '', { key: record.key, handle: record.handle });
  return 'removed';
}

/** Two URLs or clients may reach one store. So this writes a placeholder to the target, and looks for it in the source. */
async function isOneStore({ source, target, dryRun }: Job): Promise<boolean> {
  if (source.store === target.store || dryRun) return source.store === target.store;
  const [handle, now] = [RESERVATION_MARK + newHandle(), target.clock()];
  const key = `${target.prefix}:#${handle}`;
  const times = { createdAt: now, expiresAt: now + 3 * target.timeout, consumedAt: null, revokedAt: null };
  await create(target, { key, handle, ...times, retention: 0, tries: 0, binding: null, payload: '' });
  try {
    return (await read(source, key)) !== undefined;
  } finally {
    await destroyRecord(target, '', { key, handle });
  }
}

async function hasTokens(settings: Settings): Promise<boolean> {
  for await (const { records } of everything(settings)) {
    if (records.some((record) => isToken(record, settings))) return true;
  }
  return false;
}

export async function copyTokens(source: Settings, store: Store | string, options: CopyOptions): Promise<CopyCounts> {
  expectOptions(options, ['overwrite', 'dryRun', 'onProgress'], WHERE);
  const { overwrite = false, dryRun = false, onProgress = () => {} } = options;
  expectBoolean(overwrite, 'overwrite');
  expectBoolean(dryRun, 'dryRun');
  expectFunction(onProgress, 'onProgress');
  if (source.partition !== null || source.purpose !== null) {
    throw new TypeError(`${WHERE} covers every partition and purpose. Call it on what createTokens() returns.`);
  }
  const target = { ...source, store: source.stores.resolve(store, 'The target') };
  const job: Job = { source, target, dryRun, overwrite: overwrite && !dryRun };
  storeWith(source, 'scan', WHERE);
  expectDefinedStore(target, WHERE);
  if (await isOneStore(job)) throw new RangeError('The source and the target are the same store. Name another target.');
  if (job.overwrite && (await hasTokens(target)) && !(await hasTokens(source))) {
    throw new RangeError(
      'The source has no tokens under this prefix, so overwriting would empty the target. Check the source and the prefix.',
    );
  }

  const counts: CopyCounts = { copied: 0, same: 0, different: 0, extra: 0, removed: 0, damaged: 0 };
  async function visit(records: readonly TokenRecord[], work: typeof copyRecord): Promise<void> {
    const outcomes = await inSteps(records, (record) => work(job, record), TOKENS_AT_ONCE);
    for (const outcome of outcomes) if (outcome) counts[outcome]++;
    onProgress({ ...counts });
  }

  // The target is scanned first, because on a first run it is still empty.
  if (target.store.scan) for await (const { records } of everything(target)) await visit(records, checkExtra);
  for await (const { records, otherKeys } of everything(source)) {
    counts.damaged += otherKeys.filter((key) => !isIndexKey(key)).length;
    await visit(records, copyRecord);
  }
  return counts;
}
