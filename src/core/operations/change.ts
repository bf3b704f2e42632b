// Changing a token that has been sent: its expiry, its tries, and an actor's spend.

import { death } from '../../../stores/contract/lifecycle.js';
import type { TokenRecord } from '../../../stores/contract/store.js';
import { expectCount, expectOptions } from '../../checks/arguments.js';
import type { RefundOptions, UpdateOptions } from '../config/options.js';
import type { Settings } from '../config/settings.js';
import type { TokenDescription } from '../description.js';
import { parseUntil, type When } from '../expiry/until.js';
import { callStore, storeWith } from '../store/call-store.js';
import { ANY_SPEND } from '../store/record-calls.js';
import { Token } from '../token.js';
import { lookUp } from './check.js';
import { targetsOf } from './locate.js';
import { noteMoved, rowOf, settingsFor } from './rows.js';

const expiryOf = (settings: Settings, when: When): number =>
  parseUntil(when)(settings.clock(), settings.zone) as number;

function expectRoom({ tries }: TokenRecord, more: number): void {
  if (tries === Infinity || Number.isSafeInteger(tries + more)) return;
  throw new RangeError(`A token cannot count ${more} more tries than its ${tries}. Use tries(Infinity).`);
}

export async function extendToken(settings: Settings, idOrRow: unknown, when: When): Promise<boolean> {
  const expiresAt = expiryOf(settings, when);
  const found = await lookUp(settings, targetsOf(settings, idOrRow), ANY_SPEND);
  if (!found || found.ruling.reason) return false;
  noteMoved(settings, idOrRow);
  const { record } = found.ruling;
  const now = settings.clock();
  return (
    (await callStore(settings, now, [found.id], (call) => settings.store.extend(record, expiresAt, call))) !== null
  );
}

export async function updateToken(
  settings: Settings,
  idOrRow: unknown,
  options: UpdateOptions,
): Promise<TokenDescription | null> {
  expectOptions(options, ['addTries', 'until'], 'update()');
  const addTries = options.addTries === undefined ? 0 : expectCount(options.addTries, 'addTries');
  const expiresAt = options.until === undefined ? null : expiryOf(settings, options.until);
  if (addTries === 0 && expiresAt === null) throw new TypeError('update() needs addTries or until.');
  const store = storeWith(settings, 'update', 'update()');

  const found = await lookUp(settings, targetsOf(settings, idOrRow), ANY_SPEND);
  if (!found) return null;
  const { record } = found.ruling;
  expectRoom(record, addTries);
  if (expiresAt !== null) noteMoved(settings, idOrRow);
  const now = settings.clock();
  const updated = await callStore(settings, now, [found.id], (call) =>
    store.update(record, { addTries, expiresAt }, call),
  );
  return updated && rowOf(settings, updated, found.payload, now);
}

export async function refundActor(settings: Settings, idOrRow: unknown, options: RefundOptions): Promise<boolean> {
  expectOptions(options, ['by', 'amount'], 'refund()');
  const actor = settings.models.nameOf(options.by, 'by, the actor to refund,');
  const amount = options.amount === undefined ? 1 : expectCount(options.amount, 'amount');
  const store = storeWith(settings, 'refundActor', 'refund()');

  const found = await lookUp(settings, targetsOf(settings, idOrRow), ANY_SPEND);
  if (!found) return false;
  const { id, ruling, payload } = found;
  const { key, handle } = ruling.record;
  expectRoom(ruling.record, amount);
  const now = settings.clock();
  const record = await callStore(settings, now, [id], (call) =>
    store.refundActor(key, { handle, amount, actor }, call),
  );
  if (!record || death(record, now)) return false;

  const own = settingsFor(settings, record);
  own.events.emit('refunded', { token: new Token(own, id, { record, now }, payload), by: actor, amount }, id);
  return true;
}
