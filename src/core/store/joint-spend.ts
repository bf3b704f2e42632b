// A joint spend covers several tokens: a token and its shared limit, or the items of `spendAll()` and their limits.
//
// A store only changes one token atomically, so a joint spend takes one part from each token in turn:
//
//   1. Read every token. If any would refuse, stop. So a dead token never takes a try from a limit, even briefly.
//   2. Take the parts in a fixed order: first the tokens that are within a limit, then all others, each group sorted by
//      key. So racing spends meet at the same token first, and a limit is only taken after its token.
//   3. If a part is refused, undo the earlier parts.
//
// A spend with a `spendKey` can be retried, possibly while the first call is still running. So its parts carry an attempt,
// and the last token (the decider) stores the attempt's outcome:
//
//   - The write that takes the last part also commits the attempt. Only the caller that makes this write is granted.
//   - Parts are only undone once the attempt can no longer commit, because it is marked as aborted or the decider is gone.
//   - When a granted spend within a limit is undone, as after a failed action, its attempt changes to aborted.
//   - A retry that finds a part looks up the outcome. If committed, the retry is 'repeated'. If undecided, the retry takes
//     the remaining parts. If aborted, the retry undoes the parts and starts again.
//
// A spend with no key has no attempt, because no other call can finish it. A hold has none either: a hold never counts as
// done, and confirming it takes from the limit afresh if the limit has no matching hold.

import { hash } from 'node:crypto';
import { amountOf, type Refusal, refusal } from '../../../stores/contract/lifecycle.js';
import type {
  Address,
  Attempt,
  NamedSpend,
  Reading,
  SharedLimit,
  Spend,
  Spending,
  Step,
  Terms,
} from '../../../stores/contract/store.js';
import { randomId } from '../../../stores/engine/entries.js';
import { attemptStep, settlePartStep, takePartStep, undoPartStep } from '../../../stores/engine/joint-steps.js';
import { undoStep } from '../../../stores/engine/refund-steps.js';
import { readStep } from '../../../stores/engine/spend-steps.js';
import { partlyApplied, TokenStoreError } from '../../checks/errors.js';
import { runStep, type StoreSettings } from './call-store.js';
import { ANY_SPEND, retryAtOf, type Sighting, sightingAfter, sightingOf } from './sighting.js';

export interface JointItem {
  readonly settings: StoreSettings;
  readonly id: string;
  /** `null` if the token was not found. */
  readonly key: string | null;
  readonly spend: Spend;
}

/** `index` is the item that refused. With 'repeated', `readings` shows the earlier spend on every item. */
export type JointResult =
  | { readonly granted: readonly Sighting[] }
  | { readonly refused: Sighting | null; readonly index: number; readonly readings?: readonly (Reading | null)[] };

/** The state changed during a round, so the spend starts again from reading the tokens. */
const RESTART = 'restart';
type RoundResult = JointResult | typeof RESTART;

/** A round only restarts after another call has made progress, so few rounds are needed. */
const MAX_ROUNDS = 20;

/** One item whose token was found, with what the round has learned and done so far. */
interface Token extends JointItem, Address {
  readonly key: string;
  readonly index: number;
  readonly reading: Reading;
  amount: number;
  /** The name of this item's part on its limit. */
  link: string;
  taken?: Sighting | undefined;
}

/** An item's part on its own token, or on the token's limit. */
interface Part extends Address {
  readonly token: Token;
  readonly isLimit: boolean;
}

const spentIn = (reading: Reading | null): NamedSpend | undefined =>
  reading?.named?.heldUntil === undefined ? reading?.named : undefined;

/** The spend in a reading, if that spend is a part of this attempt. */
const partOf = (attempt: Attempt | undefined, reading: Reading | null): NamedSpend | undefined =>
  attempt && spentIn(reading)?.attempt?.id === attempt.id ? spentIn(reading) : undefined;

const change = <Result>(
  { settings, id }: Pick<JointItem, 'settings' | 'id'>,
  key: string,
  step: (now: number) => Step<Result>,
) => runStep(settings, key, [id], step);

const readItem = async (item: JointItem): Promise<Reading | null> =>
  item.key === null ? null : change(item, item.key, (now) => readStep(item.spend, now));

/** The link of a spend with no key is derived from its receipt, so a refund by actor can find the part on the limit. */
export const linkOf = (handle: string, receipt: string = randomId()): string => `${handle}/${receipt}`;

/** Whether a check or a spend of one token needs more than that token's own answer. */
export const isJoint = ({ reason, reading }: Sighting): boolean =>
  reason === 'limit_reached' || (reason !== null && reading.named?.attempt !== undefined);

function spendOnLimit({ reading: { record }, spend, amount, link }: Omit<Token, 'index' | 'key' | 'handle'>): Spend {
  const { handle, by = spend.actor } = (record.terms as Terms).limit as SharedLimit;
  const heldUntil = spend.heldUntil && Math.min(spend.heldUntil, record.expiresAt ?? Infinity);
  return { ...ANY_SPEND, handle, actor: by, amount, link, heldUntil };
}

/** The item's sighting if its limit refuses for this reason. */
function refusedByLimit(reading: Reading, limit: Reading | null, reason: Refusal, now: number): Sighting | null {
  if (!limit || reason === 'not_found') return null;
  const isFull = reason === 'consumed' || reason === 'insufficient_tries';
  const retryAt = retryAtOf(limit.record, reason, now);
  return {
    reading: { ...reading, named: undefined },
    now,
    reason: isFull ? 'limit_reached' : reason,
    amount: 0,
    retryAt,
  };
}

/** Returns the item's sighting once its limit is taken into account. With `upTo`, the limit may lower the amount. */
async function checkLimit(token: Omit<Token, 'index' | 'key' | 'handle'>, isTaken: boolean): Promise<Sighting | null> {
  const { reading, amount, settings } = token;
  const address = reading.record.terms?.limit;
  if (!address) return { reading, now: settings.clock(), reason: null, amount };
  const wanted = { ...spendOnLimit(token), upTo: token.spend.upTo && !isTaken && !reading.named };
  const limit = await change(token, address.key, (now) => readStep(wanted, now));
  const now = settings.clock();
  // A hold or a part that is already on the limit covers the spend.
  const covered = limit?.named && { ...wanted, actor: limit.named.actor, upTo: true };
  const reason = limit ? refusal(limit, covered ?? wanted, now) : 'not_found';
  if (reason && reason !== 'repeated') return refusedByLimit(reading, limit, reason, now);
  return { reading, now, reason: null, amount: covered ? amount : amountOf(limit as Reading, wanted, now) };
}

/** Completes the check of one token for which `isJoint` is true. It changes nothing. */
export async function checkJointly(item: JointItem, sighting: Sighting): Promise<Sighting | null> {
  const { reading, amount } = sighting;
  const spent = spentIn(reading);
  if (spent?.attempt) {
    const { attempt } = spent;
    const state = await change(item, attempt.decider.key, (now) => attemptStep(attempt, false, now));
    if (state === null) return null;
    if (state === 'committed' || (state === 'undecided' && sighting.reason === 'conflict')) return sighting;
  }
  const link = reading.named?.link ?? linkOf(reading.record.handle);
  return checkLimit({ ...item, reading, amount, link }, spent !== undefined);
}

/** One pass through the three steps above. */
class Round {
  /** Shared by all rounds of one spend. */
  readonly #items: JointItem[];
  readonly #readings: (Reading | null)[];
  readonly #tokens: Token[];
  /** Identifies the set of tokens, so that a retry with other items is not mistaken for a repeat. */
  readonly #group: string | undefined;
  #attempt: Attempt | undefined;
  /** Whether any part is taken, by this call or by an earlier call whose attempt this round continues. */
  #hasParts = false;

  constructor(items: JointItem[], readings: readonly (Reading | null)[]) {
    const now = items[0]?.settings.clock() as number;
    this.#items = items;
    this.#readings = readings.map(
      (reading, index) => sightingOf(reading, items[index]?.spend as Spend, now) && reading,
    );
    this.#tokens = this.#readings.flatMap((reading, index): Token[] => {
      if (!reading) return [];
      const item = items[index] as JointItem;
      const { key, handle } = reading.record;
      const amount = spentIn(reading)?.amount ?? amountOf(reading, item.spend, now);
      return [{ ...item, key, handle, index, reading, amount, link: reading.named?.link ?? linkOf(handle) }];
    });
    const handles = this.#tokens.map(({ handle }) => handle).sort();
    this.#group = items.length > 1 ? hash('sha256', handles.join(), 'base64url').slice(0, 12) : undefined;
  }

  async run(): Promise<RoundResult> {
    try {
      return (await this.#recover()) ?? (await this.#check()) ?? (await this.#takeParts());
    } catch (error) {
      if (!this.#hasParts) throw error;
      const isCertain = !(error instanceof TokenStoreError) || error.outcome === 'not_applied';
      const isUndone = isCertain && (await this.#undo().catch(() => false));
      throw isUndone ? error : partlyApplied(error);
    }
  }

  get #parts(): Part[] {
    const own = this.#tokens.map((token) => ({ token, key: token.key, handle: token.handle, isLimit: false }));
    const limits = this.#tokens.flatMap((token) => {
      const limit = token.reading.record.terms?.limit;
      return limit ? [{ token, key: limit.key, handle: limit.handle, isLimit: true }] : [];
    });
    const placeOf = ({ token, key, isLimit }: Part): string =>
      `${!isLimit && token.reading.record.terms?.limit ? 0 : 1} ${key} ${token.key}`;
    return [...own, ...limits].sort((a, b) => (placeOf(a) < placeOf(b) ? -1 : 1));
  }

  #spendOf({ token, isLimit }: Part): Spend {
    if (isLimit) return spendOnLimit(token);
    // `upTo` stays set, so the step can confirm part of a hold, or take less if fewer tries are free by then.
    return { ...token.spend, handle: token.handle, amount: token.amount };
  }

  /** Deals with what earlier calls under the same key have left. Returns `undefined` if the spend should go on. */
  async #recover(): Promise<RoundResult | undefined> {
    const spent = this.#tokens.filter(({ reading }) => spentIn(reading));
    const seen = new Set<string>();
    for (const token of spent) {
      const { attempt, group } = spentIn(token.reading) as NamedSpend;
      if (!attempt || seen.has(attempt.id)) continue;
      seen.add(attempt.id);
      const isUntouched = spent.every(({ reading }) => reading.named?.refunded === 0);
      const isComplete = this.#tokens.length === this.#items.length && token.spend.heldUntil === undefined;
      const canFinish = !this.#attempt && group === this.#group && isUntouched && isComplete;
      const state = await change(token, attempt.decider.key, (now) => attemptStep(attempt, !canFinish, now));
      if (state === null) return { refused: null, index: token.index };
      if (state === 'undecided') this.#attempt = attempt;
      if (state === 'committed' && group !== undefined && group === this.#group) await this.#settle(attempt);
      if (state !== 'aborted') continue;
      await this.#undoParts(attempt);
      return RESTART;
    }
    const done = spent.find(({ reading }) => !partOf(this.#attempt, reading));
    return done && this.#refuseAsDone(done);
  }

  /** The key has a finished spend. That is 'repeated' only if it is this same spend on every item. */
  async #refuseAsDone(done: Token): Promise<RoundResult> {
    // The tokens were read at different moments, so the spend may have reached the others since.
    for (const token of this.#tokens.filter(({ reading }) => !spentIn(reading))) {
      this.#readings[token.index] = await readItem(token);
    }
    const now = done.settings.clock();
    const sightings = this.#readings.map((reading, index) =>
      sightingOf(reading, this.#items[index]?.spend as Spend, now),
    );
    const isSame = (sighting: Sighting | null): boolean =>
      sighting?.reason === 'repeated' && (this.#group === undefined || sighting.reading.named?.group === this.#group);
    if (sightings.every(isSame)) return { refused: sightings[0] as Sighting, index: 0, readings: this.#readings };
    const missing = sightings.indexOf(null);
    if (missing >= 0) return { refused: null, index: missing };
    const differing = sightings.findIndex((sighting) => sighting?.reason === 'conflict');
    const index = differing < 0 ? done.index : differing;
    return { refused: { ...(sightings[index] as Sighting), reason: 'conflict' }, index };
  }

  /** Step 1. Returns `undefined` if every token and limit would grant its part. */
  async #check(): Promise<RoundResult | undefined> {
    const missing = this.#readings.indexOf(null);
    if (missing >= 0) return { refused: null, index: missing };
    this.#hasParts = this.#attempt !== undefined;
    for (const { reading, spend, settings, index } of this.#tokens) {
      const sighting = sightingOf(reading, spend, settings.clock());
      if (sighting?.reason !== 'conflict') continue;
      // A retry that differs from a part already taken must not disturb the attempt in progress. But if the conflict is
      // with a hold, the attempt cannot finish, so its parts are undone.
      return this.#hasParts && !spentIn(reading) ? this.#refuse(sighting, index) : { refused: sighting, index };
    }
    const sightings = await Promise.all(
      this.#tokens.map((token) => {
        const own = sightingOf(token.reading, token.spend, token.settings.clock());
        if (!own || (own.reason && own.reason !== 'repeated')) return own;
        return checkLimit(token, own.reason === 'repeated');
      }),
    );
    for (const [index, sighting] of sightings.entries()) {
      if (!sighting || sighting.reason) return this.#refuse(sighting, index);
      (this.#tokens[index] as Token).amount = sighting.amount;
    }
    return undefined;
  }

  /** Step 2. */
  async #takeParts(): Promise<RoundResult> {
    const parts = this.#parts;
    const last = parts.at(-1) as Part;
    const { spendKey, heldUntil } = last.token.spend;
    if (spendKey !== undefined && heldUntil === undefined && parts.length > 1) {
      this.#attempt ??= { id: randomId() + randomId(), decider: { key: last.key, handle: last.handle } };
    }
    for (const part of parts) {
      const result = await this.#take(part, part === last);
      if (result) return result;
      this.#hasParts = true;
    }
    this.#hasParts = false;
    if (this.#attempt && this.#group !== undefined) await this.#settle(this.#attempt);
    return { granted: this.#tokens.map((token) => this.#withUndoOnLimit(token)) };
  }

  /** Returns `undefined` if the part is taken, by this call or by another call that works on the same attempt. */
  async #take(part: Part, isLast: boolean): Promise<RoundResult | undefined> {
    const { token, isLimit } = part;
    const [spend, attempt] = [this.#spendOf(part), this.#attempt];
    // The step keeps the link of a hold that is still live. Otherwise the part needs a new link, even if this round read a
    // hold: that hold's release may still be on its way to the limit, and would reduce a part with the same link.
    const link = !isLimit && token.reading.record.terms?.limit ? linkOf(token.handle) : undefined;
    const options = {
      attempt,
      link,
      group: this.#group,
      commits: isLast,
      isOnDecider: part.key === attempt?.decider.key,
    };
    const now = token.settings.clock();
    const isOurs = (reading: Reading | null): boolean => !isLast && partOf(attempt, reading) !== undefined;

    const result =
      !isLimit && isOurs(token.reading)
        ? { ...token.reading, granted: false }
        : await change(token, part.key, (time) => takePartStep(spend, options, time));
    if (typeof result === 'string') {
      if (result === 'aborted') await this.#undoParts(attempt as Attempt);
      return RESTART;
    }
    if (result?.granted || isOurs(result)) {
      if (!isLimit) this.#noteTaken(token, result as Spending, link, now);
      return undefined;
    }

    const sighting = sightingAfter(result, spend, now);
    // Another call has used the key since this round read the token.
    if (spentIn(result)) return this.#undo().then(() => RESTART);
    const smaller = { ...spend, upTo: true };
    if (isLimit && result && token.spend.upTo && !token.reading.named && !refusal(result, smaller, now)) {
      // The limit has fewer tries than the token gave. The next round asks for no more than the limit has now.
      const { settings, id, key } = token;
      this.#items[token.index] = {
        settings,
        id,
        key,
        spend: { ...token.spend, amount: amountOf(result, smaller, now) },
      };
      return this.#undo().then(() => RESTART);
    }
    const refused = isLimit ? refusedByLimit(token.reading, result, sighting?.reason ?? 'not_found', now) : sighting;
    return this.#refuse(refused, token.index);
  }

  #noteTaken(token: Token, spending: Spending, newLink: string | undefined, now: number): void {
    const earlier = spending.granted ? undefined : spending.named;
    const { receipt, amount } = earlier ?? spending;
    token.taken = sightingAfter({ ...spending, granted: true, receipt, amount }, token.spend, now) as Sighting;
    token.amount = token.taken.amount;
    token.link =
      token.spend.spendKey === undefined
        ? linkOf(token.handle, receipt)
        : (spending.named?.link ?? newLink ?? token.link);
  }

  #withUndoOnLimit({ taken, reading, link }: Token): Sighting {
    const limit = reading.record.terms?.limit;
    const sighting = taken as Sighting;
    if (!limit || !sighting.undo) return sighting;
    const part = { link, left: 0, isUndo: true, attempt: this.#group === undefined ? this.#attempt : undefined };
    return { ...sighting, undo: { ...sighting.undo, onLimit: { limit, part } } };
  }

  /** Step 3. */
  async #refuse(refused: Sighting | null, index: number): Promise<RoundResult> {
    const isContinuing = this.#tokens.some(({ reading }) => spentIn(reading));
    // If an earlier call's attempt cannot be finished, a new attempt may still succeed, for example with a smaller `upTo`.
    if (!(await this.#undo()) || isContinuing) return RESTART;
    const token = this.#tokens[index] as Token;
    if (token.spend.spendKey === undefined || !token.reading.record.terms?.limit) return { refused, index };
    // The limit may have refused only because another call has made this same spend since the token was read.
    const latest = await readItem(token);
    return spentIn(latest) ? RESTART : { refused, index };
  }

  /** Undoes the parts that are taken. Returns `false` if another call has committed the attempt instead. */
  async #undo(): Promise<boolean> {
    if (!this.#hasParts) return true;
    const [token, attempt] = [this.#tokens[0] as Token, this.#attempt];
    if (attempt) {
      const state = await change(token, attempt.decider.key, (now) => attemptStep(attempt, true, now));
      if (state === 'committed') return false;
      await this.#undoParts(attempt);
    } else if (token.taken && !token.taken.reading.named) {
      // `spendAll()` always has a key and never holds, so with no attempt there is only one item. If this call only moved an
      // existing hold, the hold stays in place.
      const { handle, amount, spend } = token;
      const undo = { handle, amount, actor: spend.actor, spendKey: spend.spendKey };
      const { receipt } = token.taken.reading as Spending;
      await change(token, token.key, (now) => undoStep({ ...undo, receipt }, now));
    }
    this.#hasParts = false;
    return true;
  }

  /** Goes in reverse order, because a retry finds the part on a limit through the part on its token. */
  async #undoParts(attempt: Attempt): Promise<void> {
    const withParts = new Set<Token>();
    for (const token of this.#tokens) if (await this.#findLink(token, attempt)) withParts.add(token);
    for (const part of this.#parts.filter(({ token }) => withParts.has(token)).reverse()) {
      await change(part.token, part.key, (now) => undoPartStep(this.#spendOf(part), attempt, now));
    }
  }

  /**
   * Another call may have taken a token's part after this round read the token, under a link that this round does not know.
   * Sets `token.link` to the stored link. Returns `false` if the token is within a limit and has no part of the attempt.
   */
  async #findLink(token: Token, attempt: Attempt): Promise<boolean> {
    if (token.taken || !token.reading.record.terms?.limit) return true;
    const part = partOf(attempt, token.reading) ?? partOf(attempt, await readItem(token));
    token.link = part?.link ?? token.link;
    return part !== undefined;
  }

  /** After `spendAll()`, each token may be refunded or destroyed separately, so no part should depend on the decider. */
  async #settle(attempt: Attempt): Promise<void> {
    const settle = async (part: Part) =>
      change(part.token, part.key, (now) => settlePartStep(this.#spendOf(part), attempt, now));
    // The spend has succeeded either way, so a failure here is ignored.
    await Promise.allSettled(this.#parts.filter(({ isLimit }) => !isLimit).map(settle));
  }
}

/** `firstReadings` are the items' tokens as the caller has just read them. */
export async function spendJointly(
  given: readonly JointItem[],
  firstReadings: (Reading | null)[],
): Promise<JointResult> {
  const items = given.map((item) => ({ ...item, spend: { ...item.spend, coversLimit: true } }));

  for (let round = 0; round < MAX_ROUNDS; round++) {
    const result = await new Round(items, round === 0 ? firstReadings : await Promise.all(items.map(readItem))).run();
    if (result !== RESTART) return result;
  }
  throw new TokenStoreError('Other calls kept changing the tokens of this spend.', {
    code: 'ERR_TOKEN_STORE',
    outcome: 'not_applied',
  });
}
