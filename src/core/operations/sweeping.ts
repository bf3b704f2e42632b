// Operations that go through everything that is stored: pruning, scanning, and removing a tenant or a person.

import { isReservation, prefixOf } from '../../../stores/contract/lifecycle.js';
import { DAY, isForgotten } from '../../../stores/contract/retention.js';
import type { ScanPage, TokenRecord } from '../../../stores/contract/store.js';
import { isAttemptEntry } from '../../../stores/engine/entries.js';
import { abortedAt } from '../../../stores/engine/joint-steps.js';
import { anonymizeStep, forgetLapsesStep, isLeftOver, tidyStep } from '../../../stores/engine/manage-steps.js';
import { aliasOf } from '../../checks/secrets.js';
import type { Settings } from '../config/settings.js';
import type { TokenDescription } from '../description.js';
import { layersOf, type Place, pointedTo } from '../partitions.js';
import { runStep, storeWith } from '../store/call-store.js';
import { destroyRecord } from '../store/record-calls.js';
import { inSteps, namedEntriesOf, rowsOf, walk } from './querying.js';

/** How many named spends one step removes an actor from. */
const NAMES_STEP = 200;

/** Removes the entries of a token's lapsed holds, a page at a time. */
async function removeLapsedHolds(settings: Settings, record: TokenRecord): Promise<void> {
  const { key, handle, terms } = record;
  const start = settings.clock();
  const hasLapses = terms?.lapsedAt || terms?.holds?.some(([end, , from = end]) => from <= start);
  if (!hasLapses || isForgotten(record, start)) return;

  const store = storeWith(settings, 'entries', 'prune()');
  let hasRecentAborts = false;
  for await (const { entries } of walk(settings, (cursor, call) => store.entries(record, cursor, call))) {
    const names = entries.filter((entry) => isLeftOver(entry, record, start)).map(([name]) => name);
    if (names.length > 0) await runStep(settings, key, [], (now) => tidyStep(handle, names, now));
    const aborts = entries.flatMap(([name, value]) => (isAttemptEntry(name) ? [abortedAt(value)] : []));
    hasRecentAborts ||= aborts.some((time) => time !== Infinity && time + DAY > start);
  }
  // `lapsedAt` protects against clocks that are behind, so it is kept for a day.
  const isSettled = !hasRecentAborts && (terms?.lapsedAt ?? Infinity) + DAY <= start;
  if (isSettled) await runStep(settings, key, [], (now) => forgetLapsesStep(record, now));
}

export async function pruneTokens(settings: Settings): Promise<number> {
  const { store, prefix } = settings;
  let removed = 0;
  for await (const step of walk(settings, (cursor, call) => store.prune(prefix, cursor, call))) {
    removed += step.removed;
    await inSteps(step.withHolds ?? [], (record) => removeLapsedHolds(settings, record), 8);
  }
  return removed;
}

export async function* scan(
  settings: Settings,
  stems: readonly string[],
  where: string,
): AsyncGenerator<Required<Omit<ScanPage, 'cursor'>>> {
  const store = storeWith(settings, 'scan', where);
  // Another app's prefix may start with ours.
  const isOurs = (key: string): boolean => prefixOf(key) === settings.prefix;
  for await (const { records, otherKeys = [] } of walk(settings, (cursor, call) => store.scan(stems, cursor, call))) {
    yield { records: records.filter(({ key }) => isOurs(key)), otherKeys: otherKeys.filter(isOurs) };
  }
}

export async function* scanTokens(settings: Settings): AsyncGenerator<TokenDescription, void, undefined> {
  const isInOtherPartition = (key: string): boolean =>
    settings.partition === null && key.includes('!', settings.prefix.length);
  for await (const { records } of scan(settings, [settings.keys.stem], 'scan()')) {
    const now = settings.clock();
    const tokens = records.filter(
      (record) =>
        !isInOtherPartition(record.key) && !pointedTo(record) && !isReservation(record) && !isForgotten(record, now),
    );
    yield* await rowsOf(settings, tokens);
  }
}

/**
 * Yields everything that belongs to some partitions: their tokens and indexes, their layers' records, and the partitions
 * within them. Each level of nesting takes one scan. Pointers to inner partitions come last, so a purge that is interrupted
 * can still find those partitions when it runs again.
 */
async function* everythingIn(settings: Settings, places: readonly Place[], where: string): ReturnType<typeof scan> {
  const { prefix } = settings;
  if (settings.partition === null) return yield* scan(settings, [`${prefix}:`], where);
  const partitions = new Set(places.flatMap((place) => [place, ...layersOf(place)]).map(({ partition }) => partition));
  // Before 0.3, an inner tenant with a layer's name was stored in that layer's partition, which is its `lineage`.
  for (const place of places) if (place !== settings) partitions.add(place.lineage);
  const stems = [...partitions].flatMap((partition) => [`${prefix}:${partition}!`, `${prefix}:${partition}#`]);

  const pointers: TokenRecord[] = [];
  for await (const { records, otherKeys } of scan(settings, stems, where)) {
    pointers.push(...records.filter(pointedTo));
    yield { records: records.filter((record) => !pointedTo(record)), otherKeys };
  }
  if (pointers.length === 0) return;
  yield* everythingIn(settings, pointers.map(pointedTo) as Place[], where);
  yield { records: pointers, otherKeys: [] };
}

function expectWhole({ purpose }: Settings, where: string): void {
  if (purpose !== null)
    throw new TypeError(`${where} covers every purpose. Call it on the root or the partition instead.`);
}

export async function purgePartition(settings: Settings): Promise<number> {
  if (settings.partition === null) {
    throw new TypeError("purge() removes one tenant, and this is the root. Write tokens.partition('name').purge().");
  }
  expectWhole(settings, 'purge()');
  let removed = 0;
  for await (const { records, otherKeys } of everythingIn(settings, [settings], 'purge()')) {
    const keys = [...records.map(({ key }) => key), ...otherKeys];
    const gone = await inSteps(keys, (key) => destroyRecord(settings, '', { key, handle: null }));
    removed += gone.filter((record) => record && !pointedTo(record)).length;
  }
  return removed;
}

async function anonymize(settings: Settings, record: TokenRecord, actor: string): Promise<void> {
  const names = record.terms ? await namedEntriesOf(settings, record, actor) : [];
  do {
    const some = names.splice(0, NAMES_STEP);
    await runStep(settings, record.key, [actor], (now) => anonymizeStep(actor, some, now));
  } while (names.length > 0);
}

export async function erasePerson(settings: Settings, person: string): Promise<number> {
  expectWhole(settings, 'erase()');
  storeWith(settings, 'change', 'erase()');
  const names: unknown[] = [person, aliasOf(person)];
  let removed = 0;
  for await (const { records } of everythingIn(settings, [settings], 'erase()')) {
    await inSteps(records, async (record) => {
      const { key, handle, binding, terms } = record;
      const isTheirs = names.includes(binding?.subject) || binding?.resource === person || terms?.limit?.by === person;
      if (!isTheirs) await anonymize(settings, record, person);
      else if (await destroyRecord(settings, person, { key, handle })) removed++;
    });
  }
  return removed;
}
