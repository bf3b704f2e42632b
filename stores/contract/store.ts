// The types that the core and the stores share. Times are whole milliseconds since 1970.

import type { Call } from './call.js';

/** Everything that is stored about one token, except its entries. */
export interface TokenRecord {
  /** `<prefix>:<name>`, where the name has no colon. At most 255 characters. */
  readonly key: string;
  /** Distinguishes this token from an earlier or later token under the same key. Letters and digits. */
  readonly handle: string;
  readonly createdAt: number;
  readonly expiresAt: number | null;
  /** How long the record is remembered after the token dies. Three values are special, so always use `forgetAt()`. */
  readonly retention: number;
  /** The tries that are not spent, including held tries, or `Infinity`. */
  readonly tries: number;
  /** When the last try was spent. `null` while a try is left. */
  readonly consumedAt: number | null;
  readonly revokedAt: number | null;
  /** `null` for a token with neither subject nor resource. No query finds such a token. */
  readonly binding: Binding | null;
  /** Opaque text without control characters. */
  readonly payload: string;
  /**
   * For a limited token, the total. For an unlimited token, the number of used tries. Absent if unknown.
   * Stores made with `defineStore()`, which includes all built-in stores, must keep this field. Others never receive it.
   */
  readonly tally?: number | undefined;
  /** Absent from a plain token. Only a store that has `change()` receives a record with terms. */
  readonly terms?: Terms | undefined;
}

/** The part of a token's terms that spends and refunds never change. */
export interface Rules {
  readonly startsAt?: number | undefined;
  readonly paused?: boolean | undefined;
  /** How many tries each actor may take. If absent, each actor spends once. */
  readonly perActor?: number | undefined;
  /** Another token that every spend of this token also draws from. */
  readonly limit?: SharedLimit | undefined;
  /** Set if release 0.3 has changed the token's terms, which makes any stored tally unreliable. */
  readonly uncounted?: boolean | undefined;
}

/** Everything about a token that goes beyond tries and an expiry. A store keeps the terms as JSON. */
export interface Terms extends Rules {
  /** The holds, ordered by end time. Holds with the same end time share one item. */
  readonly holds?: readonly Hold[] | undefined;
  /**
   * Holds that end at this time or earlier have lapsed, even for a process whose clock is behind. Any value above 0 also
   * tells `prune()` that the token may have entries to remove.
   */
  readonly lapsedAt?: number | undefined;
  /** By how much the used tries exceed the total, after the total was lowered. */
  readonly debt?: number | undefined;
  /** From a store that keeps holds outside the record: the tries in live holds when the record was read. */
  readonly held?: number | undefined;
  /** From the same kind of store: no live hold ends before this time. */
  readonly nextLapse?: number | undefined;
  /** Only in format 2 on Redis and SQL: the number of writes to the record. */
  readonly revision?: number | undefined;
}

/** `amount` tries are held until `end`. In format 2, an item with `from` represents a whole page of holds. */
export type Hold = readonly [end: number, amount: number, from?: number];

/** Identifies one particular token. */
export interface Address {
  readonly key: string;
  readonly handle: string;
}

export interface SharedLimit extends Address {
  /** The actor on the limit. If absent, the actor of each spend is used. */
  readonly by?: string | undefined;
}

export interface Binding {
  /** Queries stay within one scope. A scope has the form of a key, with the same prefix. */
  readonly scope: string;
  readonly purpose: string | null;
  readonly subject: string | null;
  readonly resource: string | null;
  /** Above 0 for a token that replaces other tokens. The token with the highest rank stays alive. */
  readonly rank: number;
  /** The original id, if the id is neither hashed nor part of the key. Only needed for `Query.ids`. */
  readonly id?: string | undefined;
}

/** Values that a record must have to be found. `null` matches any value. */
export interface Conditions {
  readonly handle: string | null;
  readonly subject: string | null;
  readonly resource: string | null;
}

export interface Spend extends Conditions {
  readonly amount: number;
  readonly actor: string | null;

  // The remaining fields are only passed to a store that has `change()`.
  /** The app's name for the spend. */
  readonly spendKey?: string | undefined;
  /** Encoded like a payload. */
  readonly note?: string | undefined;
  /** Turns the spend into a hold that lapses at this time. */
  readonly heldUntil?: number | undefined;
  /** Makes `amount` a maximum: the spend takes fewer tries if fewer are free. */
  readonly upTo?: boolean | undefined;
  /** Set if the caller also deals with the token's shared limit. Without it, a token within a limit is never granted. */
  readonly coversLimit?: boolean | undefined;
  /** On a shared limit: identifies the other token's spend that this spend belongs to. Used in place of `spendKey`. */
  readonly link?: string | undefined;
}

/** The entry that is stored for a `spendKey` or a `link`. */
export interface NamedSpend {
  readonly actor: string | null;
  readonly amount: number;
  readonly refunded: number;
  readonly at: number;
  readonly note: string;
  readonly receipt: string;
  readonly heldUntil?: number | undefined;
  /** On a token within a limit: the `link` of the matching spend on the limit. */
  readonly link?: string | undefined;
  /** For a spend made by `spendAll()`: a digest of the set of tokens. */
  readonly group?: string | undefined;
  /** Present if the spend covers several tokens, and only counts once this attempt is committed. */
  readonly attempt?: Attempt | undefined;
  /** The hold that the attempt confirmed. The hold is restored if the attempt is aborted. */
  readonly confirmed?: Hold | undefined;
}

/** One attempt at a spend that covers several tokens. See `engine/joint-steps.ts`. */
export interface Attempt {
  readonly id: string;
  /** The token that stores whether the attempt was committed or aborted. */
  readonly decider: Address;
}

export interface Refund {
  readonly handle: string;
  readonly amount: number;
  readonly actor: string | null;
  /** The spend's receipt, if the store returned one. */
  readonly receipt?: string | undefined;
  readonly spendKey?: string | undefined;
}

export interface Refunded extends TokenRecord {
  /** The tries that were given back. If absent, the whole `Refund.amount`. */
  readonly refunded?: number | undefined;
}

/** A change to a token that is alive or only used up. */
export interface Update {
  /** Only negative on a store that has `change()`. */
  readonly addTries: number;
  /** `null` leaves the expiry unchanged. */
  readonly expiresAt: number | null;

  // The remaining fields are only passed to a store that has `change()`.
  readonly forever?: boolean | undefined;
  /** Sets the free tries. */
  readonly tries?: number | undefined;
  readonly total?: number | undefined;
  readonly payload?: string | undefined;
  readonly terms?: Rules | undefined;
  readonly changeKey?: string | undefined;
}

export interface Updated extends TokenRecord {
  /** Set if the token had already seen the `changeKey`, so nothing changed. */
  readonly isRepeat?: boolean | undefined;
}

/** A key, and a handle if only one particular token under that key is meant. */
export interface Target {
  readonly key: string;
  readonly handle: string | null;
  /** For `revoke()`: the token will never be listed as revoked, so the store need not index it. */
  readonly unlist?: boolean | undefined;
}

/** Has a subject, a resource or both. `null` matches any value. */
export interface Query {
  readonly scope: string;
  readonly subject: string | null;
  readonly resource: string | null;

  // The remaining fields are hints. A store that ignores them is still correct, but is slower or returns fewer ids.
  /** Only the record with this handle is needed. */
  readonly handle?: string | undefined;
  /** Only records with exactly this subject and resource, and with a key that starts with this text, are needed. */
  readonly rivalsUnder?: string | undefined;
  /** `binding.id` is needed. */
  readonly ids?: boolean | undefined;
}

/** A record, with what its entries say about one actor and one `spendKey`. */
export interface Reading {
  readonly record: TokenRecord;
  /** Whether the actor has already spent on this token. */
  readonly used: boolean;
  /** How many tries the actor has spent or holds, if the store knows. */
  readonly taken?: number | undefined;
  /** The receipt that is stored with the actor. */
  readonly noted?: string | undefined;
  /** The spend or live hold under the `spendKey`. */
  readonly named?: NamedSpend | undefined;
}

export interface Spending extends Reading {
  /** If true, `record` is the state after the spend. If false, `record` is the state that refused the spend. */
  readonly granted: boolean;
  /** A random id of this spend. A refund passes it back, and does nothing if the spend was rolled back or refunded. */
  readonly receipt?: string | undefined;
  /** The tries that were taken. If absent, `Spend.amount`. */
  readonly amount?: number | undefined;
}

/** A position in a paged operation. The first page is requested with `undefined`, and the last page returns `undefined`. */
export type Cursor = unknown;

export interface Page {
  readonly records: readonly TokenRecord[];
  readonly cursor?: Cursor;
}

export interface ActorPage {
  readonly actors: readonly string[];
  readonly cursor?: Cursor;
}

/** A token's entries are named strings that describe the token's actors and named spends. */
export type Entry = readonly [name: string, value: string];

export interface EntryPage {
  readonly entries: readonly Entry[];
  readonly cursor?: Cursor;
}

export interface ScanPage extends Page {
  /** Keys that contain no readable record, such as indexes. `destroy()` removes them too. */
  readonly otherKeys?: readonly string[];
}

export interface Pruned {
  readonly removed: number;
  /** Remembered tokens that may have lapsed holds. The core removes those holds. */
  readonly withHolds?: readonly TokenRecord[] | undefined;
  readonly cursor?: Cursor;
}

/** One atomic change to a token. `decide` has no side effects, so a store may run it again after a conflict. */
export interface Step<Result> {
  /** The entries that `decide` will most likely read. `decide` may read others too. */
  readonly names: readonly string[];
  /** A `'read'` never writes. A `'count'` only changes counts and entries, so several can share a write. Others run alone. */
  readonly kind?: 'read' | 'count' | undefined;
  /** The record as the caller has just read it. A store may decide on this instead of reading the record again. */
  readonly known?: TokenRecord | undefined;
  /** Set if the step may move the expiry. It is the record with the new expiry, to add to any indexes before the write. */
  readonly reindex?: TokenRecord | undefined;
  decide(record: TokenRecord, entry: (name: string) => string | undefined): Decision<Result>;
}

export interface Decision<Result> {
  readonly result: Result;
  /** The record to store. If absent, nothing is written. */
  readonly record?: TokenRecord | undefined;
  /** The entries to store with the record. `null` removes an entry. */
  readonly entries?: ReadonlyMap<string, string | null> | undefined;
}

export type Answer<T> = T | Promise<T>;

/**
 * Where records live. Every change to a record is atomic, and uses `call.now` as the time. A store that fails must
 * throw, and never report a failure as "no such record". Write a new store with `defineStore()`.
 */
export interface Store {
  /** Stores the record, unless its key already has a record that is not forgotten yet. */
  create(record: TokenRecord, call: Call): Answer<boolean>;
  /** May return a dead or forgotten record. */
  read(key: string, actor: string | null, call: Call): Answer<Reading | null>;
  /** Spends and records the actor, unless `refusal()` returns a reason. Returns `null` if the key has no record. */
  spend(key: string, spend: Spend, call: Call): Answer<Spending | null>;
  /** Undoes a spend and forgets its actor. Returns the new record, or `null` if nothing changed. */
  refund(key: string, refund: Refund, call: Call): Answer<Refunded | null>;
  /** Applies `afterExtend()` to a record that was just read. Returns the new record, or `null` if the token is dead. */
  extend(record: TokenRecord, expiresAt: number, call: Call): Answer<TokenRecord | null>;
  /** Applies `afterRevoke()` to each target. Returns the records that were alive until then. */
  revoke(targets: readonly Target[], call: Call): Answer<readonly TokenRecord[]>;
  /** Removes the record and its entries, and returns the record. */
  destroy(target: Target, call: Call): Answer<TokenRecord | null>;
  /**
   * Returns one page of the matching records. All pages together must include every record that stayed `isRevocable()`
   * during the walk. They may repeat a record, or include dead records.
   */
  list(query: Query, cursor: Cursor, call: Call): Answer<Page>;
  /** Removes a bounded number of the forgotten records under a prefix. */
  prune(prefix: string, cursor: Cursor, call: Call): Answer<Pruned>;
  /** Returns one sentence for each setting of the backend that could lose or revive a token. */
  diagnose?(call: Call): Answer<readonly string[]>;

  // The remaining operations are optional. A call that needs a missing operation throws a TypeError.

  /** Applies `afterUpdate()` to a record that was just read. Returns the new record, or `null` if nothing changed. */
  update?(record: TokenRecord, update: Update, call: Call): Answer<Updated | null>;
  /** Returns one page of the actors who have spent on a record that was just read. */
  actors?(record: TokenRecord, cursor: Cursor, call: Call): Answer<ActorPage>;
  /** Like `refund()`, for an actor. A store that has this operation must check `isOwed()` here and in `refund()`. */
  refundActor?(key: string, refund: Refund, call: Call): Answer<Refunded | null>;
  /** Like `list()`, but also returns the expired records that are still remembered. */
  listAll?(query: Query, cursor: Cursor, call: Call): Answer<Page>;
  /** Like `list()`, for revoked records that are still remembered. Only `defineStore()` should provide this. */
  listRevoked?(query: Query, cursor: Cursor, call: Call): Answer<Page>;
  /** Returns one page of the records whose keys start with any of the stems, including dead and forgotten records. */
  scan?(stems: readonly string[], cursor: Cursor, call: Call): Answer<ScanPage>;
  /** Runs the step and stores its decision, atomically. Returns the step's result, or `null` if the key has no record. */
  change?<Result>(key: string, step: Step<Result>, call: Call): Answer<Result | null>;
  /** Returns one page of the entries of a record that was just read. The order must not reveal when they were written. */
  entries?(record: TokenRecord, cursor: Cursor, call: Call): Answer<EntryPage>;
}

/** A store whose connection the library opened, and therefore must close. */
export interface OpenedStore {
  readonly store: Store;
  close(): Promise<void>;
}
