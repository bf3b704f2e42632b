// What replacing() does before and after its token is stored.

import type { Binding, TokenRecord } from '../../../stores/contract/store.js';
import type { Settings } from '../config/settings.js';
import { byHandle, collect } from './list.js';
import { revokeTargets } from './revoke.js';

const rankOf = (record: TokenRecord): number => record.binding?.rank ?? 0;

async function rivalsOf(settings: Settings, { purpose, subject, resource, scope }: Binding): Promise<TokenRecord[]> {
  const records = await collect(settings, { scope, subject, resource });
  return records.filter(
    ({ binding }) => binding?.purpose === purpose && binding.subject === subject && binding.resource === resource,
  );
}

/** A rank above that of every token there is to replace. Unlike a time, it does not depend on clocks agreeing. */
export async function nextRank(settings: Settings, binding: Binding): Promise<number> {
  return (await rivalsOf(settings, binding)).reduce((highest, rival) => Math.max(highest, rankOf(rival)), 0) + 1;
}

/**
 * Run once the record is stored. Of two racers, at least one then sees the other, and both agree on which is
 * outranked. So every racer but the highest is revoked, by another or by itself, and the highest by nobody.
 */
export async function revokeOutranked(settings: Settings, record: TokenRecord): Promise<void> {
  const rivals = await rivalsOf(settings, record.binding as Binding);
  const order = (rival: TokenRecord): number => rankOf(rival) - rankOf(record) || byHandle(rival, record);
  const outranked = rivals.filter((rival) => order(rival) < 0);
  await revokeTargets(settings, rivals.some((rival) => order(rival) > 0) ? [...outranked, record] : outranked);
}
