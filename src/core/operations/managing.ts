// Changing existing tokens: updating, extending, revoking and destroying them.

import { CountOverflow, usedOf } from '../../../stores/contract/counts.js';
import { death, isPlainUpdate } from '../../../stores/contract/lifecycle.js';
import type { Query, Target, TokenRecord, Update, Updated } from '../../../stores/contract/store.js';
import { expectBoolean, expectCount, expectOptions, expectText } from '../../checks/arguments.js';
import { partlyApplied } from '../../checks/errors.js';
import type { UpdateOptions } from '../config/options.js';
import { checkPayload, expectTries, type Settings } from '../config/settings.js';
import type { TokenDescription } from '../description.js';
import { expectStartBeforeEnd, parseFrom, parseUntil, type When } from '../expiry/until.js';
import { perform } from '../in-flight.js';
import { decodePayload, loadPayload, VANISHED } from '../payload/decode.js';
import { callStore, expectDefinedStore, storeWith } from '../store/call-store.js';
import { destroyRecord } from '../store/record-calls.js';
import { ANY_SPEND } from '../store/sighting.js';
import { announce, locateRow, lookUp, mainKey, noteMoved, rowOf } from './locating.js';
import { inSteps, pages } from './querying.js';

/** How many tokens one store call revokes. Small enough to finish well within a deadline. */
const REVOKE_STEP = 200;

const expiryOf = (settings: Settings, when: When): number => parseUntil(when)(settings.clock(), settings.zone);

/** For stores written before 0.3, which add tries themselves. Other stores check this in the step. */
export function expectRoom({ tries }: TokenRecord, more: number): void {
  if (tries !== Infinity && !Number.isSafeInteger(tries + more)) throw new CountOverflow();
}

/** A key that is present but `undefined` throws. Otherwise a retry that lost its key would be applied a second time. */
export function readChangeKey(settings: Settings, options: { readonly changeKey?: string }): string | undefined {
  if (!('changeKey' in options)) return undefined;
  storeWith(settings, 'change', 'a changeKey');
  return expectText(options.changeKey, 'changeKey');
}

export function extendToken(settings: Settings, idOrRow: unknown, when: When): Promise<boolean> {
  const expiresAt = expiryOf(settings, when);
  const locations = locateRow(settings, idOrRow);
  return perform(settings, 'extend', mainKey(locations), async () => {
    const found = await lookUp(settings, locations, ANY_SPEND);
    if (!found || death(found.reading.record, found.now)) return false;
    noteMoved(settings, idOrRow);
    const { id, reading } = found;
    const extended = await callStore(settings, settings.clock(), [id], (call) =>
      settings.store.extend(reading.record, expiresAt, call),
    );
    if (extended && extended.expiresAt !== reading.record.expiresAt) await announce(settings, 'extended', extended, id);
    return extended !== null;
  });
}

const CHANGES = ['addTries', 'tries', 'total', 'until', 'forever', 'from', 'paused', 'payload'] as const;

/** Checks the options at once. The payload is only checked by the returned function, because a schema may be asynchronous. */
function readUpdate(settings: Settings, options: UpdateOptions, where: string): () => Promise<Update> {
  expectOptions(options, [...CHANGES, 'changeKey'], where);
  const { addTries, tries, total, until, forever, from, paused } = options;
  const hasPayload = options.payload !== undefined;
  const counts = (['addTries', 'tries', 'total'] as const).filter((name) => options[name] !== undefined);
  if (counts.length > 1) throw new TypeError(`${where} takes ${counts[0]} or ${counts[1]}, not both.`);
  if (forever !== undefined && forever !== true)
    throw new TypeError('forever can only be true. Give until for an expiry.');
  if (forever && until !== undefined) throw new TypeError(`${where} takes until or forever, not both.`);
  if (CHANGES.every((name) => options[name] === undefined)) {
    throw new TypeError(`${where} needs addTries or until, or one of tries, total, forever, from, paused and payload.`);
  }
  const isTaking = typeof addTries === 'number' && Number.isSafeInteger(addTries) && addTries < 0;
  const startsAt = from === undefined || from === null ? undefined : parseFrom(from)(settings.clock(), settings.zone);
  const terms = {
    ...(from !== undefined && { startsAt }),
    ...(paused !== undefined && { paused: expectBoolean(paused, 'paused') || undefined }),
  };
  const changeKey = readChangeKey(settings, options);
  const update: Update = {
    addTries: addTries === undefined || isTaking ? (addTries ?? 0) : expectCount(addTries, 'addTries'),
    expiresAt: until === undefined ? null : expiryOf(settings, until),
    ...(forever && { forever }),
    ...(tries !== undefined && { tries: tries === 0 ? 0 : expectTries(tries) }),
    ...(total !== undefined && { total: total === 0 ? 0 : expectTries(total, 'total') }),
    ...(Object.keys(terms).length > 0 && { terms }),
    ...(changeKey !== undefined && { changeKey }),
  };
  expectStartBeforeEnd(startsAt, update.expiresAt);
  storeWith(settings, 'update', where);
  if (hasPayload || !isPlainUpdate(update)) storeWith(settings, 'change', `this ${where}`);
  if (total !== undefined) expectDefinedStore(settings, 'total');
  return async () =>
    hasPayload ? { ...update, payload: (await checkPayload(settings, options.payload)).text } : update;
}

/** Whether `expectApplicable` can refuse this update for some tokens and accept it for others. */
const dependsOnToken = ({ total, expiresAt, terms, addTries }: Update): boolean =>
  total !== undefined || expiresAt !== null || terms?.startsAt !== undefined || addTries > 2 ** 32;

function expectApplicable(record: TokenRecord, update: Update): void {
  const { startsAt } = { ...record.terms, ...update.terms };
  expectStartBeforeEnd(startsAt, update.forever ? null : (update.expiresAt ?? record.expiresAt));
  expectRoom(record, update.addTries);
  if (update.total !== undefined && usedOf(record) === null) {
    throw new RangeError(
      'total cannot be set on a token whose used tries are unknown, such as a token from an earlier release. ' +
        'Set the free tries instead, as in { tries: 3 }.',
    );
  }
}

async function updateRecord(
  settings: Settings,
  id: string,
  record: TokenRecord,
  update: Update,
): Promise<Updated | null> {
  expectApplicable(record, update);
  const store = storeWith(settings, 'update', 'update()');
  const updated = await callStore(settings, settings.clock(), [id, update.payload ?? ''], (call) =>
    store.update(record, update, call),
  );
  if (updated && !updated.isRepeat) await announce(settings, 'updated', updated, id);
  return updated;
}

/** Gives each update a different kind for `perform()`, because the order of two updates matters. */
let updates = 0;

export function updateToken(
  settings: Settings,
  idOrRow: unknown,
  options: UpdateOptions,
): Promise<TokenDescription | null> {
  const checked = readUpdate(settings, options, 'update()');
  const locations = locateRow(settings, idOrRow);

  async function work(): Promise<TokenDescription | null> {
    const update = await checked();
    const found = await lookUp(settings, locations, ANY_SPEND);
    if (!found) return null;
    const { record } = found.reading;
    const loaded = update.payload === undefined ? found.payload : await loadPayload(update.payload, settings.models);
    if (update.expiresAt !== null || update.forever) noteMoved(settings, idOrRow);
    const updated = await updateRecord(settings, found.id, record, update);
    if (!updated) return null;
    const payload = updated.isRepeat ? found.payload : loaded;
    return rowOf(settings, updated, payload === VANISHED ? decodePayload(updated.payload) : payload, settings.clock());
  }
  return perform(settings, 'update', mainKey(locations), work, `update ${updates++}`);
}

export function updateAllTokens(settings: Settings, query: Query, options: UpdateOptions): Promise<number> {
  const checked = readUpdate(settings, options, 'updateAll()');

  async function work(): Promise<number> {
    const update = await checked();
    // Check every token first, so that an update which some token cannot take changes no token.
    for await (const page of dependsOnToken(update) ? pages(settings, query) : []) {
      for (const record of page) expectApplicable(record, update);
    }
    // A token whose expiry has moved may appear on a later page again, and must not be updated twice.
    const seen = new Set<string>();
    let count = 0;
    try {
      for await (const page of pages(settings, query)) {
        const fresh = page.filter(({ handle }) => !seen.has(handle) && seen.add(handle));
        const results = await inSteps(fresh, (record) => updateRecord(settings, '', record, update));
        count += results.filter((updated) => updated && !updated.isRepeat).length;
      }
    } catch (error) {
      throw seen.size > 1 ? partlyApplied(error) : error;
    }
    return count;
  }
  return perform(settings, 'updateAll', null, work, `update ${updates++}`);
}

/** Revokes the targets, and returns how many of them were alive. */
export async function revokeTargets(settings: Settings, targets: readonly Target[], id = ''): Promise<number> {
  let count = 0;
  for (let start = 0; start < targets.length; start += REVOKE_STEP) {
    const some = targets.slice(start, start + REVOKE_STEP);
    // The layers never list revoked records, so logins take no storage for that.
    const step = settings.layer === null ? some : some.map((target) => ({ ...target, unlist: true }));
    const killed = await callStore(settings, settings.clock(), [id], (call) => settings.store.revoke(step, call));
    count += killed.length;
    for (const record of killed) await announce(settings, 'revoked', record, id);
  }
  return count;
}

export function revokeToken(settings: Settings, idOrRow: unknown): Promise<boolean> {
  const locations = locateRow(settings, idOrRow);
  const targets = locations.map(({ key, handle }) => ({ key, handle }));
  return perform(
    settings,
    'revoke',
    mainKey(locations),
    async () => (await revokeTargets(settings, targets, locations.at(-1)?.id)) > 0,
  );
}

export async function revokeAllTokens(settings: Settings, query: Query): Promise<number> {
  let count = 0;
  const revokeEach = async (): Promise<number> => {
    let pageCount = 0;
    for await (const page of pages(settings, query)) {
      count += await revokeTargets(settings, page);
      pageCount++;
    }
    return pageCount;
  };
  // SQL stores page by expiry. An update() between two pages can move a token to a page that was already read, so a
  // query with several pages is walked twice.
  if ((await revokeEach()) > 1 && (query.handle === undefined || count === 0)) await revokeEach();
  return count;
}

export function destroyToken(settings: Settings, idOrRow: unknown): Promise<boolean> {
  const locations = locateRow(settings, idOrRow);
  return perform(settings, 'destroy', mainKey(locations), async () => {
    for (const { id, ...target } of locations) {
      const record = await destroyRecord(settings, id, target);
      if (!record) continue;
      await announce(settings, 'destroyed', record, id);
      return true;
    }
    return false;
  });
}
