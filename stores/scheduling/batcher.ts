// Gathers calls into batches that share one command.
//
// Guarantees:
//   - Calls of one group are sent in the order in which they were added, in at most `lanes` batches at a time.
//   - A call's deadline never fails another call. If a batch runs out of time before anything is applied, the calls that
//     still have time go into the next batch.

import { type Call, isTooLate, tooLate } from '../contract/call.js';
import { Gathering } from './gathering.js';
import { JointCall } from './joint-call.js';

/** A batch is decided at one time. Calls whose times differ by more than this use different clocks, and are kept apart. */
export const MAX_TIME_SPREAD = 2000;

/** Sends one batch, and returns a result for each item. */
export type SendBatch<Item, Result> = (items: Item[], call: Call, group: string) => Promise<readonly Result[]>;

/** Thrown instead of sending a write that would not be answered before the deadline. */
export class NeedsMoreTime extends Error {
  constructor(readonly ms: number) {
    super(tooLate().message);
  }
}

class Waiting<Item, Result> {
  readonly now: number;

  constructor(
    readonly item: Item,
    readonly call: Call,
    readonly resolve: (result: Result) => void,
    readonly reject: (error: unknown) => void,
  ) {
    this.now = call.now;
  }
}

class Group<Item, Result> {
  waiting = new Set<Waiting<Item, Result>>();
  running = 0;

  constructor(readonly name: string) {}
}

/** Calls that are about to time out are skipped, because a batch has the earliest deadline of its calls. */
const isNearlyLate = (call: Call): boolean => call.timeLeft < Math.min(call.timeout / 10, 100);

export class Batcher<Item, Result> {
  readonly #send: SendBatch<Item, Result>;
  readonly #size: number;
  readonly #lanes: number;
  readonly #groups = new Map<string, Group<Item, Result>>();
  readonly #due = new Set<Group<Item, Result>>();
  readonly #gathering = new Gathering(() => this.#flush());

  /** `size` is the most calls in a batch, and `lanes` is the most batches of one group in progress. */
  constructor(send: SendBatch<Item, Result>, { size, lanes }: { size: number; lanes: number }) {
    this.#send = send;
    this.#size = size;
    this.#lanes = lanes;
  }

  /** Only calls with the same group name share a batch. */
  add(name: string, item: Item, call: Call): Promise<Result> {
    return new Promise((resolve, reject) => {
      const entry = new Waiting(item, call, resolve, reject);
      const group = this.#group(name);
      group.waiting.add(entry);
      call.markNotApplied(call.obstacle);
      call.onAbandon(() => {
        this.#groups.get(name)?.waiting.delete(entry);
        reject(tooLate());
      });
      this.#schedule(group);
    });
  }

  #group(name: string): Group<Item, Result> {
    let group = this.#groups.get(name);
    if (!group) {
      group = new Group(name);
      this.#groups.set(name, group);
    }
    return group;
  }

  #schedule(group: Group<Item, Result>): void {
    this.#due.add(group);
    this.#gathering.add();
  }

  #flush(): void {
    for (const group of this.#due) {
      while (group.running < this.#lanes && group.waiting.size > 0) {
        const entries = this.#take(group);
        if (entries.length > 0) void this.#run(group, entries);
      }
      if (group.running === 0) this.#groups.delete(group.name);
    }
    this.#due.clear();
  }

  #take({ waiting }: Group<Item, Result>): Waiting<Item, Result>[] {
    const entries: Waiting<Item, Result>[] = [];
    for (const entry of waiting) {
      if (Math.abs(entry.now - (entries[0] ?? entry).now) > MAX_TIME_SPREAD) break;
      waiting.delete(entry);
      if (!isNearlyLate(entry.call) && entries.push(entry) === this.#size) break;
    }
    return entries;
  }

  async #run(group: Group<Item, Result>, entries: Waiting<Item, Result>[]): Promise<void> {
    const joint = entries.length === 1 ? (entries[0]?.call as Call) : new JointCall(entries.map(({ call }) => call));
    let hasLane = true;
    const leaveLane = (): void => {
      if (!hasLane) return;
      hasLane = false;
      group.running--;
      if (group.waiting.size > 0) this.#schedule(group);
      else if (group.running === 0 && !this.#due.has(group)) this.#groups.delete(group.name);
    };
    let isRequeued = false;
    const requeue = (neededTime: number): void => {
      if (isRequeued) return;
      isRequeued = true;
      // The calls that are left out time out at their own deadlines.
      const again = entries.filter(({ call }) => !call.abandoned && call.timeLeft > neededTime);
      const current = this.#group(group.name);
      current.waiting = new Set([...again, ...current.waiting]);
      this.#schedule(current);
    };
    group.running++;
    // A command that hangs must neither keep the lane nor hold up the calls that have more time.
    joint.onAbandon(() => {
      if (hasLane && joint.outcome === 'not_applied') requeue(0);
      leaveLane();
    });

    try {
      const items = entries.map(({ item }) => item);
      const results = await this.#send(items, joint, group.name);
      for (const [index, { resolve }] of isRequeued ? [] : entries.entries()) resolve(results[index] as Result);
    } catch (error) {
      const ranOutOfTime = isTooLate(error) || joint.abandoned || joint.timeLeft <= 0;
      if (ranOutOfTime && joint.outcome === 'not_applied') requeue(error instanceof NeedsMoreTime ? error.ms : 0);
      else for (const { reject } of isRequeued ? [] : entries) reject(error);
    }
    leaveLane();
  }
}
