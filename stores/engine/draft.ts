// A draft is one step's working copy of a token. It keeps the tries, the holds and the actors' shares consistent with each
// other, and records what the step's decision depends on.
//
// A store that runs steps under a lock only needs the resulting record and entries. A store that is shared between
// processes also uses the dependencies, to write the decision even if other changes have landed since the token was read.

import { afterSpend, copyOf, expectCountable, freeAt, MAX_COUNT } from '../contract/counts.js';
import { parseStored } from '../contract/format.js';
import type { Decision, Hold, NamedSpend, Reading, Step, Terms, TokenRecord } from '../contract/store.js';
import { hasHoldPages, withoutPages } from '../earlier-releases/format-2.js';
import { type Addition, type Asker, actorEntry, amountOn, hasLapsed, namedEntryOf } from './entries.js';
import {
  liveShare,
  NAMES_PER_PAGE,
  NO_SHARE,
  pageEntries,
  pageEntry,
  type Share,
  type ShareChange,
  takenBy,
  withChange,
  withHold,
  writeShare,
} from './shares.js';

/** What must still be true when a decision is written, apart from unchanged rules and unchanged entries. */
export class Dependencies {
  /** The range in which the free tries must lie before the step. */
  minFree = -Infinity;
  maxFree = Infinity;
  /** A hold that ends at this time must not have lapsed. */
  holdEnd = Infinity;
  /** Set if the decision relies on the token being neither revoked, expired nor forgotten at this time. */
  openAt: number | undefined;
  /** Set if the step sets the free tries or the total to a number, whatever they are when the write lands. */
  target: { readonly free: number } | { readonly total: number } | undefined;
  /** Set if the step changes the expiry. */
  expiry: { readonly to: number | null } | { readonly atLeast: number } | undefined;
  /** Set if the step replaces the payload. */
  payload: string | undefined;
  /** For each share that the step changes: an equivalent addition, or `null` if the share must be overwritten. */
  additions: Map<string, Addition | null> | undefined;
}

export interface DraftDecision<Result> extends Decision<Result> {
  readonly dependencies?: Dependencies;
  /** Builds the result again from the record as it was really written, whose counts may differ from the draft's. */
  readonly resultFor?: (record: TokenRecord) => Result;
  /** Set if the result reports that an earlier write succeeded. A replicated store must first confirm that write. */
  readonly reportsEarlierWrite?: boolean;
}

export class Draft {
  record: TokenRecord;
  readonly now: number;
  readonly dependencies = new Dependencies();
  readonly #stored: (name: string) => string | undefined;
  readonly #freeAtStart: number;
  #changes: Map<string, string | null> | undefined;

  constructor(record: TokenRecord, stored: (name: string) => string | undefined, now: number) {
    this.record = record;
    this.now = now;
    this.#stored = stored;
    if (record.terms?.holds) this.#removeLapsedHolds(record.terms.holds);
    this.#freeAtStart = freeAt(this.record, now);
  }

  /** Ends the step without storing anything. */
  answer<Result>(result: Result, reportsEarlierWrite = false): DraftDecision<Result> {
    return { result, reportsEarlierWrite };
  }

  /** Ends the step, and stores the draft's changes. */
  save<Result>(resultFor: (record: TokenRecord) => Result): DraftDecision<Result> {
    const { record, dependencies } = this;
    expectCountable(record, this.now);
    return { result: resultFor(record), record, entries: this.#changes, dependencies, resultFor };
  }

  get(name: string): string | undefined {
    return this.#changes?.has(name) ? (this.#changes.get(name) ?? undefined) : this.#stored(name);
  }

  /** Requests every entry before throwing, so a remote store can fetch all the missing entries in a single round trip. */
  preload(names: readonly string[]): void {
    let failure: unknown;
    for (const name of names) {
      try {
        this.get(name);
      } catch (error) {
        failure = error;
      }
    }
    if (failure) throw failure;
  }

  /** `null` removes the entry. */
  set(name: string, value: string | null): void {
    this.#changes = (this.#changes ?? new Map()).set(name, value);
  }

  /** On a plain token, this also creates the terms. */
  setTerms(change: Terms = {}): void {
    const record = copyOf(this.record);
    record.terms = Object.assign({}, record.terms, change);
    this.record = record;
  }

  /** Uses tries, or gives them back if the amount is negative. */
  use(amount: number): void {
    this.record = afterSpend(this.record, amount, this.now);
  }

  /** Records that the decision relies on this many tries being free in the draft's present state. */
  needsFree(amount: number): void {
    if (this.record.tries === Infinity) return;
    const freedByStep = freeAt(this.record, this.now) - this.#freeAtStart;
    this.dependencies.minFree = Math.max(this.dependencies.minFree, amount - freedByStep);
  }

  needsOpenToken(): void {
    this.dependencies.openAt = this.now;
  }

  /** The record, with what the entries say about one actor and one named spend. */
  reading(asker: Asker): Reading {
    const { record } = this;
    const name = namedEntryOf(asker);
    const named = name === undefined ? undefined : this.named(name);
    if (asker.actor === null) return { record, used: false, named };
    if (!record.terms) {
      const noted = this.get(actorEntry(asker.actor));
      return noted === undefined ? { record, used: false } : { record, used: true, taken: amountOn(noted), noted };
    }
    const taken = takenBy(this.shareOf(asker.actor));
    return { record, used: taken > 0, taken, named };
  }

  /** The spend or live hold in an entry. */
  named(name: string): NamedSpend | undefined {
    const text = this.get(name);
    const named = text === undefined ? undefined : parseStored<NamedSpend>(text);
    return named && hasLapsed(named, this.record, this.now) ? undefined : named;
  }

  /** Replaces `earlier`, which is what `named(name)` returned, and adjusts the tries, the holds and the actor's share. */
  replaceNamed(name: string, earlier: NamedSpend | undefined, next: NamedSpend | null): void {
    if (!this.record.terms) this.setTerms();
    if (earlier?.heldUntil) this.dependencies.holdEnd = Math.min(this.dependencies.holdEnd, earlier.heldUntil);
    // The new spend is counted first. Otherwise the share could become empty in between, and lose its list of names.
    if (next) this.#count(next, 1, earlier?.actor === next.actor ? undefined : [name]);
    if (earlier) this.#count(earlier, -1);
    this.set(name, next && JSON.stringify(next));
  }

  /** The actor's share, without lapsed holds. */
  shareOf(actor: string): Share {
    const text = this.get(actorEntry(actor));
    return text === undefined ? NO_SHARE : liveShare(text, this.record, this.now);
  }

  /** Overwrites the actor's share. The write conflicts with any other change to that share. */
  setShare(actor: string, share: Share): void {
    this.#storeShare(actor, share);
    this.#additions.set(actorEntry(actor), null);
  }

  /** Adds a change to the actor's share. Under `perActor`, the write does not conflict with other such changes. */
  changeShare(actor: string, change: ShareChange): void {
    const share = withChange(this.shareOf(actor), change);
    const limit = this.record.terms?.perActor;
    if (share.names.length >= NAMES_PER_PAGE) {
      this.set(pageEntry(actor, share.pages), JSON.stringify(share.names));
      this.setShare(actor, { ...share, names: [], pages: share.pages + 1 });
    } else if (limit === undefined || (share.pages > 0 && writeShare(share) === null)) {
      this.setShare(actor, share);
    } else {
      this.#storeShare(actor, share);
      const earlier = this.#additions.get(actorEntry(actor));
      if (earlier === null) return;
      const amount = (earlier?.amount ?? 0) + takenBy(change);
      const text = `${earlier?.text ?? ''},${JSON.stringify(change)}`;
      this.#additions.set(actorEntry(actor), { amount, text, max: amount > 0 ? limit - amount : MAX_COUNT });
    }
  }

  /** The entries of all the actor's spends and holds, oldest first. */
  namesOf(actor: string): string[] {
    const share = this.shareOf(actor);
    const pages = pageEntries(actor, share);
    this.preload(pages);
    return [...pages.flatMap((page) => parseStored<string[]>(this.get(page) ?? '[]')), ...share.names];
  }

  get #additions(): Map<string, Addition | null> {
    this.dependencies.additions ??= new Map();
    return this.dependencies.additions;
  }

  #storeShare(actor: string, share: Share): void {
    const text = writeShare(share);
    if (text === null) for (const page of pageEntries(actor, share)) this.set(page, null);
    this.set(actorEntry(actor), text);
  }

  /** Adds a spend or hold to the counts, or with a sign of -1 removes it. */
  #count({ actor, amount, refunded, heldUntil }: NamedSpend, sign: 1 | -1, names?: string[]): void {
    const tries = sign * (amount - refunded);
    if (tries === 0) return;
    if (heldUntil === undefined) {
      this.use(tries);
      if (actor !== null) this.changeShare(actor, { named: tries, names });
      return;
    }
    const hold: Hold = [heldUntil, tries];
    const holds = withHold(this.record.terms?.holds ?? [], hold);
    this.setTerms({ holds: holds.length > 0 ? holds : undefined });
    if (actor === null) return;
    const isUnlimited = this.record.terms?.perActor === MAX_COUNT;
    this.changeShare(actor, isUnlimited ? { keepUntil: heldUntil, names } : { holds: [hold], names });
  }

  #removeLapsedHolds(stored: readonly Hold[]): void {
    const takePage = (name: string): string | undefined => {
      const page = this.get(name);
      this.set(name, null);
      return page;
    };
    const holds = hasHoldPages(this.record) ? withoutPages(stored, takePage) : stored;
    const firstLive = holds.findIndex(([end]) => end > this.now);
    if (firstLive === 0 && holds === stored) return;
    const lastLapsed = holds.at(firstLive < 0 ? -1 : firstLive - 1);
    const lapsedAt = firstLive === 0 ? 0 : (lastLapsed?.[0] ?? 0);
    this.setTerms({
      holds: firstLive < 0 ? undefined : holds.slice(firstLive),
      lapsedAt: Math.max(lapsedAt, this.record.terms?.lapsedAt ?? 0) || undefined,
    });
  }
}

/** Makes a step from a function that edits a draft. */
export function draftStep<Result>(
  names: readonly string[],
  kind: Step<Result>['kind'],
  now: number,
  run: (draft: Draft) => DraftDecision<Result>,
): Step<Result> {
  return { names, kind, decide: (record, entry) => run(new Draft(record, entry, now)) };
}
