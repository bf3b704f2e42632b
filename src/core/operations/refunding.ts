// `tokens.refund()`: releases holds and refunds spends, by key or by actor, from any later request.

import { ending } from '../../../stores/contract/lifecycle.js';
import type { TokenRecord } from '../../../stores/contract/store.js';
import { type RefundRequest, type RefundResult, refundStep } from '../../../stores/engine/refund-steps.js';
import { expectBoolean, expectCount, expectOptions, expectText } from '../../checks/arguments.js';
import { partlyApplied } from '../../checks/errors.js';
import type { RefundByKeyOptions, RefundOptions } from '../config/options.js';
import type { Settings } from '../config/settings.js';
import { announceTries } from '../events.js';
import { perform } from '../in-flight.js';
import { callStore, runStep, storeWith } from '../store/call-store.js';
import { linkOf } from '../store/joint-spend.js';
import { refundLimit } from '../store/record-calls.js';
import { ANY_SPEND } from '../store/sighting.js';
import { Token } from '../token.js';
import { type Found, locateRow, lookUp, mainKey, partyIn, settingsFor } from './locating.js';
import { expectRoom, readChangeKey } from './managing.js';
import { namedEntriesOf } from './querying.js';

type Request = Omit<RefundRequest, 'handle'>;

function readRefund(settings: Settings, options: RefundOptions | RefundByKeyOptions): Request {
  expectOptions(options, ['by', 'spendKey', 'amount', 'reusable', 'changeKey'], 'refund()');
  const spendKey = 'spendKey' in options ? expectText(options.spendKey, 'spendKey') : undefined;
  const actor =
    spendKey === undefined
      ? settings.models.nameOf(options.by, 'by, the actor to refund,')
      : partyIn(settings, options, 'by');
  const amount = options.amount === undefined ? undefined : expectCount(options.amount, 'amount');
  const reusable = expectBoolean(options.reusable ?? false, 'reusable');
  if (reusable && amount !== undefined) {
    throw new TypeError('refund() takes reusable or amount, not both. A key is only freed when all of it is refunded.');
  }
  if (spendKey === undefined) storeWith(settings, 'refundActor', 'refund()');
  else storeWith(settings, 'change', 'a spendKey');
  return { actor, spendKey, amount, reusable, changeKey: readChangeKey(settings, options) };
}

/**
 * Refunds an actor on a plain token through `refundActor`, which stores written before 0.3 have instead of `change`. The
 * refund passes the receipt that was read, so it does nothing if the actor has been refunded and has spent again since.
 */
async function refundPlain(settings: Settings, { id, reading }: Found, request: Request): Promise<RefundResult | null> {
  if (request.spendKey !== undefined || !reading.used) return null;
  const { record: before, taken, noted = '' } = reading;
  // Releases before 0.3, and stores written for them, do not know the amount that was taken.
  const amount = taken === undefined ? (request.amount ?? 1) : Math.min(request.amount ?? taken, taken);
  expectRoom(before, amount);
  const store = storeWith(settings, 'refundActor', 'refund()');
  const refund = { handle: before.handle, amount, actor: request.actor, ...(noted && { receipt: noted }) };
  const now = settings.clock();
  const record = await callStore(settings, now, [id], (call) => store.refundActor(before.key, refund, call));
  if (!record || ending(record, now)) return null;
  const repayment = { actor: request.actor, amount: record.refunded ?? amount, left: 0, receipt: noted };
  return { record, changed: true, repaid: [repayment] };
}

async function refundByStep(
  settings: Settings,
  id: string,
  record: TokenRecord,
  request: Request,
): Promise<RefundResult | null> {
  const run = (scanned?: string[]) =>
    runStep(settings, record.key, [id], (now) => refundStep({ ...request, handle: record.handle, scanned }, now));
  const result = await run();
  if (result !== 'needs scan') return result;
  return (await run(await namedEntriesOf(settings, record, request.actor as string))) as RefundResult | null;
}

/** Runs after the token's own refund, even if that changed nothing, so repeating an interrupted refund finishes it. */
async function refundOnLimit(settings: Settings, id: string, { record, changed, repaid }: RefundResult): Promise<void> {
  const limit = record.terms?.limit;
  const refunded = repaid.filter(({ amount, named }) => amount > 0 || named?.refunded || named?.heldUntil);
  if (!limit || refunded.length === 0) return;
  const parts = refunded.map(({ named, receipt, left }) => ({
    link: named?.link ?? linkOf(record.handle, receipt),
    attempt: named?.attempt?.decider.handle === limit.handle ? named.attempt : undefined,
    left,
  }));
  await refundLimit(settings, id, limit, parts).catch((error) =>
    Promise.reject(changed ? partlyApplied(error) : error),
  );
}

export function refundToken(
  settings: Settings,
  idOrRow: unknown,
  options: RefundOptions | RefundByKeyOptions,
): Promise<boolean> {
  const request = readRefund(settings, options);
  const locations = locateRow(settings, idOrRow);

  return perform(settings, 'refund', mainKey(locations), async () => {
    const found = await lookUp(settings, locations, { ...ANY_SPEND, actor: request.actor, spendKey: request.spendKey });
    if (!found) return false;
    const { id, reading } = found;
    const isPlain = !reading.record.terms && request.changeKey === undefined;
    const result = await (isPlain
      ? refundPlain(settings, found, request)
      : refundByStep(settings, id, reading.record, request));
    if (!result) return false;
    await refundOnLimit(settings, id, result);

    const own = settingsFor(settings, result.record);
    const token = new Token(own, id, result.record, own.clock(), found.payload);
    for (const part of result.repaid.filter(({ amount }) => amount > 0)) {
      announceTries(own.events, part.named?.heldUntil === undefined ? 'refunded' : 'released', token, part);
    }
    return result.changed;
  });
}
