// Every change to one token, each a pure step. A store only has to run a step atomically.

import {
  afterExtend,
  afterRevoke,
  afterUpdate,
  death,
  isForgotten,
  isRevocable,
  refusal,
} from '../contract/lifecycle.js';
import type { Decision, Reading, Refund, Spend, Spending, Step, TokenRecord, Update } from '../contract/store.js';
import { Account, amountOn, newReceipt, ONE_TRY } from './account.js';

type Asker = Pick<Spend, 'actor' | 'spendKey'>;

function namesFor({ actor, spendKey }: Asker): string[] {
  const names = actor === null ? [] : [`@${actor}`];
  if (spendKey !== undefined) names.push(`#${spendKey}`);
  return names;
}

function step<Result>(
  names: readonly string[],
  now: number,
  run: (account: Account) => Decision<Result>,
): Step<Result> {
  return { names, decide: (record, entry) => run(new Account(record, entry, now)) };
}

/** A step that only puts another record in this one's place. */
function rewriting(now: number, rule: (record: TokenRecord) => TokenRecord | null): Step<TokenRecord | null> {
  return step([], now, (account) => {
    const record = rule(account.record);
    if (!record) return account.answer(null);
    account.record = record;
    return account.save(record);
  });
}

export const readStep = (asker: Asker, now: number): Step<Reading> =>
  step(namesFor(asker), now, (account) => account.answer(account.reading(asker)));

/** Notes a spend that has no key, and gives its receipt. */
function noteUnnamed(account: Account, { actor, amount }: Spend, mayRollBack: boolean): string | undefined {
  if (actor === null && !(mayRollBack && account.record.tries !== Infinity)) return undefined;
  const receipt = newReceipt(amount);
  // On a plain token an actor has no other spend.
  if (actor === null || !account.record.terms) {
    account.set(`@${actor ?? receipt}`, receipt);
    return receipt;
  }
  const share = account.shareOf(actor);
  if (share.spent > 0) account.set(`!${receipt}`, share.receipt);
  account.setShare(actor, {
    ...share,
    spent: share.spent + amount,
    receipt: share.spent > 0 ? share.receipt : receipt,
  });
  return receipt;
}

/** Spends, holds, moves a hold or confirms one. */
export function spendStep(spend: Spend, now: number, mayRollBack = false): Step<Spending> {
  return step<Spending>(namesFor(spend), now, (account) => {
    const reading = account.reading(spend);
    if (refusal(reading, spend, now)) return account.answer({ granted: false, ...reading });

    const { actor, amount, spendKey, note = reading.named?.note ?? '' } = spend;
    let receipt: string | undefined;
    if (spendKey === undefined) {
      account.take(amount);
      receipt = noteUnnamed(account, spend, mayRollBack);
    } else {
      // A clock that lags could otherwise make a hold that already counts as lapsed.
      const heldUntil = spend.heldUntil && Math.max(spend.heldUntil, (account.record.terms?.lapsedAt ?? 0) + 1);
      receipt = newReceipt(amount);
      account.setNamed(spendKey, { actor, amount, refunded: 0, at: now, note, receipt, heldUntil });
    }
    return account.save({ granted: true, record: account.record, used: false, receipt, named: reading.named });
  });
}

/** Gives back up to `most` of what an actor spent with no key, and says how much that was. */
function refundShare(account: Account, actor: string, most: number | undefined, receipt?: string): number {
  const share = account.shareOf(actor);
  if (share.spent === 0) return 0;
  if (receipt !== undefined && receipt !== share.receipt) {
    if (account.get(`!${receipt}`) === share.receipt) account.set(`!${receipt}`, null);
    // A receipt that was not kept names no spend, so whichever the actor brings is good.
    else if (share.receipt !== ONE_TRY && share.receipt !== '') return 0;
  }
  const isKnown = amountOn(share.receipt) !== undefined;
  const amount = isKnown ? Math.min(most ?? Infinity, share.spent) : (most ?? 1);
  // An actor who may spend only once is refunded only once, so a webhook that comes twice pays once.
  const spent = account.record.terms?.perActor === undefined ? 0 : share.spent - amount;
  // After a refund by name, a new receipt keeps the tokens in hand from giving the same tries back again.
  account.setShare(actor, { ...share, spent, receipt: receipt === undefined ? newReceipt(spent) : share.receipt });
  account.take(-amount);
  return amount;
}

/** Frees the key as well, even on a token that has ended since: a retry must not hear that the action was done. */
function undoNamed(account: Account, spendKey: string, receipt: string | undefined): boolean {
  const named = account.named(spendKey);
  if (!named || named.receipt !== receipt || named.refunded === named.amount) return false;
  account.setNamed(spendKey, named.refunded > 0 ? { ...named, refunded: named.amount } : null);
  return true;
}

function undo(account: Account, { handle, amount, actor, receipt, spendKey }: Refund): boolean {
  const { record, now } = account;
  if (record.handle !== handle || isForgotten(record, now)) return false;
  if (spendKey !== undefined) return undoNamed(account, spendKey, receipt);
  if (!isRevocable(record, now)) return false;
  if (actor !== null) return refundShare(account, actor, amount, receipt) > 0;
  if (receipt !== undefined) {
    if (account.get(`@${receipt}`) === undefined) return false;
    account.set(`@${receipt}`, null);
  }
  account.take(-amount);
  return true;
}

/** Undoes one spend, as if it had not been made. */
export function refundStep(refund: Refund, now: number): Step<TokenRecord | null> {
  const names = namesFor({ ...refund, actor: refund.actor ?? refund.receipt ?? null });
  return step(names, now, (account) => (undo(account, refund) ? account.save(account.record) : account.answer(null)));
}

/** What `tokens.refund()` asks for. */
export interface RefundClaim {
  readonly handle: string;
  /** If set, only this actor's spends count. */
  readonly actor: string | null;
  /** Whether that actor's spends with no key count too. */
  readonly unnamed: boolean;
  readonly spendKeys: readonly string[];
  /** The most to give back in all. */
  readonly amount: number | undefined;
}

export interface Repayment {
  readonly actor: string | null;
  readonly amount: number;
  readonly spendKey?: string;
  readonly wasHeld?: boolean;
}

/** Releases holds and refunds spends, in whole or in part. `null` if there was nothing to give back. */
export function claimStep(claim: RefundClaim, now: number): Step<{ record: TokenRecord; repaid: Repayment[] } | null> {
  const { actor, spendKeys } = claim;
  return step([...namesFor({ actor }), ...spendKeys.map((spendKey) => `#${spendKey}`)], now, (account) => {
    if (account.record.handle !== claim.handle || !isRevocable(account.record, now)) return account.answer(null);
    const unnamed = claim.unnamed && actor !== null ? refundShare(account, actor, claim.amount) : 0;
    const repaid: Repayment[] = unnamed > 0 ? [{ actor, amount: unnamed }] : [];
    let left = (claim.amount ?? Infinity) - unnamed;

    for (const spendKey of spendKeys) {
      const named = account.named(spendKey);
      if (!named || (actor !== null && named.actor !== actor)) continue;
      const amount = Math.min(left, named.amount - named.refunded);
      if (amount <= 0) continue;
      const wasHeld = named.heldUntil !== undefined;
      const rest = wasHeld
        ? { ...named, amount: named.amount - amount }
        : { ...named, refunded: named.refunded + amount };
      account.setNamed(spendKey, rest.amount > 0 ? rest : null);
      repaid.push({ actor: named.actor, amount, spendKey, wasHeld });
      left -= amount;
    }
    return repaid.length > 0 ? account.save({ record: account.record, repaid }) : account.answer(null);
  });
}

/** Removes an actor's name, and their notes under these keys. What they took stays taken. */
export function anonymizeStep(actor: string, spendKeys: readonly string[], now: number): Step<boolean> {
  const names = spendKeys.map((spendKey) => `#${spendKey}`);
  return step([`@${actor}`, ...names], now, (account) => {
    let found = account.get(`@${actor}`) !== undefined;
    account.set(`@${actor}`, null);
    for (const name of names) {
      const named = JSON.parse(account.get(name) ?? 'null');
      if (named?.actor !== actor) continue;
      account.set(name, JSON.stringify({ ...named, actor: null, note: '' }));
      found = true;
    }
    return found ? account.save(true) : account.answer(false);
  });
}

export function revokeStep(
  handle: string | null,
  now: number,
): Step<{ record: TokenRecord; wasAlive: boolean } | null> {
  return {
    names: [],
    decide(before) {
      const record = afterRevoke(before, handle, now) ?? undefined;
      return { result: record ? { record, wasAlive: !death(before, now) } : null, record };
    },
  };
}

export const extendStep = (handle: string, expiresAt: number, now: number): Step<TokenRecord | null> =>
  rewriting(now, (record) => afterExtend(record, handle, expiresAt, now));

export const updateStep = (handle: string, update: Update, now: number): Step<TokenRecord | null> =>
  rewriting(now, (record) => afterUpdate(record, handle, update, now));
