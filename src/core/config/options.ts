import type { Store } from '../../../stores/contract/store.js';
import type { Duration } from '../expiry/duration.js';
import type { When } from '../expiry/until.js';
import type { IdGenerator } from '../ids/generators.js';
import type { Secret } from '../ids/keys.js';
import type { Models, Party } from '../models.js';
import type { RuleMessages } from '../rule.js';
import type { Token } from '../token.js';

/** Options of the root, which a purpose or a partition can override. */
export interface SharedOptions {
  /** The default lifetime, such as `'7d'`. It counts from the creation of each token. */
  until?: When | undefined;
  /** Generates ids. The default generates ULIDs. */
  generator?: IdGenerator | undefined;
  /** Stores only the SHA-256 hash of each id. */
  hash?: boolean | undefined;
  /** Stores only the HMAC-SHA256 of each id. At least 32 characters. Default: `TOKEN_ACTION_SECRET`. */
  secret?: Secret | undefined;
  /**
   * How long a dead token is remembered, so that a refusal has a reason and the id stays taken. At least a minute.
   * Default: until a day after the token's expiry.
   */
  retention?: string | undefined;
}

export interface TokensOptions<M extends Models = Models> extends SharedOptions {
  /** A store, a name in `stores`, or a URL. Default: `TOKEN_ACTION_STORE`, else memory. */
  store?: Store | string | undefined;
  stores?: Readonly<Record<string, Store | string>> | undefined;
  /** The start of every store key. Default: `TOKEN_ACTION_PREFIX`, else `'token-action'`. */
  prefix?: string | undefined;
  /** The deadline of a store call. Default `'2s'`. */
  timeout?: Duration | undefined;
  /** For phrases such as `'tomorrow'`. Default `'UTC'`. */
  timeZone?: string | undefined;
  /** Returns the current time in milliseconds. It decides expiry on every store. Default `Date.now`. */
  clock?: (() => number) | undefined;
  // With the type `M` alone, the parameters of an inline load() would not be inferred.
  models?: (M & Models) | undefined;
  /** Default 262,144. */
  maxPayloadBytes?: number | undefined;
}

export interface PurposeOptions extends SharedOptions {
  tries?: number | undefined;
  /** How many tries each actor may take of a token. By default, each actor spends once. */
  perActor?: number | undefined;
  /** Removes a token and its payload as soon as it dies. The token is then `not_found`, and cannot be refunded. */
  ephemeral?: boolean | undefined;
}

export interface PartitionOptions extends SharedOptions {
  /** Replaces the root's models. */
  models?: Models | undefined;
}

/** A token with a different subject or resource, or with none, is `not_found`. */
export interface Match {
  subject?: Party;
  resource?: Party;
}

export interface SpendOptions extends Match {
  /** How many tries to spend: all of them, or none. Default 1. */
  amount?: number | undefined;
  /** Instead of `amount`: takes as many tries as are free, up to this number. With none free, the spend is refused. */
  upTo?: number | undefined;
  /** The actor, which is who spends. Each actor spends once per token, or as often as `perActor` allows. */
  by?: Party;
  /** Names the spend, for example by an order number. A second spend with this key takes nothing and is `repeated`. */
  spendKey?: string;
  /** Stored with a named spend. Any value that a payload can be, up to 1 KiB. */
  note?: unknown;
}

/** One token of `spendAll()`. */
export interface SpendAllItem extends Pick<SpendOptions, 'subject' | 'resource' | 'amount' | 'upTo'> {
  /** The purpose or partition that the token belongs to. Default: the object on which `spendAll()` is called. */
  tokens?: { spendAll(...args: never[]): unknown } | undefined;
  id: unknown;
}

export interface SpendAllOptions extends Pick<SpendOptions, 'by' | 'note'> {
  /** Names the spend on every token. A retry with this key finishes an interrupted spend, or is `repeated`. */
  spendKey: string;
}

export interface WithinOptions {
  /** The actor on the limit for every spend of this token. Default: the `by` of each spend. */
  by?: Party;
}

export interface HoldOptions extends SpendOptions {
  spendKey: string;
  /** When the hold lapses. */
  until: When;
}

export interface UseOptions<Payload = unknown> extends SpendOptions {
  /** Whether an action that throws gets its try back. Default `true`. */
  refund?: boolean | ((error: unknown, token: Token<Payload>) => boolean | PromiseLike<boolean>) | undefined;
}

export interface RuleOptions extends SpendOptions {
  messages?: RuleMessages | undefined;
}

export interface RevokeFilter extends Match {
  /** Selects only the token with this handle. */
  handle?: string;
}

export interface ListFilter extends RevokeFilter {
  /** `'all'` adds the used-up and expired tokens that are still remembered. Default `'active'`. */
  status?: 'active' | 'all' | undefined;
  /** Adds the revoked tokens that are still remembered. */
  revoked?: boolean | undefined;
  /** Adds `id` to each row. Not possible with `hash` or `secret`. */
  ids?: boolean | undefined;
}

interface Repeatable {
  /** Names the change. If the token has already seen this key, the call changes nothing, so it is safe to repeat. */
  changeKey?: string;
}

export interface UpdateOptions extends Repeatable {
  /** Adds tries, even to a used-up token that is still remembered. A negative number removes only free tries. */
  addTries?: number | undefined;
  /** Sets the free tries. */
  tries?: number | undefined;
  /** Sets the token's limit, which includes used and held tries. It may be lower than the tries already taken. */
  total?: number | undefined;
  /** The new expiry, earlier or later. */
  until?: When | undefined;
  /** Removes the expiry. */
  forever?: true | undefined;
  /** The new start. `null` removes it. */
  from?: When | null | undefined;
  /** A paused token refuses new spends and holds. Existing holds can still be confirmed. */
  paused?: boolean | undefined;
  /** Replaces the payload. */
  payload?: unknown;
}

export interface RefundOptions extends Repeatable {
  /** The actor whose spend is undone. */
  by: Party;
  /** The most to give back. Default: all that the actor took. */
  amount?: number | undefined;
  /** Also frees the keys of the actor's named spends. */
  reusable?: boolean | undefined;
}

export interface RefundByKeyOptions extends Repeatable {
  /** The hold to release, or the spend to refund. */
  spendKey: string;
  /** If given, the spend or hold must be this actor's. */
  by?: Party;
  /** The most to give back. Default: all that is not refunded yet. */
  amount?: number | undefined;
  /** Also frees the key, so that it can be spent again. By default, a refunded key stays `repeated`. */
  reusable?: boolean | undefined;
}

export interface CloseOptions {
  /** How long to wait for work in progress. Default `'10s'`. */
  timeout?: Duration | undefined;
}
