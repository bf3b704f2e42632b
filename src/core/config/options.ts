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
  /** How long a dead token is remembered, to give its reason and take a refund. Default `'1 day'`, a minute at least. */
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
  /** Each actor spends once per token. */
  by?: Party;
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
}

export interface UpdateOptions {
  /** Adds tries, also to a used-up token that is still remembered. */
  addTries?: number | undefined;
  /** The new expiry, earlier or later. */
  until?: When | undefined;
}

export interface RefundOptions {
  /** The actor whose spend is undone. */
  by: Party;
  /** How many tries they had spent. Default 1. */
  amount?: number | undefined;
}
