// Authentication stores its records in two internal partitions, which the root's lists and events do not include.

import type { Store, TokenRecord } from '../../stores/contract/index.js';
import { overriding } from '../../stores/wrapping/intercept.js';
import type { Tokens } from '../index.js';
import { type Grant, type Login, type TokenFormat, tokenFormat } from './auth-token.js';
import type { Lifetimes } from './options.js';

/** Extra milliseconds that allow for slow callers and clock skew. */
export const MARGIN = 60_000;

/** A record's expiry is the time of the last use plus its `span`. */
export interface UseRecord {
  readonly handle: string;
  readonly span: number;
}

export interface TokenType {
  readonly tokens: Tokens<Grant>;
  readonly format: TokenFormat;
}

/** Receives the payload as stored, so a ref is still in its JSON form. */
type Filter<Payload> = (payload: Payload, handle: string) => boolean;

/**
 * Returns a view in which `list()`, `revokeAll()` and `replacing()` skip the tokens that `isWanted` rejects. The core
 * still does the paging, and revokes in batches of bounded size.
 */
export function only<Payload>(tokens: Tokens<Payload>, isWanted: Filter<Payload>): Tokens<Payload> {
  function passes({ payload, handle }: TokenRecord): boolean {
    try {
      return isWanted(JSON.parse(payload), handle);
    } catch {
      // The payload is missing or is not an object.
      return false;
    }
  }
  return tokens.withSettings(({ store }) => {
    const list: Store['list'] = async (...args) => {
      const page = await store.list(...args);
      return { ...page, records: page.records.filter(passes) };
    };
    return { store: overriding(store, { list }) };
  });
}

// Earlier releases let an app create a partition with the same name as ours, so payloads may have any shape.
const isGrant = ({ party, name, abilities, login }: Grant): boolean =>
  party !== undefined && name !== undefined && Array.isArray(abilities) && (login === null || login.generation >= 0);
const isUse = ({ handle, span }: UseRecord): boolean => typeof handle === 'string' && typeof span === 'number';

export class Storage {
  /** The tokens that clients present, with a purpose for each type. A login's tokens have the group as resource. */
  readonly all: Tokens<Grant>;
  /** One record for each login, keyed by group. The record outlives rotations, so a logout always finds it. */
  readonly logins: Tokens<Grant>;
  readonly handovers: Tokens<Uint8Array>;
  readonly progress: Tokens;
  readonly uses: Tokens<UseRecord>;
  readonly #lifetimes: Lifetimes;
  readonly #types = new Map<string, TokenType>();

  constructor(root: Pick<Tokens, 'partition'>, lifetimes: Lifetimes) {
    // Use no secret. The ids are too random to recover from a digest, and changing the secret must not log everyone
    // out.
    const options = { hash: true, secret: null, models: {} };
    const bookkeeping = (root as Tokens).layer('auth-logins', options);
    this.all = only((root as Tokens).layer('auth', options) as Tokens<Grant>, isGrant);
    this.logins = only(bookkeeping.purpose<Grant>('login'), isGrant);
    this.handovers = bookkeeping.purpose<Uint8Array>('handover', { ephemeral: true });
    this.progress = bookkeeping.purpose('rotation', { retention: `${lifetimes.grace + MARGIN}ms` });
    this.uses = only(bookkeeping.purpose<UseRecord>('use', { ephemeral: true }), isUse);
    this.#lifetimes = lifetimes;
  }

  of(type: string): TokenType {
    let found = this.#types.get(type);
    if (!found) {
      const format = tokenFormat(type);
      const lifetime = type === 'access' || type === 'refresh' ? this.#lifetimes[type] : undefined;
      found = { format, tokens: this.#purpose(type, format, lifetime) };
      this.#types.set(type, found);
    }
    return found;
  }

  /** Returns the purpose for writing this login's refresh tokens. To read any refresh token, use `of('refresh')`. */
  refreshTokensOf({ refresh }: Login): Tokens<Grant> {
    const { tokens, format } = this.of('refresh');
    return refresh === undefined ? tokens : this.#purpose('refresh', format, refresh);
  }

  /**
   * Retains a dead token for a whole lifetime, so that a replaced refresh token is detected as reused until its
   * original expiry. The grace period is added so that a slow concurrent rotation cannot find the id free and store the
   * token again.
   */
  #purpose(type: string, format: TokenFormat, lifetime: number | undefined): Tokens<Grant> {
    const retention = lifetime === undefined ? undefined : `${lifetime + this.#lifetimes.grace + MARGIN}ms`;
    return this.all.purpose<Grant>(type, { generator: format.make, retention });
  }
}

/**
 * Like `Promise.all`, but waits for every step before rejecting, so that no write continues after the caller has the
 * result. On Redis, steps of the same kind that start together share one script call.
 */
export async function together<const Calls extends readonly unknown[]>(...steps: Calls) {
  await Promise.allSettled(steps);
  return Promise.all(steps);
}

/**
 * Runs a step that sets an expiry, and returns `null` if `time` has already passed. A plan's times are fixed when the
 * plan is made, so a slow caller can be too late, and the core throws for an expiry in the past.
 */
export async function unlessPast<Result>(
  clock: { now(): number },
  time: number,
  step: (until: Date) => PromiseLike<Result>,
): Promise<Result | null> {
  try {
    return await step(new Date(time));
  } catch (error) {
    if (error instanceof RangeError && time <= clock.now()) return null;
    throw error;
  }
}
