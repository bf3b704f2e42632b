// Runs steps on a backend that several processes share: load the token, decide in this process, and send a conditional
// write. If the write's conditions no longer hold, decide again on the current state.
//
// Guarantees:
//   - A step's changes are applied once or not at all, and only in a state in which the step would decide the same.
//   - A step that writes nothing is always decided on state that was loaded after the call began.
//   - With `sharesWrites`, steps of the kind 'count' on one token take effect in the order in which they were called.
//
// It depends on the backend applying each `Write` atomically, and at most once even if the client resends it.

import { type Call, tooLate } from '../contract/call.js';
import { isForgotten } from '../contract/retention.js';
import type { Spending, Step, Store, TokenRecord } from '../contract/store.js';
import { sleep } from '../contract/timers.js';
import { hasHoldPages, PAGE_MARK } from '../earlier-releases/format-2.js';
import { Batcher, NeedsMoreTime } from '../scheduling/batcher.js';
import type { DraftDecision } from './draft.js';
import { RecentTokens, type SeenEntry } from './recent-tokens.js';
import { recordAfter, type Snapshot, type Write, type WritingStep, writeOf } from './write.js';

/** On a conflict, a backend may return the current state at once. Otherwise the engine loads it. */
export type WriteResult = { readonly written: TokenRecord } | { readonly conflict: Snapshot | undefined };

export interface Backend {
  /** Returns `null` if the key has no record. */
  load(key: string, names: readonly string[], call: Call): Promise<Snapshot | null>;
  /** `names` are the entries to include in the state that is returned on a conflict. */
  write(write: Write, names: readonly string[], call: Call): Promise<WriteResult>;
  /** On a replicated backend: waits until the replicas have all earlier writes to this record. */
  confirm?(record: TokenRecord, call: Call): Promise<void>;
  /** For a record in format 2: the names of its pages of holds. */
  holdPages?(key: string, call: Call): Promise<string[]>;
}

export interface EngineOptions {
  /** Whether calls on one token may share a write. Cloudflare Workers forbid a request to wait for another's I/O. */
  readonly sharesWrites: boolean;
  /** Whether to keep the states of recent tokens, so that a later step can skip the load. Not worthwhile inside transactions. */
  readonly guesses: boolean;
}

/**
 * A step that may have a shortcut, which is the store's fast path. The engine tries the shortcut first if no other step is
 * in the same batch. If the shortcut returns `undefined`, it has changed nothing, and the engine runs the step.
 */
export interface EngineStep<Result> extends Step<Result> {
  shortcut?: (call: Call) => Promise<Result | undefined>;
}

type Settled = PromiseSettledResult<unknown>;

const ON_ONE_TOKEN = { size: 128, lanes: 1 };
/**
 * The first `after` conflicts are retried at once. Each later retry waits a random time of up to one round trip for each
 * conflict so far, but never longer than `trips` round trips or `ms` milliseconds.
 */
const BACKOFF = { after: 2, trips: 8, ms: 200 };

/** Thrown into a step that reads an entry which was not loaded. */
const NOT_LOADED = Symbol('not loaded');

interface Plan {
  /** For each step: its decision to write, or its final result. */
  readonly outcomes: readonly (WritingStep | Settled)[];
  readonly writing: readonly WritingStep[];
  /** Entries that the steps read, and that the snapshot does not have. */
  readonly missing: readonly string[];
  readonly reportsEarlierWrite: boolean;
}

/**
 * Runs each step on the state that the earlier steps left. A step that reads an entry which the snapshot lacks is stopped, so
 * that the entry can be loaded. With `isGuess`, such an entry is assumed to be absent instead, and the write checks that
 * assumption. A step that has already found one entry assumes nothing, because related entries are then likely to exist.
 */
function decideAll(steps: readonly Step<unknown>[], snapshot: Snapshot, isGuess: boolean): Plan {
  const changed = new Map<string, string | null>();
  const [writing, missing] = [[] as WritingStep[], [] as string[]];
  let { record } = snapshot;
  let reportsEarlierWrite = false;
  let read: string[];
  let mayAssumeAbsent: boolean;

  function entry(name: string): string | undefined {
    if (changed.has(name)) return changed.get(name) ?? undefined;
    const value = snapshot.entries.get(name);
    if (value === undefined) missing.push(name);
    if (value === undefined && !mayAssumeAbsent) throw NOT_LOADED;
    if (typeof value === 'string') mayAssumeAbsent = false;
    read.push(name);
    return value ?? undefined;
  }

  const outcomes = steps.map((step): WritingStep | Settled => {
    read = [];
    mayAssumeAbsent = isGuess;
    try {
      const decision: DraftDecision<unknown> = step.decide(record, entry);
      reportsEarlierWrite ||= decision.reportsEarlierWrite === true;
      if (!decision.record) return { status: 'fulfilled', value: decision.result };
      for (const [name, value] of decision.entries ?? []) changed.set(name, value);
      writing.push({ input: record, output: decision.record, decision, read });
      record = decision.record;
      return writing.at(-1) as WritingStep;
    } catch (reason) {
      return { status: 'rejected', reason };
    }
  });
  return { outcomes, writing, missing, reportsEarlierWrite };
}

function resultsOf({ outcomes, writing }: Plan, stored: TokenRecord, now: number): Settled[] {
  const last = writing.at(-1) as WritingStep;
  // If the token's retention is 0, the backend erases the payload with the last try. The caller still needs the payload.
  const written = last && isForgotten(stored, now) ? { ...stored, payload: last.output.payload } : stored;
  return outcomes.map((outcome): Settled => {
    if ('status' in outcome) return outcome;
    const { resultFor, result } = outcome.decision;
    return { status: 'fulfilled', value: resultFor ? resultFor(recordAfter(outcome, last, written, now)) : result };
  });
}

export class ConditionalEngine {
  readonly #backend: Backend;
  readonly #options: EngineOptions;
  readonly #recent = new RecentTokens();
  /** How many milliseconds the last load took. A write is expected to take as long. */
  #trip = 0;
  readonly #batcher = new Batcher<EngineStep<unknown>, Settled>(
    (steps, call, key) => this.#run(key, steps, call),
    ON_ONE_TOKEN,
  );

  constructor(backend: Backend, options: EngineOptions) {
    this.#backend = backend;
    this.#options = options;
  }

  /** The record that this process last saw under a key, without its payload. Only a hint. */
  lastSeen(key: string): TokenRecord | undefined {
    return this.#recent.get(key)?.record;
  }

  readonly change: NonNullable<Store['change']> = async <Result>(key: string, step: EngineStep<Result>, call: Call) => {
    const isShared = this.#options.sharesWrites && step.kind === 'count';
    const settled = isShared ? await this.#batcher.add(key, step, call) : (await this.#run(key, [step], call))[0];
    if (settled?.status === 'fulfilled') return settled.value as Result | null;
    call.markNotApplied();
    throw settled?.reason;
  };

  async #run(key: string, steps: readonly EngineStep<unknown>[], call: Call): Promise<Settled[]> {
    const first = steps[0] as EngineStep<unknown>;
    const quick = steps.length === 1 && first.shortcut ? await first.shortcut(call) : undefined;
    if (quick !== undefined) return [{ status: 'fulfilled', value: quick }];

    const names = new Set<string>();
    for (const step of steps) for (const name of step.names) names.add(name);
    const guess = this.#guessFor(key, first);
    let snapshot: Snapshot | null | undefined = guess;

    for (let conflicts = 0; !call.abandoned; ) {
      call.markNotApplied(call.obstacle);
      snapshot ??= await this.#load(key, names, call);
      if (!snapshot) return steps.map(() => ({ status: 'fulfilled', value: null }));
      const isGuess = snapshot === guess;
      const plan = decideAll(steps, snapshot, isGuess);
      for (const name of plan.missing) names.add(name);

      // A guess may be stale, and only a write's conditions can detect that. So if any step does not write, load the token.
      if (isGuess ? plan.writing.length < steps.length : plan.missing.length > 0) {
        if (plan.missing.some((name) => name[0] === PAGE_MARK)) await this.#addHoldPages(snapshot.record, names, call);
        snapshot = undefined;
        continue;
      }
      if (plan.writing.length === 0) {
        if (plan.reportsEarlierWrite) await this.#backend.confirm?.(snapshot.record, call);
        if (snapshot.record.terms)
          this.#remember(
            snapshot.record,
            Array.from(snapshot.entries, ([name, value]) => ({ name, value })),
          );
        return resultsOf(plan, snapshot.record, call.now);
      }

      const write = writeOf(plan.writing, snapshot.entries, conflicts > 0, call.now);
      const result = await this.#write(write, names, call);
      if ('written' in result) {
        this.#remember(result.written, write.entries);
        return resultsOf(plan, result.written, call.now);
      }
      call.markNotApplied(new Error('Other processes kept changing the token.'));
      snapshot = ++conflicts > BACKOFF.after ? await this.#backOff(conflicts, call) : result.conflict;
    }
    throw tooLate();
  }

  /** A state to decide on without loading the token. If the state is too stale for the decision, the write's conditions fail. */
  #guessFor(key: string, { kind, known, names }: Step<unknown>): Snapshot | undefined {
    // `known` is the caller's copy of the record, without entries. The token must still be loaded if the step needs entries,
    // or if the record is in format 2, which is the only format that has a `revision`.
    if (known)
      return known.terms?.revision === undefined && names.length === 0
        ? { record: known, entries: new Map() }
        : undefined;
    return kind === 'count' ? this.#recent.get(key) : undefined;
  }

  async #load(key: string, names: ReadonlySet<string>, call: Call): Promise<Snapshot | null> {
    const reading = call.aside();
    const snapshot = await this.#backend.load(key, [...names], reading);
    this.#trip = reading.sinceSent || 0;
    if (!snapshot) this.#recent.delete(key);
    return snapshot;
  }

  #write(write: Write, names: ReadonlySet<string>, call: Call): Promise<WriteResult> {
    // A write whose reply comes after the deadline would use a try for a caller who has already received an error. So
    // the write needs time for a round trip. That estimate is capped, so that one slow load cannot rule out every write.
    const trip = Math.min(this.#trip, call.timeout / 2);
    if (call.timeLeft < trip) throw new NeedsMoreTime(trip);
    return this.#backend.write(write, [...names], call);
  }

  async #backOff(conflicts: number, call: Call): Promise<undefined> {
    const trips = Math.max(this.#trip, 1) * Math.min(conflicts, BACKOFF.trips);
    await sleep(Math.random() * Math.min(trips, BACKOFF.ms, Math.max(call.timeLeft / 4, 0)));
  }

  async #addHoldPages(record: TokenRecord, names: Set<string>, call: Call): Promise<void> {
    if (!hasHoldPages(record)) return;
    for (const name of (await this.#backend.holdPages?.(record.key, call.aside())) ?? []) names.add(name);
  }

  /**
   * Called with the token's record when a store's fast path has declined a spend because of the token's terms.
   *
   * A token that was made with `within()` is always refused by the store, and the core then spends it together with its
   * limit. If such a token has no holds and the actor has no entry, this method returns that refusal, which saves a load.
   * Otherwise it returns `undefined`, and the caller must run the spend as a step.
   */
  afterDecline(record: TokenRecord, actorHasEntry: boolean): Spending | undefined {
    if (record.terms?.held) return undefined;
    this.#remember(record, []);
    return record.terms?.limit && !actorHasEntry ? { granted: false, used: false, record } : undefined;
  }

  /** Notes a state that a later step on this token may be decided on. */
  #remember(record: TokenRecord, entries: readonly SeenEntry[]): void {
    if (this.#options.guesses) this.#recent.set(record, entries);
  }
}
