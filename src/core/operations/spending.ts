// Checking, spending and holding tries, and running an action on them.

import type { Spend } from '../../../stores/contract/store.js';
import { expectCount, expectFunction, expectOptions, expectText } from '../../checks/arguments.js';
import { partlyApplied } from '../../checks/errors.js';
import { isFailure, statusOfReturned, statusOfThrown } from '../../checks/failure.js';
import { report } from '../../checks/redact.js';
import { CallOrder, type Turn } from '../call-order.js';
import type { HoldOptions, SpendOptions, UseOptions } from '../config/options.js';
import type { Settings } from '../config/settings.js';
import { describeSpend } from '../description.js';
import { announceRefusal, announceTries } from '../events.js';
import { parseUntil } from '../expiry/until.js';
import { perform } from '../in-flight.js';
import { payloadOf } from '../payload/decode.js';
import { encodePayload } from '../payload/encode.js';
import type { Action } from '../pending-work.js';
import { storeWith } from '../store/call-store.js';
import { checkJointly, isJoint } from '../store/joint-spend.js';
import { finishJointly, sendSpend, spendRecord } from '../store/record-calls.js';
import { ANY_SPEND, type Sighting, sightingAfter } from '../store/sighting.js';
import { Token } from '../token.js';
import { orFail, type SpendVerdict } from '../verdict.js';
import { type Location, locate, lookUp, mainKey, partyIn } from './locating.js';

const SPEND_OPTIONS = ['subject', 'resource', 'amount', 'upTo', 'by', 'spendKey', 'note'];
const MAX_NOTE_BYTES = 1024;

function readUpTo(settings: Settings, { amount, upTo }: SpendOptions, where: string): Pick<Spend, 'amount' | 'upTo'> {
  if (amount !== undefined) throw new TypeError(`${where} takes amount or upTo, not both.`);
  storeWith(settings, 'change', 'upTo');
  return { amount: expectCount(upTo, 'upTo'), upTo: true };
}

export function readSpend(
  settings: Settings,
  options: number | SpendOptions | undefined,
  where: string,
  ownOptions: readonly string[] = [],
): Spend {
  if (options === undefined) return ANY_SPEND;
  if (typeof options === 'number') return { ...ANY_SPEND, amount: expectCount(options, 'amount') };
  expectOptions(options, ownOptions.length > 0 ? [...SPEND_OPTIONS, ...ownOptions] : SPEND_OPTIONS, where);
  const spend: { -readonly [Field in keyof Spend]: Spend[Field] } = {
    amount: options.amount === undefined ? 1 : expectCount(options.amount, 'amount'),
    actor: partyIn(settings, options, 'by'),
    handle: null,
    subject: partyIn(settings, options, 'subject'),
    resource: partyIn(settings, options, 'resource'),
  };
  if (options.upTo !== undefined) Object.assign(spend, readUpTo(settings, options, where));
  const { note } = options;
  if (!('spendKey' in options)) {
    if (note === undefined) return spend;
    throw new TypeError("A note is kept under a spendKey. Add one, as in { spendKey: 'order-1', note }.");
  }
  // A key that is present but `undefined` throws. Otherwise a retry that lost its key would spend a second time.
  spend.spendKey = expectText(options.spendKey, 'spendKey');
  storeWith(settings, 'change', 'a spendKey');
  if (note !== undefined) spend.note = encodePayload(note, settings.models, MAX_NOTE_BYTES, 'note').text;
  return spend;
}

export function readHold(settings: Settings, options: HoldOptions): Spend {
  const spend = readSpend(settings, typeof options === 'number' ? {} : (options ?? {}), 'hold()', ['until']);
  if (spend.spendKey === undefined || options.until === undefined) {
    throw new TypeError("hold() needs a name and an end, as in { spendKey: 'order-1', until: '15m' }.");
  }
  return Object.assign(spend, { heldUntil: parseUntil(options.until)(settings.clock(), settings.zone) });
}

/** The last step of a check or a spend: converts the sighting to a verdict, and emits the matching event. */
export function toVerdict(
  settings: Settings,
  id: string,
  spend: Spend,
  sighting: Sighting | null,
  payload: unknown,
): SpendVerdict<Token> {
  const { events } = settings;
  if (!sighting) {
    announceRefusal(events, 'not_found', undefined, spend);
    return { ok: false, reason: 'not_found' };
  }
  const { reason, reading, amount, undo, retryAt } = sighting;
  const token = new Token(settings, id, reading.record, sighting.now, payload, undo);
  if (reason) {
    announceRefusal(events, reason, token, spend);
    const first = reason === 'repeated' && reading.named;
    return {
      ok: false,
      reason,
      token,
      ...(first && { spend: describeSpend(spend.spendKey as string, first) }),
      ...(retryAt !== undefined && { retryAt: new Date(retryAt) }),
    };
  }
  if (undo) announceTries(events, 'consumed', token, undo);
  else if (spend.heldUntil === undefined) events.emit('verified', { token }, id);
  // A hold that was only moved to another time has taken nothing, so it has no event.
  else if (!reading.named) announceTries(events, 'held', token, { ...spend, amount });
  return { ok: true, token, amount };
}

export function checkToken(
  settings: Settings,
  id: unknown,
  spend: Spend,
  operation: string,
): Promise<SpendVerdict<Token>> {
  const locations = locate(settings, id);
  const check = async (): Promise<SpendVerdict<Token>> => {
    const found = await lookUp(settings, locations, spend);
    const item = found && isJoint(found) && { settings, id: found.id, key: found.reading.record.key, spend };
    const sighting = found && item ? await checkJointly(item, found) : found;
    return toVerdict(settings, found?.id ?? '', spend, sighting, found?.payload);
  };
  return perform(settings, operation, mainKey(locations), check, 'read');
}

/**
 * Loads the payload's models before spending, so that a model that is gone, or a `load` that throws, costs no try. Loads
 * take different times, so `turn` keeps the spends of one tick in order.
 */
async function loadThenSpend(
  settings: Settings,
  locations: Location[],
  spend: Spend,
  turn: Turn,
): Promise<SpendVerdict<Token>> {
  try {
    const found = await lookUp(settings, locations, spend);
    if (!found) return toVerdict(settings, '', spend, null, undefined);
    // A refusal is not final if an earlier spend of this tick has yet to run.
    if (found.reason && !turn.ready && !isJoint(found))
      return toVerdict(settings, found.id, spend, found, found.payload);
    if (turn.ready) await turn.ready;
    const { key, handle } = found.reading.record;
    const spending = spendRecord(settings, found.id, key, { ...spend, handle });
    turn.pass();
    return toVerdict(settings, found.id, spend, await spending, found.payload);
  } finally {
    turn.pass();
  }
}

function payloadAfter({ reading, reason }: Sighting): unknown {
  try {
    return payloadOf(reading.record);
  } catch (error) {
    throw reason ? error : partlyApplied(error);
  }
}

async function spendAtOnce(settings: Settings, locations: Location[], spend: Spend): Promise<SpendVerdict<Token>> {
  // This repeats `spendRecord()` without its extra promise, because every guarded HTTP request runs this code.
  for (const { id, key } of locations) {
    const now = settings.clock();
    let sighting = sightingAfter(await sendSpend(settings, id, key, spend, now), spend, now);
    if (sighting && isJoint(sighting)) sighting = await finishJointly(settings, id, spend, sighting);
    if (sighting) return toVerdict(settings, id, spend, sighting, payloadAfter(sighting));
  }
  return toVerdict(settings, '', spend, null, undefined);
}

/** Every store keeps the order of spends of the same kind, so they need not wait for each other. */
function kindOf({ amount, actor, subject, resource, spendKey, upTo }: Spend): string {
  if (spendKey !== undefined || upTo) return 'spend by step';
  if (amount === 1 && subject === null && resource === null) return actor === null ? 'spend' : 'vote';
  return JSON.stringify([amount, actor === null, subject, resource]);
}

/** Spends, or holds if the spend has `heldUntil`. */
export function spendToken(
  settings: Settings,
  id: unknown,
  spend: Spend,
  operation: string,
): Promise<SpendVerdict<Token>> {
  const locations = locate(settings, id);
  const key = mainKey(locations);
  const turn = settings.models.isEmpty ? undefined : CallOrder.of(settings.store).takeTurn(key, settings.timeout);
  const work = () => (turn ? loadThenSpend(settings, locations, spend, turn) : spendAtOnce(settings, locations, spend));
  return perform(settings, operation, key, work, kindOf(spend));
}

export async function useToken<Result>(
  settings: Settings,
  tracked: Action,
  id: unknown,
  action: (token: Token) => Result | PromiseLike<Result>,
  options: UseOptions = {},
): Promise<Result> {
  expectFunction(action, 'The action');
  const spend = readSpend(settings, options, 'use()', ['refund']);
  const { refund = true } = options;
  if (typeof refund !== 'boolean') expectFunction(refund, 'refund, if it is not true or false,');

  // Spend before running the action. Otherwise two callers could both pass on the last try.
  const token = orFail(await spendToken(settings, id, spend, 'use'));

  async function giveBack(failure: unknown): Promise<void> {
    try {
      if (typeof refund === 'boolean' ? refund : await refund(failure, token)) await token.refund();
    } catch (error) {
      report('An action failed, and its try could not be refunded', error, token.id);
    }
  }

  let result: Result;
  try {
    result = await tracked.run(() => action(token));
  } catch (thrown) {
    if (isFailure(statusOfThrown(thrown))) await giveBack(thrown);
    throw thrown;
  }
  if (isFailure(statusOfReturned(result))) await giveBack(result);
  return result;
}
