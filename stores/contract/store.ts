import type { Call } from './call.js';

/** All that is stored about one token, but for its actors. Times are whole milliseconds since the epoch. */
export interface TokenRecord {
  /** `<prefix>:<name>`, where the name has no colon. At most 255 characters. */
  readonly key: string;
  /** Tells this token from an earlier or later one under the same key. Letters and digits. */
  readonly handle: string;
  readonly createdAt: number;
  readonly expiresAt: number | null;
  /** How long the record is remembered after the token dies. */
  readonly retention: number;
  /** The tries that are left, or `Infinity`. */
  readonly tries: number;
  /** When the last try went. `null` while one is left. */
  readonly consumedAt: number | null;
  readonly revokedAt: number | null;
  /** `null` for a token with neither subject nor resource, which no query finds. */
  readonly binding: Binding | null;
  /** Opaque text without control characters. */
  readonly payload: string;
}

export interface Binding {
  /** Queries stay within one scope. It is shaped like a key, with the same prefix. */
  readonly scope: string;
  readonly purpose: string | null;
  readonly subject: string | null;
  readonly resource: string | null;
  /** Above 0 for a token that replaces others: the highest rank wins. */
  readonly rank: number;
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
}

export interface Refund {
  readonly handle: string;
  readonly amount: number;
  readonly actor: string | null;
  /** The spend's receipt, if the store gave one. */
  readonly receipt?: string | undefined;
}

/** A change to a token that is alive or only used up. */
export interface Update {
  /** 0 or more. */
  readonly addTries: number;
  /** `null` leaves the expiry as it is. */
  readonly expiresAt: number | null;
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
}

export interface Reading {
  readonly record: TokenRecord;
  /** Whether the actor in question had spent on this token before. */
  readonly used: boolean;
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
}

/** A store whose connection the library opened, and so must close. */
export interface OpenedStore {
  readonly store: Store;
  close(): Promise<void>;
}
