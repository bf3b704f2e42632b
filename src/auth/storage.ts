// Where authentication keeps things in the core: two partitions, out of reach of the root's lists and events.

import type { Store, TokenRecord } from '../../stores/contract/index.js';
import { overriding } from '../../stores/wrapping/intercept.js';
import type { Tokens } from '../index.js';
import { type Grant, type Login, type TokenFormat, tokenFormat } from './auth-token.js';
import type { Lifetimes } from './options.js';

/** Room for a caller that is slow, and for clocks that differ. */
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

/** Judges a record by its payload as it is stored, in which a ref is still JSON. */
type Filter<Payload> = (payload: Payload, handle: string) => boolean;

/**
 * The same tokens, less those that `isWanted` refuses: `list()`, `revokeAll()` and `replacing()` pass over them. The core
 * still does the paging, and revokes in steps of a bounded size.
 */
export function only<Payload>(tokens: Tokens<Payload>, isWanted: Filter<Payload>): Tokens<Payload> {
  function passes({ payload, handle }: TokenRecord): boolean {
    try {
      return isWanted(JSON.parse(payload), handle);
    } catch {
      // It has no payload, or one that is not even an object.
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

// An app once could name a partition as we do, so tokens with any payload may lie among ours.
const isGrant = ({ party, name, abilities, login }: Grant): boolean =>
  party !== undefined && name !== undefined && Array.isArray(abilities) && (login === null || login.generation >= 0);
const isUse = ({ handle, span }: UseRecord): boolean => typeof handle === 'string' && typeof span === 'number';

export class Storage {
  /** The tokens that clients hold, a purpose for each type. Those of a login have its group as their resource. */
  readonly all: Tokens<Grant>;
  /** One record for each login, under its group. It stays while tokens come and go, so a logout always finds it. */
  readonly logins: Tokens<Grant>;
  readonly handovers: Tokens<Uint8Array>;
  readonly progress: Tokens;
  readonly uses: Tokens<UseRecord>;
  readonly #lifetimes: Lifetimes;
  readonly #types = new Map<string, TokenType>();

  constructor(root: Pick<Tokens, 'partition'>, lifetimes: Lifetimes) {
    // No secret: these ids are too random to guess from a digest, and a new secret must not log everyone out.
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

  /** For storing this login's refresh tokens. Any of them is read through `of('refresh')`. */
  refreshTokensOf({ refresh }: Login): Tokens<Grant> {
    const { tokens, format } = this.of('refresh');
    return refresh === undefined ? tokens : this.#purpose('refresh', format, refresh);
  }

  /**
   * A dead token of a login is remembered for a whole lifetime, so that a replaced refresh token shows as reused until
   * it would have expired. The grace is added since a slow racer would otherwise find its id free, and store it again.
   */
  #purpose(type: string, format: TokenFormat, lifetime: number | undefined): Tokens<Grant> {
    const retention = lifetime === undefined ? undefined : `${lifetime + this.#lifetimes.grace + MARGIN}ms`;
    return this.all.purpose<Grant>(type, { generator: format.make, retention });
  }
}

/**
 * Like `Promise.all`, but it waits for every step before it fails, so that no write goes on after the caller was
 * answered. On Redis, steps of one kind that start together share a script call.
 */
export async function together<const Calls extends readonly unknown[]>(...steps: Calls) {
  await Promise.allSettled(steps);
  return Promise.all(steps);
}

/**
 * Runs a step that sets an expiry, and gives `null` if that time has passed. A plan's times are fixed when it is made,
 * so a slow caller can come to them too late, and the core throws for an expiry in the past.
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
