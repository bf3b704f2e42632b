import { randomUUID } from 'node:crypto';
import type { Call } from '../contract/call.js';
import * as rules from '../contract/lifecycle.js';
import type { Refund, Spending, TokenRecord } from '../contract/store.js';
import type { Records } from '../indexes/indexed-store.js';
import type { Change, Collection } from './collection.js';
import type { TokenDocument } from './documents.js';

type Changed = Change<TokenDocument, TokenRecord | null>;

const NOTHING = { result: null };

const hasSpent = ({ actors }: TokenDocument, actor: string | null): boolean => actor !== null && actors.includes(actor);

const replaced = (document: TokenDocument, record: TokenRecord | null): Changed =>
  record ? { result: record, next: { ...document, record } } : NOTHING;

function refunded(found: TokenDocument, refund: Refund, now: number): Changed {
  const { actor } = refund;
  const noted = hasSpent(found, actor) ? (found.receipts?.findLast(([who]) => who === actor)?.[1] ?? '') : undefined;
  if (!rules.isOwed(refund, noted)) return NOTHING;
  const actors = found.actors.filter((who) => who !== actor);
  const receipts = found.receipts?.filter(([who]) => who !== actor);
  return replaced({ ...found, actors, receipts }, rules.afterRefund(found.record, refund, now));
}

/** The operations on one token, each a read, a decision and a write of its document. */
export function keyvRecords(collection: Collection<TokenDocument>): Records {
  const change = <T>(key: string, call: Call, decide: (found: TokenDocument) => Change<TokenDocument, T | null>) =>
    collection.update<T | null>(key, call, (found) => (found ? decide(found) : NOTHING));

  return {
    create: (record, call) =>
      collection.update(record.key, call, (found, isTaken) =>
        isTaken || (found && !rules.isForgotten(found.record, call.now))
          ? { result: false }
          : { result: true, next: { record, actors: [] } },
      ),

    read: (key, actor, call) =>
      change(key, call, (found) => ({ result: { record: found.record, used: hasSpent(found, actor) } })),

    spend: (key, spend, call) =>
      change<Spending>(key, call, (found) => {
        const { actor } = spend;
        const refused = { granted: false, record: found.record, used: hasSpent(found, actor) };
        if (rules.refusal(refused, spend, call.now)) return { result: refused };
        const record = rules.afterSpend(found.record, spend.amount, call.now);
        const result = { granted: true, record, used: false };
        if (actor === null) return { result, next: { ...found, record } };
        const receipt = randomUUID();
        const receipts = found.receipts && [...found.receipts, [actor, receipt] as const];
        return { result: { ...result, receipt }, next: { record, actors: [...found.actors, actor], receipts } };
      }),

    refund: (key, refund, call) => change(key, call, (found) => refunded(found, refund, call.now)),

    refundActor: (key, refund, call) =>
      change(key, call, (found) => refunded({ ...found, receipts: found.receipts ?? [] }, refund, call.now)),

    extend: ({ key, handle }, expiresAt, call) =>
      change(key, call, (found) => replaced(found, rules.afterExtend(found.record, handle, expiresAt, call.now))),

    update: ({ key, handle }, update, call) =>
      change(key, call, (found) => replaced(found, rules.afterUpdate(found.record, handle, update, call.now))),

    actors: ({ key, handle }, _, call) =>
      collection.update(key, call, (found) => ({
        result: { actors: found?.record.handle === handle ? found.actors : [] },
      })),

    revoke: ({ key, handle }, call) =>
      change(key, call, (found) => {
        const record = rules.afterRevoke(found.record, handle, call.now);
        if (!record) return NOTHING;
        return { result: { record, wasAlive: !rules.death(found.record, call.now) }, next: { ...found, record } };
      }),

    destroy: ({ key, handle }, call) =>
      collection.update<TokenRecord | null>(
        key,
        call,
        (found) => (found && rules.hasHandle(found.record, handle) ? { result: found.record, next: null } : NOTHING),
        handle === null ? { result: null, next: null } : undefined,
      ),
  };
}
