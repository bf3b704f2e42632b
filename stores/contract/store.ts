import type { Call } from './call.js';

/** All that is stored about one token, but for its entries. Times are whole milliseconds since the epoch. */
export interface TokenRecord {
  /** `<prefix>:<name>`, where the name has no colon. At most 255 characters. */
  readonly key: string;
  /** Tells this token from an earlier or later one under the same key. Letters and digits. */
  readonly handle: string;
  readonly createdAt: number;
  readonly expiresAt: number | null;
  /** How long the record is remembered after the token dies. Two values have more meaning: ask `forgetAt()`. */
  readonly retention: number;
  /** The tries that are not spent, held ones included, or `Infinity`. */
  readonly tries: number;
  /** When the last try went. `null` while one is left. */
  readonly consumedAt: number | null;
  readonly revokedAt: number | null;
  /** `null` for a token with neither subject nor resource, which no query finds. */
  readonly binding: Binding | null;
  /** Opaque text without control characters. */
  readonly payload: string;
  /** Absent from a plain token. Only a store that has `change()` is given a record with terms. */
  readonly terms?: Terms | undefined;
}

/** The rules that go beyond tries and an expiry. A store keeps them as JSON, and never looks inside. */
export interface Terms {
  readonly startsAt?: number | undefined;
  readonly paused?: boolean | undefined;
  /** How many tries each actor may take. Without it, each spends once. */
  readonly perActor?: number | undefined;
  readonly holds?: readonly Lapse[] | undefined;
  /** Holds that end at this time or earlier have lapsed, even for a process whose clock lags. */
  readonly lapsedAt?: number | undefined;
  /** Counts the writes, on a store that writes only if the record is still as it was read. */
  readonly revision?: number | undefined;
}

/** So many held tries come free at this time. With `from`, it stands for a page of lapses between the two times. */
export type Lapse = readonly [time: number, amount: number, from?: number];

export interface Binding {
  /** Queries stay within one scope. It is shaped like a key, with the same prefix. */
  readonly scope: string;
  readonly purpose: string | null;
  readonly subject: string | null;
  readonly resource: string | null;
  /** Above 0 for a token that replaces others: the highest rank wins. */
  readonly rank: number;
  /** The id as it was created, where it is not hashed and the key does not spell it. Only `Query.ids` needs it back. */
  readonly id?: string | undefined;
}

/** What a record must have to be found. `null` asks for nothing. */
export interface Conditions {
  readonly handle: string | null;
  readonly subject: string | null;
  readonly resource: string | null;
}

export interface Spend extends Conditions {
  readonly amount: number;
  readonly actor: string | null;
  /** The app's name for the spend. */
  readonly spendKey?: string | undefined;
  /** Encoded like a payload. */
  readonly note?: string | undefined;
  /** Makes it a hold, which lapses at this time. */
  readonly heldUntil?: number | undefined;
}

/** What is stored under a `spendKey`. */
export interface NamedSpend {
  readonly actor: string | null;
  readonly amount: number;
  readonly refunded: number;
  readonly at: number;
  readonly note: string;
  readonly receipt: string;
  readonly heldUntil?: number | undefined;
}

export interface Refund {
  readonly handle: string;
  readonly amount: number;
  readonly actor: string | null;
  /** The spend's receipt, if the store gave one. */
  readonly receipt?: string | undefined;
  readonly spendKey?: string | undefined;
}

/** A change to a token that is alive or only used up. */
export interface Update {
  /** Below 0 only on a store that has `change()`. */
  readonly addTries: number;
  /** `null` leaves the expiry as it is. */
  readonly expiresAt: number | null;

  // The rest is given only to a store that has `change()`.
  readonly forever?: boolean | undefined;
  /** Sets the free tries. */
  readonly tries?: number | undefined;
  readonly payload?: string | undefined;
  readonly terms?: Terms | undefined;
}

/** A key, and a handle where only that very token is meant. */
export interface Target {
  readonly key: string;
  readonly handle: string | null;
}

/** Has a subject, a resource or both. `null` matches anything. */
export interface Query {
  readonly scope: string;
  readonly subject: string | null;
  readonly resource: string | null;

  // The rest are hints. A store that passes over them is slower or gives fewer ids, and is still right.
  /** Only the record with this handle is wanted. */
  readonly handle?: string | undefined;
  /** Only records with exactly this subject and resource are wanted, whose keys start with this text. */
  readonly rivalsUnder?: string | undefined;
  /** `binding.id` is wanted. */
  readonly ids?: boolean | undefined;
}

export interface Reading {
  readonly record: TokenRecord;
  /** Whether the actor in question had spent on this token before. */
  readonly used: boolean;
  /** How many tries that actor has spent or holds, where the store knows. */
  readonly taken?: number | undefined;
  /** The receipt that is kept with that actor. */
  readonly noted?: string | undefined;
  /** The spend or live hold under the `spendKey` in question. */
  readonly named?: NamedSpend | undefined;
}

export interface Spending extends Reading {
  /** If true, `record` is as the spend left it. If not, it is the state that refused the spend. */
  readonly granted: boolean;
  /** Names this spend. Its refund brings it along, and is void if the spend was rolled back or refunded already. */
  readonly receipt?: string | undefined;
}

/** A store's own bookmark. The first step is given `undefined`, and the last one returns it. */
export type Cursor = unknown;

export interface Page {
  readonly records: readonly TokenRecord[];
  readonly cursor?: Cursor;
}

export interface ActorPage {
  readonly actors: readonly string[];
  readonly cursor?: Cursor;
}

/** Besides its record, a token has entries: texts under names, one for each actor and each named spend. */
export type Entry = readonly [name: string, value: string];

export interface EntryPage {
  readonly entries: readonly Entry[];
  readonly cursor?: Cursor;
}

export interface ScanPage extends Page {
  /** The keys that hold no readable record, such as indexes. `destroy()` removes them too. */
  readonly otherKeys?: readonly string[];
}

/** One atomic change to a token. `decide` is pure, so a store may run it again after a conflict. */
export interface Step<Result> {
  /** The entries that it will most likely read. */
  readonly names: readonly string[];
  decide(record: TokenRecord, entry: (name: string) => string | undefined): Decision<Result>;
}

export interface Decision<Result> {
  readonly result: Result;
  /** What to store. Without it, nothing is written. */
  readonly record?: TokenRecord | undefined;
  /** The entries to store with it. `null` removes one. */
  readonly entries?: ReadonlyMap<string, string | null> | undefined;
}

export interface Pruned {
  readonly removed: number;
  readonly cursor?: Cursor;
}

export type Answer<T> = T | Promise<T>;

/**
 * Where records live. Each change to a record is atomic and follows the rules in `lifecycle.ts`, at the time
 * `call.now`. A store that fails throws: it never answers "no such record" for want of a better answer.
 */
export interface Store {
  /** Stores the record, unless its key holds one that is not yet forgotten. */
  create(record: TokenRecord, call: Call): Answer<boolean>;
  /** May return a dead or forgotten record. */
  read(key: string, actor: string | null, call: Call): Answer<Reading | null>;
  /** Spends and notes the actor, unless `refusal()` gives a reason. `null` if the key is empty. */
  spend(key: string, spend: Spend, call: Call): Answer<Spending | null>;
  /** Applies `afterRefund()` and forgets the actor. Returns the new record, or `null` if nothing changed. */
  refund(key: string, refund: Refund, call: Call): Answer<TokenRecord | null>;
  /** Applies `afterExtend()` to a record that was just read. Returns the new record, or `null` if it is dead. */
  extend(record: TokenRecord, expiresAt: number, call: Call): Answer<TokenRecord | null>;
  /** Applies `afterRevoke()` to each target. Returns those that were alive until then. */
  revoke(targets: readonly Target[], call: Call): Answer<readonly TokenRecord[]>;
  /** Removes the record and its actors, and returns it. */
  destroy(target: Target, call: Call): Answer<TokenRecord | null>;
  /**
   * One page of the records that match. Over all pages it gives each one that stayed `isRevocable()` meanwhile.
   * It may repeat a record, or add dead ones.
   */
  list(query: Query, cursor: Cursor, call: Call): Answer<Page>;
  /** One bounded step in removing the forgotten records under a prefix. */
  prune(prefix: string, cursor: Cursor, call: Call): Answer<Pruned>;
  /** Names the backend's settings that could lose or revive a token, a sentence each. */
  diagnose?(call: Call): Answer<readonly string[]>;

  // The rest is for managing tokens. On a store that lacks one of these, the call that needs it is a TypeError.

  /** Applies `afterUpdate()` to a record that was just read. Returns the new record, or `null` if nothing changed. */
  update?(record: TokenRecord, update: Update, call: Call): Answer<TokenRecord | null>;
  /** One page of those who have spent on a record that was just read. */
  actors?(record: TokenRecord, cursor: Cursor, call: Call): Answer<ActorPage>;
  /**
   * As `refund()`, for an actor and with no receipt. A store that has this refunds an actor, here and in `refund()`,
   * only where `isOwed()` says so.
   */
  refundActor?(key: string, refund: Refund, call: Call): Answer<TokenRecord | null>;
  /** As `list()`, but it gives each record that stayed unrevoked and remembered, expired ones included. */
  listAll?(query: Query, cursor: Cursor, call: Call): Answer<Page>;
  /** One page of the records whose keys start with one of the stems, dead and forgotten ones too. It may repeat one. */
  scan?(stems: readonly string[], cursor: Cursor, call: Call): Answer<ScanPage>;

  // These two serve named spends, holds and terms. A store that has them takes its operations from `operationsOn()`.

  /** Runs the step on the record and its entries, and stores what it decides, atomically. `null` if the key is empty. */
  change?<Result>(key: string, step: Step<Result>, call: Call): Answer<Result | null>;
  /** One page of the entries of a record that was just read, in an order that does not follow time. */
  entries?(record: TokenRecord, cursor: Cursor, call: Call): Answer<EntryPage>;
}

/** A store whose connection the library opened, and so must close. */
export interface OpenedStore {
  readonly store: Store;
  close(): Promise<void>;
}
