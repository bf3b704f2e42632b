// The steps of a joint spend, which is a spend that covers several tokens: a token and its shared limit, or the items of
// `spendAll()`. `src/core/store/joint-spend.ts` runs these steps, and explains the protocol.
//
// Each token's part of a joint spend is an ordinary spend or hold. The part of a named spend also carries its attempt.
// One token, the decider, stores the attempt's outcome in an entry: 'committed', or the time at which it was aborted.

import { hasHandle } from '../contract/lifecycle.js';
import { isForgotten } from '../contract/retention.js';
import type { Attempt, NamedSpend, Spend, Spending, Step } from '../contract/store.js';
import { type Draft, draftStep } from './draft.js';
import { attemptEntry, entriesFor, linkEntry, namedEntryOf } from './entries.js';
import { refundNamed } from './refund-steps.js';
import { decideSpend, type JointFields } from './spend-steps.js';

export type AttemptState = 'committed' | 'aborted' | 'undecided';

const COMMITTED = 'committed';

/** The time of the abort in an attempt's entry, or `Infinity` if the attempt was committed. */
export const abortedAt = (value: string): number => (value === COMMITTED ? Infinity : Number(value));

function stateOf(draft: Draft, { id }: Attempt): AttemptState {
  const value = draft.get(attemptEntry(id));
  if (value === undefined) return 'undecided';
  return value === COMMITTED ? 'committed' : 'aborted';
}

function abort(draft: Draft, { id }: Attempt): void {
  draft.set(attemptEntry(id), String(draft.now));
  // `prune()` visits the tokens that have a `lapsedAt`, and removes old aborts from them.
  draft.setTerms({ lapsedAt: draft.record.terms?.lapsedAt || 1 });
}

const isGone = ({ record, now }: Draft, handle: string | null): boolean =>
  !hasHandle(record, handle) || isForgotten(record, now);

/** Returns the attempt's state, or `null` if the decider is gone. With `abortIfUndecided` it is never `'undecided'`. */
export function attemptStep(attempt: Attempt, abortIfUndecided: boolean, now: number): Step<AttemptState | null> {
  const kind = abortIfUndecided ? 'count' : 'read';
  return draftStep<AttemptState | null>([attemptEntry(attempt.id)], kind, now, (draft) => {
    if (isGone(draft, attempt.decider.handle)) return draft.answer(null);
    const state = stateOf(draft, attempt);
    if (state !== 'undecided' || !abortIfUndecided) return draft.answer(state, state === 'committed');
    abort(draft, attempt);
    return draft.save(() => 'aborted');
  });
}

/**
 * The spend to make on a shared limit. The other token has already checked the key, so a hold on the limit never causes
 * a 'conflict': the hold is confirmed if it covers the spend, and is released otherwise.
 */
function spendOnLimit(draft: Draft, spend: Spend, name: string): Spend {
  const hold = draft.named(name);
  if (hold?.heldUntil === undefined) return spend;
  if (hold.actor === spend.actor && hold.amount >= spend.amount) return { ...spend, upTo: true };
  draft.replaceNamed(name, hold, null);
  return spend;
}

export interface PartOptions extends JointFields {
  /** Set for the last part of an attempt. The same write commits the attempt. */
  readonly commits: boolean;
  /** Set for each part on the decider. A limit has several parts if several items are within that limit. */
  readonly isOnDecider: boolean;
}

/** Takes one token's part of a joint spend. On the decider, the result is the attempt's state if that is already decided. */
export function takePartStep(spend: Spend, options: PartOptions, now: number): Step<Spending | AttemptState> {
  const decided = options.isOnDecider ? options.attempt : undefined;
  const names = [...entriesFor(spend), ...(decided ? [attemptEntry(decided.id)] : [])];
  return draftStep<Spending | AttemptState>(names, 'count', now, (draft) => {
    if (decided) {
      const state = stateOf(draft, decided);
      if (state !== 'undecided') return draft.answer(state, state === 'committed');
      // Only stored if the spend below is granted.
      if (options.commits) draft.set(attemptEntry(decided.id), COMMITTED);
    }
    const wanted = spend.link === undefined ? spend : spendOnLimit(draft, spend, linkEntry(spend.link));
    // `mayRollBack` is true, because this step does not know whether it runs inside the app's transaction.
    return decideSpend(draft, wanted, true, options);
  });
}

/** Changes the stored spend if it belongs to this attempt. The result says whether it did. */
function ownPartStep(
  spend: Spend,
  attempt: Attempt,
  now: number,
  change: (named: NamedSpend) => NamedSpend | null,
): Step<boolean> {
  const name = namedEntryOf(spend) as string;
  return draftStep(entriesFor(spend), 'count', now, (draft) => {
    const named = isGone(draft, spend.handle) ? undefined : draft.named(name);
    if (named?.attempt?.id !== attempt.id) return draft.answer(false);
    draft.replaceNamed(name, named, change(named));
    return draft.save(() => true);
  });
}

/** Undoes one part of an aborted attempt. If the part confirmed a hold, the hold comes back. */
export function undoPartStep(spend: Spend, attempt: Attempt, now: number): Step<boolean> {
  return ownPartStep(spend, attempt, now, ({ confirmed, attempt: _, group: __, ...named }) => {
    // If the part confirmed less than was held, only that amount is held again. Other callers may have taken the rest.
    return confirmed && confirmed[0] > now && named.refunded === 0 ? { ...named, heldUntil: confirmed[0] } : null;
  });
}

/** Removes the attempt from one part of a committed attempt, so the part no longer depends on the decider. */
export function settlePartStep(spend: Spend, attempt: Attempt, now: number): Step<boolean> {
  return ownPartStep(spend, attempt, now, ({ attempt: _, confirmed: __, ...named }) => named);
}

/** What is left of one spend or hold of a token within a limit, after a refund on that token. */
export interface LinkRefund {
  readonly link: string;
  readonly left: number;
  /** The spend's attempt, if the limit is the attempt's decider. */
  readonly attempt?: Attempt | undefined;
  /** Set if the whole spend is being undone. Its entry is then removed, and its attempt is aborted even if committed. */
  readonly isUndo?: boolean | undefined;
}

/**
 * Reduces spends and holds on a shared limit to what is left of them on the other token. Running the step twice changes
 * nothing more, so a refund that was interrupted can be repeated.
 */
export function refundLimitStep(handle: string, refunds: readonly LinkRefund[], now: number): Step<boolean> {
  const names = refunds.flatMap(({ link, attempt }) => [
    linkEntry(link),
    ...(attempt ? [attemptEntry(attempt.id)] : []),
  ]);
  return draftStep(names, 'count', now, (draft) => {
    if (isGone(draft, handle)) return draft.answer(false);
    let changed = false;
    for (const { link, left, attempt, isUndo } of refunds) {
      const stored = draft.named(linkEntry(link));
      // If an undone attempt had confirmed a hold, a later attempt may have confirmed that hold again, with the same link.
      const isLater = attempt && stored?.attempt && stored.attempt.id !== attempt.id;
      const named = isLater ? undefined : stored;
      const excess = named ? named.amount - named.refunded - left : 0;
      if (named && (excess > 0 || isUndo)) refundNamed(draft, linkEntry(link), named, excess, true);
      // An undecided attempt must not take from the limit later, since its other part has been refunded.
      const state = attempt && stateOf(draft, attempt);
      const aborts = state === 'undecided' || (state === 'committed' && named !== undefined && isUndo === true);
      if (attempt && aborts) abort(draft, attempt);
      changed ||= aborts || (named !== undefined && (excess > 0 || isUndo === true));
    }
    return changed ? draft.save(() => true) : draft.answer(false);
  });
}
