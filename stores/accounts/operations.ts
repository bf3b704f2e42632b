// A store's operations on one token, made of steps. Keyv has no others. Redis and SQL have faster ones of their own for
// plain tokens, and memory has one for their spend. They leave the rest to these.

import type { Call } from '../contract/call.js';
import { isPlainUpdate } from '../contract/lifecycle.js';
import type { ActorPage, Answer, EntryPage, Spend, Spending, Step, Store, TokenRecord } from '../contract/store.js';
import { actorIn } from './account.js';
import { extendStep, readStep, refundStep, spendStep, updateStep } from './steps.js';

export type Accounts = Required<Pick<Store, 'change' | 'entries'>>;
export type TokenOperations = Accounts &
  Required<Pick<Store, 'read' | 'spend' | 'refund' | 'extend' | 'update' | 'refundActor' | 'actors'>>;

/** They change no token that has terms: they hand a spend on to `withTerms`, and answer `null` to the rest. */
export interface PlainOperations extends Pick<TokenOperations, 'read' | 'refund' | 'extend' | 'update'> {
  spend(key: string, spend: Spend, call: Call, withTerms: Store['spend']): Answer<Spending | null>;
}

function actorsIn({ entries, cursor }: EntryPage): ActorPage {
  const shares = entries.map(actorIn).filter((found) => found !== null);
  return { actors: shares.filter(([, { spent, named }]) => spent + named > 0).map(([actor]) => actor), cursor };
}

/**
 * All of a store's operations on one token, from its `change` and `entries`.
 *
 * @example
 * const store: Store = { ...operationsOn({ change, entries }), create, revoke, destroy, list, prune };
 */
export function operationsOn({ change, entries }: Accounts, { mayRollBack = false } = {}): TokenOperations {
  const refund: Store['refund'] = (key, refund, call) => change(key, refundStep(refund, call.now), call);
  return {
    change,
    entries,
    refund,
    refundActor: refund,
    read: (key, actor, call) => change(key, readStep({ actor }, call.now), call),
    spend: (key, spend, call) => change(key, spendStep(spend, call.now, mayRollBack), call),
    extend: ({ key, handle }, expiresAt, call) => change(key, extendStep(handle, expiresAt, call.now), call),
    update: ({ key, handle }, update, call) => change(key, updateStep(handle, update, call.now), call),
    actors(record, cursor, call) {
      const page = entries(record, cursor, call);
      return 'entries' in page ? actorsIn(page) : page.then(actorsIn);
    },
  };
}

/** How many keys with terms a store remembers, to spare them the attempt that is sure to be refused. */
const KNOWN_KEYS = 1000;

export function plainFirst(plain: PlainOperations, accounts: Accounts, mayRollBack = false): TokenOperations {
  const general = operationsOn(accounts, { mayRollBack });
  const withTerms = new Set<string>();

  /** `null` for a plain token, which a step must not write: its own operations do not count revisions. */
  function ifItHasTerms<Result>(key: string, { names, decide }: Step<Result>, call: Call): Answer<Result | null> {
    const only: Step<Result | null>['decide'] = (record, entry) =>
      record.terms ? decide(record, entry) : { result: null };
    return accounts.change(key, { names, decide: only }, call);
  }

  const spend: Store['spend'] = (key, wanted, call) => {
    if (wanted.spendKey !== undefined) return general.spend(key, wanted, call);
    if (withTerms.size > 0 && withTerms.has(key)) return spendWithTerms(key, wanted, call);
    return plain.spend(key, wanted, call, foundTerms);
  };

  const foundTerms: Store['spend'] = (key, wanted, call) => {
    if (withTerms.size === KNOWN_KEYS) withTerms.clear();
    // In a SQLite transaction the plain attempt has a use: it takes the lock before anything is read.
    if (!mayRollBack) withTerms.add(key);
    return spendWithTerms(key, wanted, call);
  };

  const spendWithTerms: Store['spend'] = async (key, wanted, call) => {
    const spending = await ifItHasTerms(key, spendStep(wanted, call.now, mayRollBack), call);
    if (spending) return spending;
    withTerms.delete(key);
    return spend(key, wanted, call);
  };

  /** A token may have been given terms since it was read, so a plain operation that changes nothing is not the end. */
  const either = async (key: string, tried: Answer<TokenRecord | null>, step: Step<TokenRecord | null>, call: Call) =>
    (await tried) ?? ifItHasTerms(key, step, call);

  const refund: Store['refund'] = (key, refund, call) =>
    either(
      key,
      refund.spendKey === undefined ? plain.refund(key, refund, call) : null,
      refundStep(refund, call.now),
      call,
    );

  return {
    ...general,
    spend,
    refund,
    refundActor: refund,
    async read(key, actor, call) {
      const reading = await plain.read(key, actor, call);
      const terms = reading?.record.terms;
      return terms && (actor !== null || terms.holds) ? general.read(key, actor, call) : reading;
    },
    extend(record, expiresAt, call) {
      const step = extendStep(record.handle, expiresAt, call.now);
      return either(record.key, record.terms ? null : plain.extend(record, expiresAt, call), step, call);
    },
    update(record, update, call) {
      if (!isPlainUpdate(update)) return general.update(record, update, call);
      const step = updateStep(record.handle, update, call.now);
      return either(record.key, record.terms ? null : plain.update(record, update, call), step, call);
    },
  };
}
