// The steps that give tries back. `undoStep` serves `token.refund()` and failed actions, and undoes one particular spend.
// `refundStep` serves `tokens.refund()`, which names a key or an actor. Both use the three `refund…` functions below.

import { MAX_COUNT, sumOfHolds } from '../contract/counts.js';
import { isOwed, isRevocable } from '../contract/lifecycle.js';
import { isForgotten } from '../contract/retention.js';
import type { NamedSpend, Refund, Refunded, Step, TokenRecord } from '../contract/store.js';
import { type Draft, draftStep } from './draft.js';
import {
  actorEntry,
  amountOn,
  changeEntry,
  entriesFor,
  isUnnamedEntry,
  keyEntry,
  ONE_TRY,
  spendKeyIn,
  unnamedEntry,
} from './entries.js';

/** What a refund did to one spend or hold. */
export interface Repayment {
  readonly actor: string | null;
  /** The tries that were given back. May be 0. */
  readonly amount: number;
  /** The tries that the spend or hold still has. */
  readonly left: number;
  readonly receipt: string;
  readonly spendKey?: string | undefined;
  /** The stored spend or hold as it was before the refund, if it has a name. */
  readonly named?: NamedSpend | undefined;
}

/** Refunds the spend that is stored inside the actor's share. */
function refundInline(draft: Draft, actor: string, most: number | undefined): Repayment | undefined {
  const share = draft.shareOf(actor);
  if (!share.inline) return undefined;
  const { receipt, amount: spent } = share.inline;
  // Releases before 0.3 did not record the amount, so the caller's amount has to be trusted.
  const amount = amountOn(receipt) === undefined ? (most ?? 1) : Math.min(most ?? Infinity, spent);
  // Without `perActor`, even a partial refund removes the spend from the share. The rest cannot be refunded later, and the
  // actor may spend again. So a webhook that arrives twice pays only once.
  const left = draft.record.terms?.perActor === undefined ? 0 : Math.max(spent - amount, 0);
  draft.setShare(actor, { ...share, inline: left > 0 ? { receipt, amount: left } : undefined });
  draft.use(-amount);
  return { actor, amount, left: Math.max(spent - amount, 0), receipt };
}

/** Refunds a spend that has no key but has an entry. */
function refundUnnamed(draft: Draft, actor: string, name: string, most: number): Repayment | undefined {
  const spent = Number(draft.get(name) ?? 0);
  const amount = Math.min(most, spent);
  if (amount === 0) return undefined;
  draft.set(name, amount < spent ? String(spent - amount) : null);
  draft.changeShare(actor, { unnamed: -amount });
  draft.use(-amount);
  return { actor, amount, left: spent - amount, receipt: name.slice(1) };
}

/** Releases a hold or refunds a named spend. A fully refunded spend keeps its entry unless `freesKey` is set. */
export function refundNamed(draft: Draft, name: string, named: NamedSpend, most: number, freesKey = false): Repayment {
  const amount = Math.min(most, named.amount - named.refunded);
  const left = named.amount - named.refunded - amount;
  const isHold = named.heldUntil !== undefined;
  const rest = isHold ? { ...named, amount: left } : { ...named, refunded: named.refunded + amount };
  if (left === 0 && (isHold || freesKey)) draft.replaceNamed(name, named, null);
  else if (amount > 0) draft.replaceNamed(name, named, rest);
  return { actor: named.actor, amount, left, receipt: named.receipt, spendKey: spendKeyIn(name), named };
}

/** Returns the tries that were given back, or 0 if there was nothing to undo. */
function undo(draft: Draft, refund: Refund): number {
  const { handle, amount, actor, receipt, spendKey } = refund;
  const { record, now } = draft;
  if (record.handle !== handle || isForgotten(record, now)) return 0;

  // A named spend is undone even if the token has ended since. Otherwise a retry would be told that the action was done.
  if (spendKey !== undefined) {
    const named = draft.named(keyEntry(spendKey));
    if (!named || named.receipt !== receipt || named.refunded === named.amount) return 0;
    // A key that was partly refunded by name stays used.
    return refundNamed(draft, keyEntry(spendKey), named, Infinity, named.refunded === 0).amount;
  }

  if (!isRevocable(record, now)) return 0;
  draft.needsOpenToken();
  if (actor !== null) {
    if (receipt !== undefined && record.terms?.perActor !== undefined) {
      return refundUnnamed(draft, actor, unnamedEntry(receipt), amount)?.amount ?? 0;
    }
    const stored = draft.shareOf(actor).inline?.receipt;
    return isOwed(refund, stored === ONE_TRY ? '' : stored) ? (refundInline(draft, actor, amount)?.amount ?? 0) : 0;
  }
  if (receipt !== undefined) {
    if (draft.get(actorEntry(receipt)) === undefined) return 0;
    draft.set(actorEntry(receipt), null);
  }
  draft.use(-amount);
  return amount;
}

/** Undoes one spend, as if it had not been made. The result is `null` if nothing changed. */
export function undoStep(refund: Refund, now: number): Step<Refunded | null> {
  const { actor, receipt, spendKey } = refund;
  const names = entriesFor(refund);
  if (receipt !== undefined && spendKey === undefined)
    names.push((actor === null ? actorEntry : unnamedEntry)(receipt));
  return draftStep<Refunded | null>(names, 'count', now, (draft) => {
    const refunded = undo(draft, refund);
    if (refunded === 0) return draft.answer(null);
    return draft.save((record) => (refunded === refund.amount ? record : { ...record, refunded }));
  });
}

export interface RefundRequest {
  readonly handle: string;
  /** With a `spendKey`, the spend must be this actor's. Without a `spendKey`, all of this actor's spends are refunded. */
  readonly actor: string | null;
  readonly spendKey: string | undefined;
  /** The most to give back in all. */
  readonly amount: number | undefined;
  /** Frees the key of each spend that is fully refunded. */
  readonly reusable: boolean;
  readonly changeKey: string | undefined;
  /** All of the actor's named entries, from a scan. Only needed after a result of `'needs scan'`. */
  readonly scanned?: readonly string[] | undefined;
}

export interface RefundResult {
  readonly record: TokenRecord;
  readonly changed: boolean;
  /** One item for each spend or hold that the request matched, even if nothing was given back. */
  readonly repaid: readonly Repayment[];
}

/** Release 0.3 listed no names in a share, and under `perActor(Infinity)` it recorded no holds there at all. */
function hasUnlistedSpends(draft: Draft, actor: string): boolean {
  const { terms } = draft.record;
  const mayHaveUnlistedHolds = terms?.uncounted && terms.perActor === MAX_COUNT && sumOfHolds(terms, draft.now) > 0;
  return mayHaveUnlistedHolds || draft.shareOf(actor).isIncomplete;
}

function refundMatches(draft: Draft, request: RefundRequest, most: number | undefined): Repayment[] {
  const { actor, spendKey, scanned = [] } = request;
  const names =
    spendKey === undefined ? [...new Set([...scanned, ...draft.namesOf(actor as string)])] : [keyEntry(spendKey)];
  draft.preload(names);

  const inline = spendKey === undefined && most !== 0 ? refundInline(draft, actor as string, most) : undefined;
  const repaid = inline ? [inline] : [];
  let left = (most ?? Infinity) - (inline?.amount ?? 0);
  for (const name of names) {
    const named = isUnnamedEntry(name) ? undefined : draft.named(name);
    let repayment: Repayment | undefined;
    if (isUnnamedEntry(name)) repayment = refundUnnamed(draft, actor as string, name, left);
    else if (named && (actor === null || named.actor === actor)) {
      repayment = refundNamed(draft, name, named, left, request.reusable && most !== 0 && name[0] === '#');
    }
    if (repayment) repaid.push(repayment);
    left -= repayment?.amount ?? 0;
  }
  return repaid;
}

/**
 * Releases holds and refunds spends, in whole or in part, oldest first. The result is `null` if the token has ended, and
 * `'needs scan'` if the actor's share does not list all of the actor's spends.
 */
export function refundStep(request: RefundRequest, now: number): Step<RefundResult | 'needs scan' | null> {
  const { actor, spendKey, changeKey } = request;
  const changeName = changeKey === undefined ? undefined : changeEntry(changeKey);
  const names = [...entriesFor(request), ...(changeName === undefined ? [] : [changeName])];

  return draftStep<RefundResult | 'needs scan' | null>(names, 'count', now, (draft) => {
    const { record } = draft;
    if (record.handle !== request.handle || !isRevocable(record, now)) return draft.answer(null);
    const isRepeat = changeName !== undefined && draft.get(changeName) !== undefined;
    if (spendKey === undefined && !isRepeat && !request.scanned && hasUnlistedSpends(draft, actor as string)) {
      return draft.answer('needs scan');
    }

    // A repeat gives nothing back, but still reports its spends, so the caller can finish the refund on a shared limit.
    const repaid = refundMatches(draft, request, isRepeat ? 0 : request.amount);
    const freedKey = request.reusable && !isRepeat && repaid.some(({ spendKey }) => spendKey !== undefined);
    if (!freedKey && !repaid.some(({ amount }) => amount > 0)) {
      return draft.answer({ record, changed: false, repaid }, isRepeat);
    }
    draft.needsOpenToken();
    if (changeName !== undefined) {
      draft.setTerms();
      draft.set(changeName, '');
    }
    return draft.save((written) => ({ record: written, changed: true, repaid }));
  });
}
