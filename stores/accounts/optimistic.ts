// Runs steps on a backend that other processes share: read, decide, and write only if the record is still as it was read.
// The calls of one process that wait for the same token are decided in turn, and share one read and one write.

import { type Call, tooLate } from '../contract/call.js';
import { isForgotten } from '../contract/lifecycle.js';
import type { Step, TokenRecord } from '../contract/store.js';
import { sleep } from '../contract/timers.js';
import { Batcher } from '../scheduling/batcher.js';
import type { Accounts } from './operations.js';

type EntryChanges = ReadonlyMap<string, string | null>;

export interface Backend {
  /** The record, and those of the named entries that exist, as they were at one instant. */
  load(key: string, names: string[], call: Call): Promise<{ record: TokenRecord; entries: Map<string, string> } | null>;
  /** Writes, and says so, only if the handle, tries, expiry, revocation and revision are those of `before`. */
  swap(before: TokenRecord, after: TokenRecord, entries: EntryChanges, call: Call): Promise<boolean>;
  /** Gives a plain token empty terms, whatever its state. From then on every change to an entry raises its revision. */
  enrol(record: TokenRecord, call: Call): Promise<unknown>;
}

type Settled = PromiseSettledResult<unknown>;

const ON_ONE_TOKEN = { size: 128, lanes: 1 };
/** A wait is counted in lengths of the attempt that failed, which grows with the crowd and the distance to the store. */
const LONGEST_BACKOFF = { attempts: 12, ms: 500 };
/** A process that writes to one token without a break would starve those further from the store. So it takes some. */
const REST = { chance: 1 / 64, ms: 4 };

const NOT_LOADED = Symbol('not loaded');

/** Runs each step on what the earlier ones left. An entry that was not loaded is added to `missing`. */
function decideAll(
  steps: readonly Step<unknown>[],
  before: TokenRecord,
  stored: Map<string, string>,
  names: Set<string>,
) {
  const changes = new Map<string, string | null>();
  const missing = new Set<string>();
  let after: TokenRecord | undefined;

  function entry(name: string): string | undefined {
    if (changes.has(name)) return changes.get(name) ?? undefined;
    if (names.has(name)) return stored.get(name);
    missing.add(name);
    throw NOT_LOADED;
  }

  const results = steps.map((step): Settled => {
    try {
      const { result, record, entries = [] } = step.decide(after ?? before, entry);
      if (record) for (const [name, value] of entries) changes.set(name, value);
      after = record ?? after;
      return { status: 'fulfilled', value: result };
    } catch (reason) {
      return { status: 'rejected', reason };
    }
  });
  return { results, after, changes, missing };
}

function toStore(before: TokenRecord, after: TokenRecord, now: number): TokenRecord {
  if (!after.terms) return after;
  const terms = { ...after.terms, revision: (before.terms?.revision ?? 0) + 1 };
  // An ephemeral token's payload goes with its last try.
  return { ...after, terms, payload: isForgotten(after, now) && !isForgotten(before, now) ? '' : after.payload };
}

async function runSteps(
  backend: Backend,
  key: string,
  steps: readonly Step<unknown>[],
  call: Call,
): Promise<Settled[]> {
  const names = new Set<string>();
  for (const step of steps) for (const name of step.names) names.add(name);
  if (steps.length > 1 && Math.random() < REST.chance) await sleep(REST.ms);

  for (let conflicts = 0; !call.abandoned; ) {
    call.hold();
    const { timeLeft } = call;
    const loaded = await backend.load(key, [...names], call.aside());
    if (!loaded) return steps.map(() => ({ status: 'fulfilled', value: null }));
    const before = loaded.record;
    const { results, after, changes, missing } = decideAll(steps, before, loaded.entries, names);
    for (const name of missing) names.add(name);
    if (missing.size > 0) continue;
    if (!after) return results;

    // A plain spend can add an actor and leave the record the same, and a stream of them would win every race.
    const needsRevisions = conflicts > 0 || [...names].some((name) => name[0] === '@');
    if (!before.terms && after.terms && needsRevisions) await backend.enrol(before, call.aside());
    else if (await backend.swap(before, toStore(before, after, call.now), changes, call)) return results;
    else {
      call.hold(new Error('Other processes kept changing the token.'));
      // No wait after the first: in a Postgres transaction the loser now has the row's lock, and is sure to win next.
      if (++conflicts === 1) continue;
      const backoff = (timeLeft - call.timeLeft) * Math.min(2 ** conflicts, LONGEST_BACKOFF.attempts);
      await sleep(Math.random() * Math.min(backoff, LONGEST_BACKOFF.ms, Math.max(call.timeLeft / 4, 0)));
    }
  }
  throw tooLate();
}

/** Without `together`, no call waits for another. Cloudflare Workers forbid one request to wait for another's I/O. */
export function optimistic(backend: Backend, together = true): Accounts['change'] {
  const batcher = new Batcher<readonly [string, Step<unknown>], Settled>((asked, call) => {
    const steps = asked.map(([, step]) => step);
    return runSteps(backend, asked[0]?.[0] as string, steps, call);
  }, ON_ONE_TOKEN);

  return async <Result>(key: string, step: Step<Result>, call: Call) => {
    const settled = together
      ? await batcher.add(key, [key, step], call)
      : (await runSteps(backend, key, [step], call))[0];
    if (settled?.status === 'fulfilled') return settled.value as Result | null;
    call.hold();
    throw settled?.reason;
  };
}
