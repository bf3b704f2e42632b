// An actor's share is the entry that says what the actor has taken from a token. It is stored in one of three forms:
//
//   - A receipt. The actor made one spend with no key. This is the only form on a plain token.
//   - A JSON object, written by release 0.3.
//   - A counter entry. The number is the tries taken, and the text is a comma-separated list of `ShareChange` objects.
//     The share is the sum of those changes. Normally there is one, but processes that race for the same share each
//     append their own change instead of overwriting each other.

import { parseStored } from '../contract/format.js';
import type { Hold, TokenRecord } from '../contract/store.js';
import { amountOn, hasPassed, isCounter, textIn, writeCounter } from './entries.js';

export interface Share {
  /** The spend with no key that is stored in the share itself. In a share from release 0.3, the sum of all such spends. */
  readonly inline: { readonly receipt: string; readonly amount: number } | undefined;
  /** Tries used by spends with no key, each of which has an entry. */
  readonly unnamed: number;
  /** Tries used by named spends. */
  readonly named: number;
  /** Empty under `perActor(Infinity)`, where the list could grow without bound and no limit needs it. */
  readonly holds: readonly Hold[];
  /** The latest end of any hold that `holds` leaves out. The share is kept until then, so that `names` finds the hold. */
  readonly keepUntil: number;
  /** The entries of the actor's recent spends and holds, oldest first. Some may have been removed since. */
  readonly names: readonly string[];
  /** How many pages of older names there are. */
  readonly pages: number;
  /** Set if release 0.3 recorded named spends or holds for this actor, which `names` does not include. */
  readonly isIncomplete: boolean;
}

export type ShareChange = Partial<Share>;

export const NO_SHARE: Share = {
  inline: undefined,
  unnamed: 0,
  named: 0,
  holds: [],
  keepUntil: 0,
  names: [],
  pages: 0,
  isIncomplete: false,
};

/** When `names` reaches this length, it moves to a page. That keeps the share small for an actor with many spends. */
export const NAMES_PER_PAGE = 64;

export const pageEntry = (actor: string, page: number): string => `&${page} ${actor}`;

export const pageEntries = (actor: string, { pages }: Share): string[] =>
  Array.from({ length: pages }, (_, page) => pageEntry(actor, page));

/** Adds held tries to a list that is ordered by end time. A negative amount removes them. */
export function withHold(holds: readonly Hold[], [end, amount]: Hold): readonly Hold[] {
  const index = holds.findLastIndex((hold) => hold[0] < end) + 1;
  const found = holds[index];
  if (found?.[0] !== end) return holds.toSpliced(index, 0, [end, amount]);
  return found[1] + amount === 0 ? holds.toSpliced(index, 1) : holds.with(index, [end, found[1] + amount]);
}

export function withChange(share: Share, change: ShareChange): Share {
  return {
    inline: change.inline ?? share.inline,
    unnamed: share.unnamed + (change.unnamed ?? 0),
    named: share.named + (change.named ?? 0),
    holds: change.holds?.reduce(withHold, share.holds) ?? share.holds,
    keepUntil: Math.max(share.keepUntil, change.keepUntil ?? 0),
    names: change.names ? [...new Set([...share.names, ...change.names])] : share.names,
    pages: share.pages + (change.pages ?? 0),
    isIncomplete: share.isIncomplete || change.isIncomplete === true,
  };
}

/** The tries that the actor has used with no key. */
export const unnamedBy = ({ inline, unnamed = 0 }: ShareChange): number => (inline?.amount ?? 0) + unnamed;

/** The tries that the actor has used or holds. For a change, the difference that the change makes. */
export const takenBy = (share: ShareChange): number =>
  (share.holds ?? []).reduce((sum, [, amount]) => sum + amount, unnamedBy(share) + (share.named ?? 0));

export function readShare(text: string): Share {
  if (isCounter(text)) return parseStored<ShareChange[]>(`[${textIn(text)}]`).reduce<Share>(withChange, NO_SHARE);
  if (text[0] !== '{') return { ...NO_SHARE, inline: { receipt: text, amount: amountOn(text) ?? 1 } };

  const { receipt, spent, named, holds } = parseStored<Share & { receipt: string; spent: number }>(text);
  return { ...NO_SHARE, inline: spent > 0 ? { receipt, amount: spent } : undefined, named, holds, isIncomplete: true };
}

/** Reads a share, and leaves out the holds that have lapsed. */
export function liveShare(text: string, record: TokenRecord, now: number): Share {
  const share = readShare(text);
  if (share.holds.length === 0 && share.keepUntil === 0) return share;
  const isLive = (end: number): boolean => !hasPassed(end, record, now);
  const keepUntil = isLive(share.keepUntil) ? share.keepUntil : 0;
  return { ...share, keepUntil, holds: share.holds.filter(([end]) => isLive(end)) };
}

/** Returns `null` for a share that no longer needs an entry. */
export function writeShare(share: Share): string | null {
  const { inline, unnamed, named, holds, keepUntil, names, pages, isIncomplete } = share;
  const isOnlyInline = unnamed === 0 && named === 0 && holds.length === 0 && keepUntil === 0;
  if (isOnlyInline && !inline) return null;
  if (isOnlyInline && inline && names.length + pages === 0 && inline.amount === (amountOn(inline.receipt) ?? 1)) {
    return inline.receipt;
  }
  const withoutDefaults = {
    inline,
    unnamed: unnamed || undefined,
    named: named || undefined,
    holds: holds.length > 0 ? holds : undefined,
    keepUntil: keepUntil || undefined,
    names,
    pages: pages || undefined,
    isIncomplete: isIncomplete || undefined,
  };
  return writeCounter(takenBy(share), JSON.stringify(withoutDefaults));
}
