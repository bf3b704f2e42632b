// The steps that change a token's settings, and the steps that remove data from a token's entries.

import { freeAt } from '../contract/counts.js';
import { afterExtend, afterRevoke, afterUpdate, death, isRevocable } from '../contract/lifecycle.js';
import { DAY } from '../contract/retention.js';
import type { Entry, Step, TokenRecord, Update, Updated } from '../contract/store.js';
import { PAGE_MARK } from '../earlier-releases/format-2.js';
import { type Draft, draftStep } from './draft.js';
import { actorEntry, actorIn, changeEntry, hasPassed, isAttemptEntry, isUnnamedEntry, namedIn } from './entries.js';
import { abortedAt } from './joint-steps.js';
import { liveShare, NO_SHARE, writeShare } from './shares.js';

export interface Revocation {
  readonly record: TokenRecord;
  readonly wasAlive: boolean;
}

/** For a store that runs steps under a lock. The result is `null` if nothing changed. */
export function revokeStep(handle: string | null, now: number): Step<Revocation | null> {
  return {
    names: [],
    decide(before) {
      const record = afterRevoke(before, handle, now) ?? undefined;
      return { result: record ? { record, wasAlive: !death(before, now) } : null, record };
    },
  };
}

export function extendStep(known: TokenRecord, expiresAt: number, now: number): Step<TokenRecord | null> {
  const step = draftStep<TokenRecord | null>([], undefined, now, (draft) => {
    const record = afterExtend(draft.record, known.handle, expiresAt, now);
    if (!record) return draft.answer(null);
    draft.needsOpenToken();
    // The token should still have a try when the write lands. A write can only require free tries, so there is no such
    // condition while tries are held. At worst, a token that has just been used up gets a later expiry.
    if (freeAt(record, now) === record.tries) draft.needsFree(1);
    draft.dependencies.expiry = { atLeast: expiresAt };
    draft.record = record;
    return draft.save((written) => written);
  });
  return { ...step, known, reindex: known.expiresAt === null ? undefined : { ...known, expiresAt } };
}

/** Describes the update's effect on the tries in a way that stays valid while other processes spend. */
function recordCountDependencies(draft: Draft, { addTries, tries, total }: Update): void {
  const { dependencies } = draft;
  const free = freeAt(draft.record, draft.now);
  if (tries !== undefined) dependencies.target = { free: tries };
  else if (total !== undefined) dependencies.target = { total };
  else if (addTries < 0 && free >= -addTries) draft.needsFree(-addTries);
  else if (addTries < 0 && free < 0) dependencies.maxFree = 0;
  else if (addTries < 0) Object.assign(dependencies, { target: { free: 0 }, minFree: 0, maxFree: -addTries });
}

export function updateStep(known: TokenRecord, update: Update, now: number): Step<Updated | null> {
  const changeName = update.changeKey === undefined ? undefined : changeEntry(update.changeKey);
  const expiresAt = update.forever ? null : update.expiresAt;
  const movesExpiry = update.forever || expiresAt !== null;

  const step = draftStep<Updated | null>(changeName === undefined ? [] : [changeName], undefined, now, (draft) => {
    if (draft.record.handle !== known.handle || !isRevocable(draft.record, now)) return draft.answer(null);
    if (changeName !== undefined) {
      if (draft.get(changeName) !== undefined) return draft.answer({ ...draft.record, isRepeat: true }, true);
      draft.set(changeName, '');
    }
    draft.needsOpenToken();
    recordCountDependencies(draft, update);
    if (movesExpiry) draft.dependencies.expiry = { to: expiresAt };
    draft.dependencies.payload = update.payload;
    draft.record = afterUpdate(draft.record, known.handle, update, now) as TokenRecord;
    return draft.save((written) => written);
  });
  // The indexes treat the token as not used up, because a top-up or a refund can revive it.
  return { ...step, known, reindex: movesExpiry ? { ...known, expiresAt, consumedAt: null } : undefined };
}

/** Removes an actor's share, and the actor's name and notes from the given entries. The tries stay used. */
export function anonymizeStep(actor: string, names: readonly string[], now: number): Step<boolean> {
  return draftStep([actorEntry(actor), ...names], undefined, now, (draft) => {
    let found = draft.get(actorEntry(actor)) !== undefined;
    if (found) {
      for (const name of draft.namesOf(actor).filter(isUnnamedEntry)) draft.set(name, null);
      draft.setShare(actor, { ...NO_SHARE, pages: draft.shareOf(actor).pages });
    }
    for (const name of names) {
      const named = namedIn([name, draft.get(name) ?? 'null']);
      if (named?.actor !== actor) continue;
      draft.set(name, JSON.stringify({ ...named, actor: null, note: '' }));
      found = true;
    }
    return found ? draft.save(() => true) : draft.answer(false);
  });
}

/**
 * Whether an entry can be removed: a lapsed hold, a share that had nothing but lapsed holds, a page of holds from format 2,
 * or an attempt that was aborted more than a day ago. After a day, no process is still working on that attempt.
 */
export function isLeftOver(entry: Entry, record: TokenRecord, now: number): boolean {
  const [name, value] = entry;
  if (name[0] === PAGE_MARK) return true;
  if (isAttemptEntry(name)) return abortedAt(value) + DAY <= now;
  if (actorIn(entry) !== undefined) return writeShare(liveShare(value, record, now)) === null;
  const heldUntil = namedIn(entry)?.heldUntil;
  return heldUntil !== undefined && hasPassed(heldUntil, record, now);
}

/** Removes each of the named entries for which `isLeftOver` is still true. */
export function tidyStep(handle: string, names: readonly string[], now: number): Step<boolean> {
  return draftStep(names, undefined, now, (draft) => {
    if (draft.record.handle !== handle) return draft.answer(false);
    for (const name of names) {
      const value = draft.get(name);
      if (value === undefined || !isLeftOver([name, value], draft.record, now)) continue;
      const actor = actorIn([name, value]);
      if (actor === undefined) draft.set(name, null);
      else draft.setShare(actor, draft.shareOf(actor));
    }
    return draft.save(() => true);
  });
}

/**
 * Clears `lapsedAt` on a token whose entries have just been tidied, so that `prune()` stops visiting the token. Does
 * nothing if another hold has lapsed since the tidying began.
 */
export function forgetLapsesStep({ handle, terms }: TokenRecord, now: number): Step<boolean> {
  return draftStep([], undefined, now, (draft) => {
    if (draft.record.handle !== handle || draft.record.terms?.lapsedAt !== terms?.lapsedAt) return draft.answer(false);
    draft.setTerms({ lapsedAt: undefined });
    return draft.save(() => true);
  });
}
