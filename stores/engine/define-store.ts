// Builds the `Store` that the core calls from the few operations that a backend has to provide.

import type { Call } from '../contract/call.js';
import type { ActorPage, Answer, Cursor, EntryPage, Page, Query, Store } from '../contract/store.js';
import { actorIn } from './entries.js';
import { extendStep, updateStep } from './manage-steps.js';
import { undoStep } from './refund-steps.js';
import { readShare, unnamedBy } from './shares.js';
import { readStep, spendStep } from './spend-steps.js';

/** Which records a page of `list` must include: those that are `isRevocable()`, all unrevoked ones, or revoked ones. */
export type ListedState = 'revocable' | 'unrevoked' | 'revoked';

type StepRunner = Required<Pick<Store, 'change' | 'entries'>>;
type StepOperations = Required<
  Pick<Store, 'read' | 'spend' | 'refund' | 'extend' | 'update' | 'refundActor' | 'actors'>
>;

/** The operations of a store. None of them needs to know how tries, holds or refunds work. */
export interface StoreDefinition extends StepRunner, Pick<Store, 'create' | 'revoke' | 'destroy' | 'prune' | 'scan'> {
  /** Returns one page of the matching records in this state. It may also return records in other states. */
  list(query: Query, state: ListedState, cursor: Cursor, call: Call): Answer<Page>;
  diagnose?: Store['diagnose'];
  /** A faster way to spend than through `change`. */
  spend?: Store['spend'];
}

interface StepOptions {
  /** Set if the store's writes can be rolled back, as inside the app's transaction. */
  readonly mayRollBack?: boolean | undefined;
}

function actorsIn({ entries, cursor }: EntryPage): ActorPage {
  const actors = entries.flatMap((entry) => {
    const actor = actorIn(entry);
    if (actor === undefined) return [];
    const share = readShare(entry[1]);
    return unnamedBy(share) + share.named > 0 ? [actor] : [];
  });
  return { actors, cursor };
}

/** Returns the operations on a single token, built on `change` and `entries`. New stores use `defineStore()` instead. */
export function operationsOn(
  { change, entries }: StepRunner,
  { mayRollBack = false }: StepOptions = {},
): StepRunner & StepOperations {
  const refund: Store['refund'] = (key, wanted, call) => change(key, undoStep(wanted, call.now), call);
  return {
    change,
    entries,
    refund,
    refundActor: refund,
    read: (key, actor, call) => change(key, readStep({ actor }, call.now), call),
    spend: (key, spend, call) => change(key, spendStep(spend, call.now, mayRollBack), call),
    extend: (record, expiresAt, call) => change(record.key, extendStep(record, expiresAt, call.now), call),
    update: (record, update, call) => change(record.key, updateStep(record, update, call.now), call),
    actors(record, cursor, call) {
      const page = entries(record, cursor, call);
      return 'entries' in page ? actorsIn(page) : page.then(actorsIn);
    },
  };
}

/**
 * Makes a store that supports every feature. The store must keep every field of a record, including `tally` and `terms`.
 *
 * @example
 * const store = defineStore({ create, change, entries, revoke, destroy, list, scan, prune });
 */
export function defineStore({ list, spend, ...definition }: StoreDefinition, options: StepOptions = {}): Store {
  const operations = operationsOn(definition, options);
  return {
    ...definition,
    ...operations,
    spend: spend ?? operations.spend,
    list: (query, cursor, call) => list(query, 'revocable', cursor, call),
    listAll: (query, cursor, call) => list(query, 'unrevoked', cursor, call),
    listRevoked: (query, cursor, call) => list(query, 'revoked', cursor, call),
  };
}

/** Whether a store was made by `defineStore()`. A store written for an earlier release may not keep newer fields. */
export const isDefinedStore = (store: Store): boolean => typeof store.listRevoked === 'function';
