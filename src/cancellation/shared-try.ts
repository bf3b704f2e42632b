// The keepEarlier option: all links of one cancellable and tokenable (called siblings here) share a single try.
//
// A store changes one record at a time, so a spend consumes every sibling, in the order of their handles. When two
// spends race, the second to reach a link loses and refunds the links that it already spent. No spend ever waits for
// another.

import {
  type Call,
  type Cursor,
  isRevocable,
  matchesQuery,
  type Reading,
  type Refund,
  refusal,
  type Spend,
  type Spending,
  type Store,
  type TokenRecord,
} from '../../stores/contract/index.js';
import { readStep } from '../../stores/engine/spend-steps.js';
import { overriding } from '../../stores/wrapping/intercept.js';

/** A link that was spent, with the data needed to refund the spend. */
interface Taken extends Refund {
  readonly key: string;
}

const ONE_TRY: Spend = { amount: 1, actor: null, handle: null, subject: null, resource: null };

const isUsed = (link: TokenRecord): boolean => link.tries === 0;

/** Returns the siblings that are valid, or used but not yet revoked by the creation of a newer link. */
async function siblingsOf(store: Store, { binding, key }: TokenRecord, call: Call): Promise<TokenRecord[]> {
  if (!binding) return [];
  const query = { scope: binding.scope, subject: binding.subject, resource: binding.resource };
  const found = new Map<string, TokenRecord>();
  let cursor: Cursor;
  do {
    const page = await store.list(query, cursor, call.aside());
    for (const link of page.records) {
      const isSibling = link.key !== key && link.binding?.purpose === binding.purpose && matchesQuery(link, query);
      if (isSibling && isRevocable(link, call.now)) found.set(link.key, link);
    }
    cursor = page.cursor;
  } while (cursor !== undefined);
  return [...found.values()];
}

const asUsed = ({ record, used }: Reading, { consumedAt }: TokenRecord): Reading => ({
  record: { ...record, tries: 0, consumedAt },
  used,
});

/** Reports a link as used once any sibling is used. This also covers a spend that is still in progress. */
async function readShared(store: Store, key: string, spend: Spend, call: Call) {
  const named = spend.spendKey !== undefined && store.change?.(key, readStep(spend, call.now), call);
  const own = await (named === false ? store.read(key, spend.actor, call) : (named ?? null));
  call.markNotApplied();
  const siblings = own && !refusal(own, ONE_TRY, call.now) ? await siblingsOf(store, own.record, call) : [];
  const used = siblings.find(isUsed);
  return { reading: own && used ? asUsed(own, used) : own, siblings };
}

async function refundAll(store: Store, taken: readonly Taken[], call: Call): Promise<(TokenRecord | null)[]> {
  const records = [];
  // Refund in reverse order, so that a concurrent spend that finds the first link unused finds all links unused.
  for (const { key, ...refund } of taken.toReversed()) records.push(await store.refund(key, refund, call.aside()));
  return records;
}

async function spendShared(store: Store, key: string, spend: Spend, call: Call): Promise<Spending | null> {
  const { reading, siblings } = await readShared(store, key, spend, call);
  if (!reading || refusal(reading, spend, call.now)) return reading && { ...reading, granted: false };

  const taken: Taken[] = [];
  let result: Spending | null = null;
  call.send();
  try {
    for (const link of [reading.record, ...siblings].sort((a, b) => (a.handle < b.handle ? -1 : 1))) {
      const isOwn = link.key === key;
      const wanted = { ...(isOwn ? spend : ONE_TRY), handle: link.handle };
      const spending = await store.spend(link.key, wanted, call.aside());
      if (isOwn) result = spending;
      if (spending?.granted) {
        const { handle, actor, spendKey } = wanted;
        const amount = spending.amount ?? wanted.amount;
        taken.push({ key: link.key, handle, amount, actor, spendKey, receipt: spending.receipt });
      } else if (isOwn) {
        break;
      } else if (spending && isUsed(spending.record)) {
        result = { ...asUsed(reading, spending.record), granted: false };
        break;
      }
    }
  } catch (error) {
    await refundAll(store, taken, call).catch(() => {});
    throw error;
  }
  // The core passes `receipt` to refund() and never stores it, so the field can carry the list of spent links.
  if (result?.granted) return { ...result, receipt: JSON.stringify(taken) };
  await refundAll(store, taken, call);
  return result;
}

/** A link created after a use must work, so revoke the used siblings. They still report 'consumed'. */
async function createShared(store: Store, record: TokenRecord, call: Call): Promise<boolean> {
  if (!(await store.create(record, call))) return false;
  const used = (await siblingsOf(store, record, call)).filter(isUsed);
  if (used.length > 0) await store.revoke(used, call.aside());
  return true;
}

export function withSharedTry(store: Store): Store {
  const shared: Partial<Store> = {
    create: (record, call) => createShared(store, record, call),
    read: async (key, actor, call) => (await readShared(store, key, { ...ONE_TRY, actor }, call)).reading,
    spend: (key, spend, call) => spendShared(store, key, spend, call),
    async refund(key, { receipt = '[]' }, call) {
      call.send();
      return (await refundAll(store, JSON.parse(receipt), call)).find((link) => link?.key === key) ?? null;
    },
  };
  return overriding(store, shared);
}
