// Going through all that is stored: to prune it, to list it, or to remove a tenant or a person.

import { anonymizeStep } from '../../../stores/accounts/steps.js';
import { isForgotten, prefixOf } from '../../../stores/contract/lifecycle.js';
import type { ScanPage, TokenRecord } from '../../../stores/contract/store.js';
import { aliasOf } from '../../checks/secrets.js';
import type { Settings } from '../config/settings.js';
import type { TokenDescription } from '../description.js';
import { layersOf, type Place, placeOn } from '../partitions.js';
import { callStore, storeWith } from '../store/call-store.js';
import { destroyRecord } from '../store/record-calls.js';
import { inSteps, rowsOf, spendKeysOf, walk } from './querying.js';

/** How many named spends lose their actor in one step. */
const KEYS_STEP = 200;

export async function pruneTokens(settings: Settings): Promise<number> {
  const { store, prefix } = settings;
  let removed = 0;
  for await (const step of walk(settings, (cursor, call) => store.prune(prefix, cursor, call))) removed += step.removed;
  return removed;
}

async function* scan(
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
      (record) => !isInOtherPartition(record.key) && !placeOn(record) && !isForgotten(record, now),
    );
    yield* await rowsOf(settings, tokens);
  }
}

/**
 * All that belongs to a partition: its tokens and indexes, those of its layers, and the partitions within it. A signpost
 * comes after what it points to, so a purge that was cut short finds the rest.
 */
async function* everythingIn(settings: Settings, place: Place, where: string): ReturnType<typeof scan> {
  const { prefix } = settings;
  if (place.partition === null) return yield* scan(settings, [`${prefix}:`], where);
  const partitions = new Set([place, ...layersOf(place)].map(({ partition }) => partition));
  // A tenant that has a layer's name shares its former home with that layer. Both belong to the partition around them.
  if (place !== settings) partitions.add(place.lineage);
  const stems = [...partitions].flatMap((partition) => [`${prefix}:${partition}!`, `${prefix}:${partition}#`]);
  for await (const page of scan(settings, stems, where)) {
    for (const inner of page.records.map(placeOn)) if (inner) yield* everythingIn(settings, inner, where);
    yield page;
  }
}

function expectWhole({ purpose }: Settings, where: string): void {
  if (purpose !== null)
    throw new TypeError(`${where} covers every purpose. Call it on what the purpose was made from.`);
}

export async function purgePartition(settings: Settings): Promise<number> {
  if (settings.partition === null) {
    throw new TypeError("purge() removes one tenant, and this is the root. Write tokens.partition('name').purge().");
  }
  expectWhole(settings, 'purge()');
  let removed = 0;
  for await (const { records, otherKeys } of everythingIn(settings, settings, 'purge()')) {
    const keys = [...records.map(({ key }) => key), ...otherKeys];
    const gone = await inSteps(keys, (key) => destroyRecord(settings, '', { key, handle: null }));
    removed += gone.filter((record) => record && !placeOn(record)).length;
  }
  return removed;
}

async function anonymize(settings: Settings, record: TokenRecord, actor: string): Promise<void> {
  const store = storeWith(settings, 'change', 'erase()');
  const spendKeys = record.terms ? await spendKeysOf(settings, record, actor) : [];
  do {
    const step = anonymizeStep(actor, spendKeys.splice(0, KEYS_STEP), settings.clock());
    await callStore(settings, settings.clock(), [actor], (call) => store.change(record.key, step, call));
  } while (spendKeys.length > 0);
}

export async function erasePerson(settings: Settings, person: string): Promise<number> {
  expectWhole(settings, 'erase()');
  storeWith(settings, 'change', 'erase()');
  const names: unknown[] = [person, aliasOf(person)];
  let removed = 0;
  for await (const { records } of everythingIn(settings, settings, 'erase()')) {
    await inSteps(records, async (record) => {
      const { key, handle, binding } = record;
      if (!names.includes(binding?.subject) && binding?.resource !== person) await anonymize(settings, record, person);
      else if (await destroyRecord(settings, person, { key, handle })) removed++;
    });
  }
  return removed;
}
