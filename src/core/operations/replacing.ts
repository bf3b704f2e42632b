// `replacing()` without a lock. The new token gets a rank above the ranks of its rivals, which are the other tokens with the
// same purpose, subject and resource. The token is stored, and then revokes every rival with a lower rank.

import type { Binding, TokenRecord } from '../../../stores/contract/store.js';
import type { Settings } from '../config/settings.js';
import { revokeTargets } from './managing.js';
import { byHandle, pages } from './querying.js';

const rankOf = (record: TokenRecord): number => record.binding?.rank ?? 0;

async function rivalsOf(settings: Settings, { purpose, subject, resource, scope }: Binding): Promise<TokenRecord[]> {
  const rivals = new Map<string, TokenRecord>();
  for await (const page of pages(settings, { scope, subject, resource, rivalsUnder: settings.keys.stem })) {
    for (const record of page) {
      const { binding } = record;
      if (binding?.purpose === purpose && binding.subject === subject && binding.resource === resource)
        rivals.set(record.key, record);
    }
  }
  return [...rivals.values()];
}

/** A rank is used rather than the time of creation, because a rank does not depend on clocks agreeing. */
export async function nextRank(settings: Settings, binding: Binding): Promise<number> {
  return (await rivalsOf(settings, binding)).reduce((highest, rival) => Math.max(highest, rankOf(rival)), 0) + 1;
}

/**
 * Runs after the record is stored. Of two racing calls, at least one then sees the other's token, and both order the two
 * tokens in the same way. A call that finds a higher rival revokes its own token too. So exactly one token stays alive.
 */
export async function revokeOutranked(settings: Settings, record: TokenRecord): Promise<void> {
  const rivals = await rivalsOf(settings, record.binding as Binding);
  const order = (rival: TokenRecord): number => rankOf(rival) - rankOf(record) || byHandle(rival, record);
  const outranked = rivals.filter((rival) => order(rival) < 0);
  await revokeTargets(settings, rivals.some((rival) => order(rival) > 0) ? [...outranked, record] : outranked);
}
