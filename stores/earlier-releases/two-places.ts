// For stores whose tokens are in two places: where they are stored today, and where an earlier release stored them.

import type { Answer, Cursor } from '../contract/store.js';

interface Progress {
  readonly isEarlier: boolean;
  readonly within: Cursor;
}

/** Returns one page of a walk that goes through today's place first, and then through the earlier place. */
export async function pageOfBoth<Page extends { readonly cursor?: Cursor }>(
  from: Cursor,
  read: (isEarlier: boolean, within: Cursor) => Answer<Page>,
): Promise<Page> {
  const { isEarlier = false, within } = (from ?? {}) as Partial<Progress>;
  const page = await read(isEarlier, within);
  if (page.cursor !== undefined) return { ...page, cursor: { isEarlier, within: page.cursor } };
  return isEarlier ? page : { ...page, cursor: { isEarlier: true } };
}
