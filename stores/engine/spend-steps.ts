// The steps that check, spend and hold tries.

import { freeAt } from '../contract/counts.js';
import { amountOf, refusal } from '../contract/lifecycle.js';
import type { NamedSpend, Reading, Spend, Spending, Step } from '../contract/store.js';
import { type Draft, type DraftDecision, draftStep } from './draft.js';
import { type Asker, actorEntry, entriesFor, namedEntryOf, newReceipt, unnamedEntry } from './entries.js';

/** The fields of a stored spend that only a spend of several tokens sets. */
export type JointFields = Pick<NamedSpend, 'link' | 'group' | 'attempt'>;

const isSpent = ({ named }: Reading): boolean => named !== undefined && named.heldUntil === undefined;

/**
 * Reads a token for an actor and a key. With `beforeWrite` the step is not marked as a read, so inside the app's transaction
 * a store that locks before a write already takes the lock for this step.
 */
export function readStep(asker: Asker, now: number, beforeWrite = false): Step<Reading> {
  return draftStep(entriesFor(asker), beforeWrite ? undefined : 'read', now, (draft) => {
    const reading = draft.reading(asker);
    return draft.answer(reading, isSpent(reading));
  });
}

/** Records a spend that has no key. Returns its receipt, or `undefined` if nothing needs to be recorded. */
function recordUnnamed(draft: Draft, actor: string | null, amount: number, mayRollBack: boolean): string | undefined {
  // A rollback gives the try back. The stored receipt is rolled back too, which stops a later refund from giving the try
  // back again. Unlimited tokens store no such receipts, because the receipts would pile up without end.
  if (actor === null && (!mayRollBack || draft.record.tries === Infinity)) return undefined;
  const receipt = newReceipt(amount);
  if (actor === null || !draft.record.terms) {
    draft.set(actorEntry(actor ?? receipt), receipt);
  } else if (draft.record.terms.perActor === undefined) {
    draft.setShare(actor, { ...draft.shareOf(actor), inline: { receipt, amount }, names: [] });
  } else {
    draft.set(unnamedEntry(receipt), String(amount));
    draft.changeShare(actor, { unnamed: amount, names: [unnamedEntry(receipt)] });
  }
  return receipt;
}

/** Decides a spend, a new hold, the confirmation of a hold, or the move of a hold to another time. */
export function decideSpend(
  draft: Draft,
  spend: Spend,
  mayRollBack: boolean,
  joint?: JointFields,
): DraftDecision<Spending> {
  const { now } = draft;
  const reading = draft.reading(spend);
  if (refusal(reading, spend, now)) return draft.answer({ granted: false, ...reading }, isSpent(reading));

  const { named: hold } = reading;
  const amount = amountOf(reading, spend, now);
  draft.needsOpenToken();
  if (!hold) draft.needsFree(amount);
  // `upTo` took all the free tries. If more are free when the write lands, it must take more.
  if (!hold && amount < spend.amount && amount === freeAt(draft.record, now)) draft.dependencies.maxFree = amount;

  const name = namedEntryOf(spend);
  let receipt: string | undefined;
  if (name === undefined) {
    draft.use(amount);
    receipt = recordUnnamed(draft, spend.actor, amount, mayRollBack);
  } else {
    receipt = newReceipt(amount);
    draft.replaceNamed(name, hold, {
      actor: spend.actor,
      amount,
      refunded: 0,
      at: now,
      note: spend.note ?? hold?.note ?? '',
      receipt,
      // A process whose clock is behind could otherwise make a hold that already counts as lapsed.
      heldUntil: spend.heldUntil && Math.max(spend.heldUntil, (draft.record.terms?.lapsedAt ?? 0) + 1),
      link: hold?.link ?? joint?.link,
      group: joint?.group,
      attempt: joint?.attempt,
      confirmed: joint?.attempt && hold ? [hold.heldUntil as number, hold.amount] : undefined,
    });
  }
  return draft.save((record) => ({ granted: true, record, used: false, receipt, amount, named: hold }));
}

export function spendStep(spend: Spend, now: number, mayRollBack = false): Step<Spending> {
  return draftStep(entriesFor(spend), 'count', now, (draft) => decideSpend(draft, spend, mayRollBack));
}
