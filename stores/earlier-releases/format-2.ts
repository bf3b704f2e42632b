// Reads tokens with terms as release 0.3 stored them. The first write to such a token converts it to format 3.
//
// Format 2 kept all holds in the record. When the list grew long, runs of holds moved into entries called pages, and an
// item `[end, amount, from]` took the place of each run. A page can contain such items too.

import { parseStored, UnreadableRecord } from '../contract/format.js';
import type { Hold, Terms, TokenRecord } from '../contract/store.js';

/** The first character of a page's entry name. */
export const PAGE_MARK = '~';

export const hasHoldPages = ({ terms }: TokenRecord): boolean =>
  terms?.holds?.some(([, , from]) => from !== undefined) ?? false;

/** Returns the holds as one flat list. `takePage` returns the text of a page's entry, and removes the entry. */
export function withoutPages(holds: readonly Hold[], takePage: (name: string) => string | undefined): Hold[] {
  const flat: Hold[] = [];
  // A stack rather than recursion, because pages can be nested thousands deep.
  const stack = holds.toReversed();
  for (let hold = stack.pop(); hold; hold = stack.pop()) {
    const [end, , from] = hold;
    if (from === undefined) flat.push(hold);
    else stack.push(...parseStored<Hold[]>(takePage(`${PAGE_MARK}${from}-${end}`) ?? '').reverse());
  }
  return flat;
}

/** Completes a record of format 2 from Redis or SQL, whose `payload` is still `<revision> tab <terms> tab <payload>`. */
export function withUnpackedFormat2(record: TokenRecord): TokenRecord {
  const [revision = '', json = '', payload, ...rest] = record.payload.split('\t');
  if (!/^\d+$/.test(revision) || json[0] !== '{' || payload === undefined || rest.length > 0) {
    throw new UnreadableRecord();
  }
  const terms = { ...parseStored<Terms>(json), revision: Number(revision), uncounted: true };
  return { ...record, payload, terms, tally: undefined };
}
