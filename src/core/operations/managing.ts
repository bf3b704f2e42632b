// Changing tokens that have been sent: updating, extending, refunding, revoking and destroying them.

import { claimStep, type Repayment } from '../../../stores/accounts/steps.js';
import { death, isPlainUpdate } from '../../../stores/contract/lifecycle.js';
import type { Query, Target, TokenRecord, Update } from '../../../stores/contract/store.js';
import { expectBoolean, expectCount, expectOptions, expectText } from '../../checks/arguments.js';
import { partlyApplied } from '../../checks/errors.js';
import type { RefundByKeyOptions, RefundOptions, UpdateOptions } from '../config/options.js';
import { checkPayload, expectTries, type Settings } from '../config/settings.js';
import type { TokenDescription } from '../description.js';
import { announceTries } from '../events.js';
import { expectStartBeforeEnd, parseFrom, parseUntil, type When } from '../expiry/until.js';
import { perform } from '../in-flight.js';
import { decodePayload, loadPayload, VANISHED } from '../payload/decode.js';
import { callStore, storeWith } from '../store/call-store.js';
import { ANY_SPEND, destroyRecord, storeForKeys } from '../store/record-calls.js';
import { Token } from '../token.js';
import {
  announce,
  type Found,
  locateRow,
  lookUp,
  mainKey,
  noteMoved,
  partyIn,
  rowOf,
  settingsFor,
} from './locating.js';
import { inSteps, pages, spendKeysOf } from './querying.js';

/** Small enough to be revoked well within a deadline. */
const REVOKE_STEP = 200;

const expiryOf = (settings: Settings, when: When): number => parseUntil(when)(settings.clock(), settings.zone);

function expectRoom({ tries }: TokenRecord, more: number): void {
  if (tries === Infinity || Number.isSafeInteger(tries + more)) return;
  throw new RangeError(`A token cannot count ${more} more tries than its ${tries}. Use tries(Infinity).`);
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

/** Checks all but the payload at once, since a schema may take its time. */
function readUpdate(settings: Settings, options: UpdateOptions, where: string): () => Promise<Update> {
  expectOptions(options, ['addTries', 'tries', 'until', 'forever', 'from', 'paused', 'payload'], where);
  const { addTries, tries, until, forever, from, paused } = options;
  const hasPayload = options.payload !== undefined;
  if (addTries !== undefined && tries !== undefined) throw new TypeError(`${where} takes addTries or tries, not both.`);
  if (forever !== undefined && forever !== true)
    throw new TypeError('forever can only be true. Give until for an expiry.');
  if (forever && until !== undefined) throw new TypeError(`${where} takes until or forever, not both.`);
  if (!hasPayload && [addTries, tries, until, forever, from, paused].every((value) => value === undefined)) {
    throw new TypeError(`${where} needs addTries or until, or one of tries, forever, from, paused and payload.`);
  }
  const isTaking = typeof addTries === 'number' && Number.isSafeInteger(addTries) && addTries < 0;
  const startsAt = from === undefined || from === null ? undefined : parseFrom(from)(settings.clock(), settings.zone);
  const terms = {
    ...(from !== undefined && { startsAt }),
    ...(paused !== undefined && { paused: expectBoolean(paused, 'paused') || undefined }),
  };
  const update: Update = {
    addTries: addTries === undefined || isTaking ? (addTries ?? 0) : expectCount(addTries, 'addTries'),
    expiresAt: until === undefined ? null : expiryOf(settings, until),
    ...(forever && { forever }),
    ...(tries !== undefined && { tries: tries === 0 ? 0 : expectTries(tries) }),
    ...(Object.keys(terms).length > 0 && { terms }),
  };
  expectStartBeforeEnd(startsAt, update.expiresAt);
  storeWith(settings, 'update', where);
  if (hasPayload || !isPlainUpdate(update)) storeWith(settings, 'change', `this ${where}`);
  return async () =>
    hasPayload ? { ...update, payload: (await checkPayload(settings, options.payload)).text } : update;
}

async function updateRecord(
  settings: Settings,
  id: string,
  record: TokenRecord,
  update: Update,
): Promise<TokenRecord | null> {
  expectRoom(record, update.addTries);
  const store = storeWith(settings, 'update', 'update()');
  const updated = await callStore(settings, settings.clock(), [id, update.payload ?? ''], (call) =>
    store.update(record, update, call),
  );
  if (updated) await announce(settings, 'updated', updated, id);
  return updated;
}

/** No two updates are of one kind, since their order matters. */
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
    const { startsAt } = { ...record.terms, ...update.terms };
    expectStartBeforeEnd(startsAt, update.forever ? null : (update.expiresAt ?? record.expiresAt));
    const loaded = update.payload === undefined ? found.payload : await loadPayload(update.payload, settings.models);
    if (update.expiresAt !== null || update.forever) noteMoved(settings, idOrRow);
    const updated = await updateRecord(settings, found.id, record, update);
    return (
      updated &&
      rowOf(settings, updated, loaded === VANISHED ? decodePayload(updated.payload) : loaded, settings.clock())
    );
  }
  return perform(settings, 'update', mainKey(locations), work, `update ${updates++}`);
}

export function updateAllTokens(settings: Settings, query: Query, options: UpdateOptions): Promise<number> {
  const checked = readUpdate(settings, options, 'updateAll()');

  async function work(): Promise<number> {
    const update = await checked();
    // A token whose expiry has moved may come again, and must not get its tries twice.
    const seen = new Set<string>();
    let count = 0;
    try {
      for await (const page of pages(settings, query)) {
        const fresh = page.filter(({ handle }) => !seen.has(handle) && seen.add(handle));
        count += (await inSteps(fresh, (record) => updateRecord(settings, '', record, update))).filter(Boolean).length;
      }
    } catch (error) {
      throw seen.size > 1 ? partlyApplied(error) : error;
    }
    return count;
  }
  return perform(settings, 'updateAll', null, work, `update ${updates++}`);
}

interface RefundWish {
  readonly actor: string | null;
  readonly spendKey: string | undefined;
  readonly amount: number | undefined;
}

type Repaid = Promise<{ record: TokenRecord; repaid: Repayment[] } | null>;

/** The refund names the receipt that was read, so it is void if the actor has been refunded and has spent again since. */
async function repayPlain(
  settings: Settings,
  { id, reading }: Found,
  { actor, spendKey, amount: most }: RefundWish,
): Repaid {
  if (spendKey !== undefined || !reading.used) return null;
  const { record: before, taken, noted } = reading;
  // Earlier releases, and stores written for them, do not know what was taken.
  const amount = taken === undefined ? (most ?? 1) : Math.min(most ?? taken, taken);
  expectRoom(before, amount);
  const store = storeWith(settings, 'refundActor', 'refund()');
  const refund = { handle: before.handle, amount, actor, ...(noted && { receipt: noted }) };
  const now = settings.clock();
  const record = await callStore(settings, now, [id], (call) => store.refundActor(before.key, refund, call));
  return record && !death(record, now) ? { record, repaid: [{ actor, amount }] } : null;
}

async function repay(
  settings: Settings,
  { id, reading: { record } }: Found,
  { actor, spendKey, amount }: RefundWish,
): Repaid {
  const spendKeys = spendKey === undefined ? await spendKeysOf(settings, record, actor as string) : [spendKey];
  const claim = { handle: record.handle, actor, unnamed: spendKey === undefined, spendKeys, amount };
  const now = settings.clock();
  return callStore(settings, now, [id], (call) =>
    storeForKeys(settings).change(record.key, claimStep(claim, now), call),
  );
}

export function refundToken(
  settings: Settings,
  idOrRow: unknown,
  options: RefundOptions | RefundByKeyOptions,
): Promise<boolean> {
  expectOptions(options, ['by', 'spendKey', 'amount'], 'refund()');
  const spendKey = 'spendKey' in options ? expectText(options.spendKey, 'spendKey') : undefined;
  const actor =
    spendKey === undefined
      ? settings.models.nameOf(options.by, 'by, the actor to refund,')
      : partyIn(settings, options, 'by');
  const asked = {
    actor,
    spendKey,
    amount: options.amount === undefined ? undefined : expectCount(options.amount, 'amount'),
  };
  if (spendKey === undefined) storeWith(settings, 'refundActor', 'refund()');
  else storeForKeys(settings);
  const locations = locateRow(settings, idOrRow);

  return perform(settings, 'refund', mainKey(locations), async () => {
    const found = await lookUp(settings, locations, { ...ANY_SPEND, actor });
    const done = found && (await (found.reading.record.terms ? repay : repayPlain)(settings, found, asked));
    if (!found || !done) return false;
    const own = settingsFor(settings, done.record);
    const token = new Token(own, found.id, done.record, own.clock(), found.payload);
    for (const part of done.repaid) announceTries(own.events, part.wasHeld ? 'released' : 'refunded', token, part);
    return true;
  });
}

/** Revokes the targets, and says how many of them were alive. */
export async function revokeTargets(settings: Settings, targets: readonly Target[], id = ''): Promise<number> {
  let count = 0;
  for (let start = 0; start < targets.length; start += REVOKE_STEP) {
    const step = targets.slice(start, start + REVOKE_STEP);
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
  // Between two pages, an update() can move a token's expiry, and with it the token, to a page that has been read.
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
