import type { Store } from '../../../stores/contract/store.js';
import type { Duration } from '../expiry/duration.js';
import type { When } from '../expiry/until.js';
import type { IdGenerator } from '../ids/generators.js';
import type { Secret } from '../ids/keys.js';
import type { Models, Party } from '../models.js';
import type { RuleMessages } from '../rule.js';
import type { Token } from '../token.js';

/** What the root sets for all its tokens, and a purpose or a partition may set anew for its own. */
export interface SharedOptions {
  /** The default lifetime, resolved anew for each token. */
  until?: When | undefined;
  /** Makes ids. The default makes ULIDs. */
  generator?: IdGenerator | undefined;
  /** Keeps only the id's SHA-256. */
  hash?: boolean | undefined;
  /** Keeps only the id's HMAC-SHA256. 32 characters at least. Default: `TOKEN_ACTION_SECRET`. */
  secret?: Secret | undefined;
  /**
   * How long a token is remembered after its death, to give its reason and keep its id taken. A minute at least.
   * Default: until a day after its expiry.
   */
  retention?: string | undefined;
}

export interface TokensOptions<M extends Models = Models> extends SharedOptions {
  /** A store, a name in `stores`, or a URL. Default: `TOKEN_ACTION_STORE`, else memory. */
  store?: Store | string | undefined;
  stores?: Readonly<Record<string, Store | string>> | undefined;
  /** Leads every key. Default: `TOKEN_ACTION_PREFIX`, else `'token-action'`. */
  prefix?: string | undefined;
  /** The deadline of a store call. Default `'2s'`. */
  timeout?: Duration | undefined;
  /** For phrases such as `'tomorrow'`. Default `'UTC'`. */
  timeZone?: string | undefined;
  /** Decides expiry on every store. */
  clock?: (() => number) | undefined;
  // With M alone, the parameters of a load() that is written inline would get no types.
  models?: (M & Models) | undefined;
  /** Default 262,144. */
  maxPayloadBytes?: number | undefined;
}

export interface PurposeOptions extends SharedOptions {
  tries?: number | undefined;
  /** How many tries each actor may take of a token. Without it, each spends once. */
  perActor?: number | undefined;
  /** Forgets a token the moment it dies, for a payload that must not outlast it. It gives no reason, takes no refund. */
  ephemeral?: boolean | undefined;
}

export interface PartitionOptions extends SharedOptions {
  /** In place of the root's models. */
  models?: Models | undefined;
}

/** A token that is bound otherwise, or not bound, is `not_found`. */
export interface Match {
  subject?: Party;
  resource?: Party;
}

export interface SpendOptions extends Match {
  /** How many tries to spend: all of them, or none. Default 1. */
  amount?: number | undefined;
  /** Each actor spends once per token, or as `perActor` allows. */
  by?: Party;
  /** Names the spend, as by an order number. The same key again takes nothing, and is refused as `repeated`. */
  spendKey?: string;
  /** Kept with a named spend. A value like a payload, up to 1 KiB. */
  note?: unknown;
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
  /** Narrows it to the one token with this handle. */
  handle?: string;
}

export interface ListFilter extends RevokeFilter {
  /** `'all'` adds the used-up and expired tokens that are still remembered. Default `'active'`. */
  status?: 'active' | 'all' | undefined;
  /** Gives each row its `id`. Not under `hash` or `secret`. */
  ids?: boolean | undefined;
}

export interface UpdateOptions {
  /** Adds tries, also to a used-up token that is still remembered. Below 0 it takes free tries, as far as there are any. */
  addTries?: number | undefined;
  /** Sets the free tries. */
  tries?: number | undefined;
  /** The new expiry, earlier or later. */
  until?: When | undefined;
  /** Removes the expiry. */
  forever?: true | undefined;
  /** The new start. `null` removes it. */
  from?: When | null | undefined;
  /** A paused token takes no new spend or hold. */
  paused?: boolean | undefined;
  /** Replaces the payload. */
  payload?: unknown;
}

export interface RefundOptions {
  /** The actor whose spend is undone. */
  by: Party;
  /** The most to give back. Default: all that was taken. */
  amount?: number | undefined;
}

export interface RefundByKeyOptions {
  /** The hold to release, or the spend to refund. */
  spendKey: string;
  /** If given, it must be this actor's. */
  by?: Party;
  /** The most to give back. Default: all that is left of it. */
  amount?: number | undefined;
}

export interface CloseOptions {
  /** How long to wait for work in flight. Default `'10s'`. */
  timeout?: Duration | undefined;
}
