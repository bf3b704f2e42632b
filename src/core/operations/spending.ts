// Checking, spending and holding tries, and running an action on them.

import { FRESH } from '../../../stores/contract/lifecycle.js';
import type { Spend } from '../../../stores/contract/store.js';
import { expectCount, expectFunction, expectOptions, expectText } from '../../checks/arguments.js';
import { partlyApplied } from '../../checks/errors.js';
import { isFailure, statusOfReturned, statusOfThrown } from '../../checks/failure.js';
import { report } from '../../checks/redact.js';
import type { HoldOptions, SpendOptions, UseOptions } from '../config/options.js';
import type { Settings } from '../config/settings.js';
import { describeSpend } from '../description.js';
import { announceRefusal, announceTries } from '../events.js';
import { parseUntil } from '../expiry/until.js';
import { perform } from '../in-flight.js';
import { payloadOf } from '../payload/decode.js';
import { encodePayload } from '../payload/encode.js';
import type { Action } from '../pending-work.js';
import { ANY_SPEND, judge, type Sighting, sendSpend, spendRecord, storeForKeys } from '../store/record-calls.js';
import { Token } from '../token.js';
import { orFail, type Verdict } from '../verdict.js';
import { type Location, locate, lookUp, mainKey, partyIn } from './locating.js';

const SPEND_OPTIONS = ['subject', 'resource', 'amount', 'by', 'spendKey', 'note'];
const MAX_NOTE_BYTES = 1024;

export function readSpend(
  settings: Settings,
  options: number | SpendOptions | undefined,
  where: string,
  ownOptions: readonly string[] = [],
): Spend {
  if (options === undefined) return ANY_SPEND;
  if (typeof options === 'number') return { ...ANY_SPEND, amount: expectCount(options, 'amount') };
  expectOptions(options, ownOptions.length > 0 ? [...SPEND_OPTIONS, ...ownOptions] : SPEND_OPTIONS, where);
  const amount = options.amount === undefined ? 1 : expectCount(options.amount, 'amount');
  const actor = partyIn(settings, options, 'by');
  const [subject, resource] = [partyIn(settings, options, 'subject'), partyIn(settings, options, 'resource')];
  const { note } = options;
  if (!('spendKey' in options)) {
    if (note === undefined) return { amount, actor, handle: null, subject, resource };
    throw new TypeError("A note is kept under a spendKey. Add one, as in { spendKey: 'order-1', note }.");
  }
  // A key that is present but `undefined` throws: a retry must not be spent again for want of it.
  const spendKey = expectText(options.spendKey, 'spendKey');
  storeForKeys(settings);
  const text = note === undefined ? undefined : encodePayload(note, settings.models, MAX_NOTE_BYTES, 'note').text;
  return { amount, actor, handle: null, subject, resource, spendKey, note: text };
}

export function readHold(settings: Settings, options: HoldOptions): Spend {
  const spend = readSpend(settings, typeof options === 'number' ? {} : (options ?? {}), 'hold()', ['until']);
  if (spend.spendKey === undefined || options.until === undefined) {
    throw new TypeError("hold() needs a name and an end, as in { spendKey: 'order-1', until: '15m' }.");
  }
  return { ...FRESH, ...spend, heldUntil: parseUntil(options.until)(settings.clock(), settings.zone) };
}

function notFound(settings: Settings, spend: Spend): Verdict<Token> {
  announceRefusal(settings.events, 'not_found', undefined, spend);
  return { ok: false, reason: 'not_found' };
}

/** The last step of a check or a spend: what the store said becomes a token or a reason, and an event. */
function toVerdict(settings: Settings, id: string, spend: Spend, sighting: Sighting, payload: unknown): Verdict<Token> {
  const { events } = settings;
  const { reason, reading, refund } = sighting;
  const token = new Token(settings, id, reading.record, sighting.now, payload, refund);
  if (reason) {
    announceRefusal(events, reason, token, spend);
    const first = reason === 'repeated' && reading.named;
    return { ok: false, reason, token, ...(first && { spend: describeSpend(spend.spendKey as string, first) }) };
  }
  if (refund) announceTries(events, 'consumed', token, spend);
  else if (spend.heldUntil === undefined) events.emit('verified', { token }, id);
  // A hold that was only moved has taken nothing.
  else if (!reading.named) announceTries(events, 'held', token, spend);
  return { ok: true, token };
}

export function checkToken(settings: Settings, id: unknown, spend: Spend, operation: string): Promise<Verdict<Token>> {
  const locations = locate(settings, id);
  const check = async (): Promise<Verdict<Token>> => {
    const found = await lookUp(settings, locations, spend);
    return found ? toVerdict(settings, found.id, spend, found, found.payload) : notFound(settings, spend);
  };
  return perform(settings, operation, mainKey(locations), check, 'read');
}

/** Loads first, so that a model that is gone, or a `load` that throws, costs no try. */
async function loadThenSpend(settings: Settings, locations: Location[], spend: Spend): Promise<Verdict<Token>> {
  const found = await lookUp(settings, locations, spend);
  if (!found) return notFound(settings, spend);
  const { key, handle } = found.reading.record;
  const sighting = found.reason ? found : await spendRecord(settings, found.id, key, { ...spend, handle });
  return sighting ? toVerdict(settings, found.id, spend, sighting, found.payload) : notFound(settings, spend);
}

function payloadAfter({ reading, reason }: Sighting): unknown {
  try {
    return payloadOf(reading.record);
  } catch (error) {
    throw reason ? error : partlyApplied(error);
  }
}

async function spendAtOnce(settings: Settings, locations: Location[], spend: Spend): Promise<Verdict<Token>> {
  // Not through spendRecord(), nor an iterator: this is the hottest path, and each object that outlasts an await costs.
  for (let index = 0; index < locations.length; index++) {
    const { id, key } = locations[index] as Location;
    const now = settings.clock();
    const sighting = judge(await sendSpend(settings, id, key, spend, now), spend, now);
    if (sighting) return toVerdict(settings, id, spend, sighting, payloadAfter(sighting));
  }
  return notFound(settings, spend);
}

/** Spends that are alike in these ways share a batch on every store, which keeps their order. */
function kindOf({ amount, actor, subject, resource, spendKey }: Spend): string {
  if (spendKey !== undefined) return 'named spend';
  if (amount === 1 && subject === null && resource === null) return actor === null ? 'spend' : 'vote';
  return JSON.stringify([amount, actor === null, subject, resource]);
}

/** Spends, or with `heldUntil` holds. */
export function spendToken(settings: Settings, id: unknown, spend: Spend, operation: string): Promise<Verdict<Token>> {
  const locations = locate(settings, id);
  const work = settings.models.isEmpty ? spendAtOnce : loadThenSpend;
  return perform(settings, operation, mainKey(locations), () => work(settings, locations, spend), kindOf(spend));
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

  // Spend first: were the action to run first, two callers could both pass on the last try.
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
