// A conditional write: what a backend that is shared between processes must apply atomically.
//
// A write states only the conditions that its decisions depend on, and states the counts as differences. So two writes
// conflict only if they change the same entry, change the token's rules, or compete for the last free tries. A backend
// applies a write by comparing, storing and adding. It does not need to know why the conditions are what they are.

import { balanceOf, copyOf, freeAt, withCounts } from '../contract/counts.js';
import { writeRules } from '../contract/format.js';
import { isRevocable, ordinaryFrom } from '../contract/lifecycle.js';
import type { Hold, TokenRecord } from '../contract/store.js';
import { Dependencies, type DraftDecision } from './draft.js';
import { type Addition, countIn, isCounter } from './entries.js';

/** How the balance changes. `free` and `total` set the balance so that the free tries or the total get this value. */
export type BalanceChange =
  { readonly add: number } | { readonly to: number } | { readonly free: number } | { readonly total: number };

export interface EntryWrite {
  readonly name: string;
  /** The value that the entry must have, or `null` if the entry must be absent. `undefined` sets no condition. */
  readonly expected: string | null | undefined;
  /** The new value, or `null` to remove the entry. `undefined` leaves the entry unchanged. */
  readonly value: string | null | undefined;
}

export interface EntryAddition extends Addition {
  /** The entry must exist and be a counter entry. */
  readonly name: string;
}

/**
 * The backend first treats all holds that end at `call.now` or earlier as lapsed: it subtracts them from the held tries,
 * and raises `lapsedAt` to the latest of their end times. Then it checks the conditions. If they hold, it removes the
 * lapsed holds and applies the changes. A write also fails if it would take a count above `MAX_COUNT`.
 */
export interface Write {
  /** The record that the decisions were based on. The stored record must have the same handle. */
  readonly before: TokenRecord;

  // Conditions. The stored tries must also be unlimited exactly if `before.tries` is.
  /** The stored rules as JSON, where a plain token has `{}`. For a record in format 2, its revision. */
  readonly expectedRules: string;
  /** The token must be neither revoked, expired nor forgotten at this time. */
  readonly openAt: number | undefined;
  readonly minFree: number | undefined;
  readonly maxFree: number | undefined;
  /** `lapsedAt` must be earlier than this time. */
  readonly lapsedBefore: number | undefined;
  /** Set if the payload and the expiry must still be those of `before`. */
  readonly isExact: boolean;

  // Changes.
  readonly entries: readonly EntryWrite[];
  readonly additions: readonly EntryAddition[];
  /** If set, the record is stored in format 3 with these rules, and the fast path is open from `ordinaryFrom`. */
  readonly rules: { readonly text: string; readonly ordinaryFrom: number } | undefined;
  readonly balance: BalanceChange;
  /** Added to the tally. If `balance` has `free` or `total`, the backend instead keeps the used tries unchanged. */
  readonly addToTally: number;
  /** The `consumedAt` to store if the balance ends at 0 or below and the record has none yet. */
  readonly consumedAt: number;
  /** Amounts to add to the held tries at each end time. An amount may be negative. All end after `call.now`. */
  readonly holds: readonly Hold[];
  /** `lapsedAt` becomes at least this time. `'clear'` sets it to 0. */
  readonly lapsedAt: number | 'clear';
  readonly expiry: Dependencies['expiry'];
  readonly retention: number | undefined;
  readonly revokedAt: number | null | undefined;
  readonly payload: string | undefined;
}

/** One step's decision to write, with what the step read. */
export interface WritingStep {
  readonly input: TokenRecord;
  readonly output: TokenRecord;
  readonly decision: DraftDecision<unknown>;
  readonly read: readonly string[];
}

/** An app's own step says nothing about its dependencies, so its write requires the counts to be exactly as read. */
function exactDependencies({ input, output }: WritingStep, now: number): Dependencies {
  const dependencies = new Dependencies();
  if (input.tries !== Infinity) dependencies.minFree = dependencies.maxFree = freeAt(input, now);
  if (isRevocable(input, now)) dependencies.openAt = now;
  if (output.expiresAt !== input.expiresAt) dependencies.expiry = { to: output.expiresAt };
  if (output.payload !== input.payload) dependencies.payload = output.payload;
  return dependencies;
}

/** The additions that can replace the steps' writes of shares, by entry name. */
function additionsOf(steps: readonly WritingStep[], stored: StoredEntries): Map<string, Addition> {
  const merged = new Map<string, Addition | null>();
  for (const { decision } of steps) {
    for (const name of decision.entries?.keys() ?? []) {
      const [earlier, next] = [merged.get(name), decision.dependencies?.additions?.get(name)];
      if (earlier === null || !next) merged.set(name, null);
      else if (!earlier) merged.set(name, next);
      else {
        const max = Math.min(earlier.max, next.max - Math.max(earlier.amount, 0));
        merged.set(name, { amount: earlier.amount + next.amount, text: earlier.text + next.text, max });
      }
    }
  }
  const usable = new Map<string, Addition>();
  for (const [name, addition] of merged) {
    const value = stored.get(name) ?? '';
    if (addition && isCounter(value) && countIn(value) <= addition.max) usable.set(name, addition);
  }
  return usable;
}

/** The entries that are known, by name. `null` means that the entry is known to be absent. */
export type StoredEntries = ReadonlyMap<string, string | null>;

/** A token at one instant, with its holds summed up as of `call.now`. `entries` has each name that was asked for. */
export interface Snapshot {
  readonly record: TokenRecord;
  readonly entries: StoredEntries;
}

function entryWritesOf(steps: readonly WritingStep[], stored: StoredEntries, added: ReadonlyMap<string, Addition>) {
  const writes = new Map<string, { -readonly [Field in keyof EntryWrite]: EntryWrite[Field] }>();
  for (const { read, decision } of steps) {
    for (const name of read) {
      if (!writes.has(name)) writes.set(name, { name, expected: stored.get(name) ?? null, value: undefined });
    }
    for (const [name, value] of decision.entries ?? []) {
      const write = writes.get(name);
      if (write) write.value = value;
      else writes.set(name, { name, expected: undefined, value });
    }
  }
  for (const name of added.keys()) writes.delete(name);
  return [...writes.values()];
}

function balanceChange(before: TokenRecord, after: TokenRecord, isExact: boolean): BalanceChange {
  if (isExact) return { to: balanceOf(after) };
  return { add: before.tries === Infinity ? 0 : balanceOf(after) - balanceOf(before) };
}

const finite = (number: number): number | undefined => (Number.isFinite(number) ? number : undefined);

/**
 * Combines consecutive decisions into one write. With `useAdditions`, shares are appended to rather than overwritten,
 * which avoids conflicts between processes that serve the same actor, but makes the share longer.
 */
export function writeOf(
  steps: readonly WritingStep[],
  stored: StoredEntries,
  useAdditions: boolean,
  now: number,
): Write {
  const [first, last] = [steps[0] as WritingStep, steps.at(-1) as WritingStep];
  const [before, after] = [first.input, last.output];
  const isExact = !last.decision.dependencies;
  // Only a step that runs alone sets a target, an expiry or a payload, so `last` is then the only step.
  const { target, expiry, payload } = last.decision.dependencies ?? exactDependencies(last, now);

  const freeBefore = freeAt(before, now);
  let [minFree, maxFree, lapsedBefore, openAt] = [-Infinity, Infinity, Infinity, -Infinity];
  for (const step of steps) {
    const needs = step.decision.dependencies ?? exactDependencies(step, now);
    const takenEarlier = before.tries === Infinity ? 0 : freeBefore - freeAt(step.input, now);
    minFree = Math.max(minFree, needs.minFree + takenEarlier);
    maxFree = Math.min(maxFree, needs.maxFree + takenEarlier);
    lapsedBefore = Math.min(lapsedBefore, needs.holdEnd);
    openAt = Math.max(openAt, needs.openAt ?? -Infinity);
  }

  // The backend keeps holds outside the record, so `after.terms.holds` lists only what these steps added or removed. For
  // a record in format 2 it lists all holds, which this write moves out of the record.
  const holds = after.terms?.holds ?? [];
  const lapsedBeforeWrite = before.terms?.lapsedAt ?? 0;
  const clearsLapses = lapsedBeforeWrite > 0 && after.terms?.lapsedAt === undefined;
  const lapsedAt = Math.max(after.terms?.lapsedAt ?? 0, holds.findLast(([end]) => end <= now)?.[0] ?? 0);
  const added = useAdditions ? additionsOf(steps, stored) : new Map<string, Addition>();
  const revision = before.terms?.revision;

  return {
    before,
    expectedRules: revision === undefined ? writeRules(before.terms) : String(revision),
    openAt: finite(openAt),
    minFree: finite(minFree),
    maxFree: finite(maxFree),
    lapsedBefore: clearsLapses ? lapsedBeforeWrite + 1 : finite(lapsedBefore),
    isExact: isExact && revision === undefined,
    entries: entryWritesOf(steps, stored, added),
    additions: Array.from(added, ([name, addition]) => ({ name, ...addition })),
    rules: after.terms && { text: writeRules(after.terms), ordinaryFrom: ordinaryFrom(after.terms) },
    balance: target ?? balanceChange(before, after, isExact),
    addToTally: target ? 0 : (after.tally ?? 0) - (before.tally ?? 0),
    consumedAt: after.consumedAt ?? now,
    holds: holds.filter(([end]) => end > now),
    lapsedAt: clearsLapses ? 'clear' : lapsedAt,
    expiry,
    retention: after.retention === before.retention ? undefined : after.retention,
    revokedAt: after.revokedAt === before.revokedAt ? undefined : after.revokedAt,
    // A record in format 2 is rewritten whole, because its payload is packed differently.
    payload: revision === undefined ? payload : after.payload,
  };
}

/**
 * The record as one step of a write really left it. `written` is the backend's record after the whole write, and includes
 * changes by other processes. This subtracts what the later steps of the same write did.
 */
export function recordAfter(step: WritingStep, last: WritingStep, written: TokenRecord, now: number): TokenRecord {
  if (step === last) return written;
  const [own, final] = [step.output, last.output];
  const laterBalance = written.tries === Infinity ? 0 : balanceOf(final) - balanceOf(own);
  const laterTally = (final.tally ?? 0) - (own.tally ?? 0);
  const tally = written.tally === undefined ? undefined : written.tally - laterTally;
  const record = withCounts(written, balanceOf(written) - laterBalance, tally, now);
  if (own.terms?.holds === final.terms?.holds) return record;

  const heldBy = ({ terms }: TokenRecord): number => (terms?.holds ?? []).reduce((sum, [, amount]) => sum + amount, 0);
  const held = Math.max((written.terms?.held ?? 0) - (heldBy(final) - heldBy(own)), 0);
  return Object.assign(copyOf(record), { terms: { ...record.terms, held } });
}
