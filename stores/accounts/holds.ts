// When held tries come free: a list of lapses in the order of time, which is part of the token's record.
//
// The record is read and written whole, so a long list folds some of its lapses into a page, which is an entry of the
// token. Pages fold in the same way. A hold therefore costs about the same however many others there are.

import type { Lapse } from '../contract/store.js';

const LONGEST = 96;
const FOLD = 48;

export interface HoldPages {
  read(name: string): readonly Lapse[];
  write(name: string, lapses: readonly Lapse[]): void;
}

const pageOf = ([time, , from]: Lapse): string => `${from}-${time}`;

export const sumOf = (lapses: readonly Lapse[]): number => lapses.reduce((sum, [, amount]) => sum + amount, 0);

/** Whether some, and not all, of a page's holds have lapsed. Only the page can then say how many. */
export const isMidPage = (lapses: readonly Lapse[], now: number): boolean =>
  lapses.some(([time, , from = time]) => from <= now && now < time);

/** Whether any hold may have lapsed. */
export const hasBegun = ([first]: readonly Lapse[], now: number): boolean =>
  first !== undefined && (first[2] ?? first[0]) <= now;

/** Folds the run with the fewest tries, so that pages within pages stay shallow. */
function folded(lapses: readonly Lapse[], pages: HoldPages): readonly Lapse[] {
  const sums = lapses.slice(FOLD - 1).map((_, start) => sumOf(lapses.slice(start, start + FOLD)));
  const start = sums.indexOf(Math.min(...sums));
  const run = lapses.slice(start, start + FOLD);
  const [first, last] = [run[0] as Lapse, run.at(-1) as Lapse];
  const page: Lapse = [last[0], sumOf(run), first[2] ?? first[0]];
  pages.write(pageOf(page), run);
  return lapses.toSpliced(start, FOLD, page);
}

/** Adds tries that lapse at this time, or takes them away if the amount is below 0. Without `pages` nothing folds. */
export function withHeld(lapses: readonly Lapse[], time: number, amount: number, pages?: HoldPages): readonly Lapse[] {
  const index = lapses.findLastIndex((lapse) => lapse[0] < time) + 1;
  const found = lapses[index];
  if (!found || (found[2] ?? found[0]) > time) {
    const longer = lapses.toSpliced(index, 0, [time, amount]);
    return pages && longer.length > LONGEST ? folded(longer, pages) : longer;
  }
  if (found[2] !== undefined) pages?.write(pageOf(found), withHeld(pages.read(pageOf(found)), time, amount, pages));
  const left = found[1] + amount;
  return left === 0 ? lapses.toSpliced(index, 1) : lapses.with(index, found.with(1, left) as unknown as Lapse);
}

/** Drops the holds that have lapsed, and gives the time of the last of them, or 0. A page that is over is not read. */
export function withoutLapsed(lapses: readonly Lapse[], now: number, pages: HoldPages): [readonly Lapse[], number] {
  const over = lapses.findLastIndex(([time]) => time <= now) + 1;
  const lapsedAt = lapses[over - 1]?.[0] ?? 0;
  const next = lapses[over];
  if (next?.[2] === undefined || next[2] > now) return [lapses.slice(over), lapsedAt];

  const [page, lapsedInPage] = withoutLapsed(pages.read(pageOf(next)), now, pages);
  if (lapsedInPage > 0) pages.write(pageOf(next), page);
  const rest = lapses.slice(over + 1);
  return [page.length > 0 ? [[next[0], sumOf(page), next[2]], ...rest] : rest, Math.max(lapsedAt, lapsedInPage)];
}
