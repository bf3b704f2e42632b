import { type Call, tooLate } from '../contract/call.js';
import { Gathering } from './gathering.js';
import { JointCall } from './joint-call.js';

/** Calls whose times are further apart go by different clocks, and cannot be judged at one time. */
const SAME_TIME = 2000;

/** Sends one batch. An item with no result was not dealt with, and nothing of it was applied. */
export type SendBatch<Item, Result> = (items: Item[], call: Call) => Promise<readonly (Result | undefined)[]>;

class Waiting<Item, Result> {
  readonly now: number;

  constructor(
    readonly item: Item,
    readonly call: Call,
    readonly resolve: (result: Result | undefined) => void,
    readonly reject: (error: unknown) => void,
  ) {
    this.now = call.now;
  }
}

interface Line<Item, Result> {
  readonly name: string;
  readonly waiting: Set<Waiting<Item, Result>>;
  running: number;
}

/** Behind a backlog, the oldest call is always at its deadline. Were it taken along, no batch would be in time. */
const isNearlyLate = (call: Call): boolean => call.timeLeft < Math.min(call.timeout / 10, 100);

/** Gathers calls into batches that succeed or fail as a whole. While all lanes are busy, batches fill up instead. */
export class Batcher<Item, Result> {
  readonly #send: SendBatch<Item, Result>;
  readonly #size: number;
  readonly #lanes: number;
  readonly #groups = new Map<string, Line<Item, Result>>();
  readonly #due = new Set<Line<Item, Result>>();
  readonly #gathering = new Gathering(() => this.#flush());

  /** `lanes` is how many batches of one group may be under way. */
  constructor(send: SendBatch<Item, Result>, { size, lanes }: { size: number; lanes: number }) {
    this.#send = send;
    this.#size = size;
    this.#lanes = lanes;
  }

  /** Only calls that name the same group share a batch. */
  add(name: string, item: Item, call: Call): Promise<Result | undefined> {
    return new Promise((resolve, reject) => {
      const entry = new Waiting(item, call, resolve, reject);
      const group = this.#groups.get(name) ?? { name, waiting: new Set(), running: 0 };
      this.#groups.set(name, group);
      group.waiting.add(entry);
      call.hold(call.obstacle);
      call.onAbandon(() => {
        group.waiting.delete(entry);
        reject(tooLate());
      });
      this.#schedule(group);
    });
  }

  #schedule(group: Line<Item, Result>): void {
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

  #take({ waiting }: Line<Item, Result>): Waiting<Item, Result>[] {
    const entries: Waiting<Item, Result>[] = [];
    for (const entry of waiting) {
      if (Math.abs(entry.now - (entries[0] ?? entry).now) > SAME_TIME) break;
      waiting.delete(entry);
      if (!isNearlyLate(entry.call) && entries.push(entry) === this.#size) break;
    }
    return entries;
  }

  async #run(group: Line<Item, Result>, entries: Waiting<Item, Result>[]): Promise<void> {
    const joint = new JointCall(entries.map(({ call }) => call));
    let isInLane = true;
    const leaveLane = (): void => {
      if (!isInLane) return;
      isInLane = false;
      group.running--;
      if (group.waiting.size > 0) this.#schedule(group);
      else if (group.running === 0 && !this.#due.has(group)) this.#groups.delete(group.name);
    };
    group.running++;
    // A batch that hangs must not keep its lane.
    joint.onAbandon(leaveLane);

    try {
      const results = await this.#send(
        entries.map(({ item }) => item),
        joint,
      );
      for (const [index, { resolve }] of entries.entries()) resolve(results[index]);
    } catch (error) {
      // One call's deadline is not its neighbours'.
      const mayRepeat = joint.outcome === 'not_applied' && (joint.abandoned || joint.timeLeft <= 0);
      for (const { item, call, resolve, reject } of entries) {
        if (mayRepeat) this.add(group.name, item, call).then(resolve, reject);
        else reject(error);
      }
    }
    leaveLane();
  }
}
