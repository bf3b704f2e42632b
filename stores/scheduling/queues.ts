import { type Call, tooLate } from '../contract/call.js';
import { processWide } from '../contract/copies.js';

class Queue {
  running = 0;
  readonly waiting = new Set<() => void>();
  /** Reused, because a new iterator would scan past every deleted item. It must never reach the end of the set. */
  readonly order = this.waiting.values();
}

/** Limits concurrency, with a first-in, first-out queue for each name. A call that times out leaves its queue. */
export class Queues {
  readonly #queues = new Map<string, Queue>();

  /** Runs `work` once fewer than `width` earlier calls under this name are running. */
  async run<T>(name: string, call: Call, work: () => Promise<T>, width = 1): Promise<T> {
    // A copy of release 0.3 in the same process shares these queues, and its calls only have this older method name.
    call.hold();
    const queue = this.#queues.get(name) ?? new Queue();
    this.#queues.set(name, queue);
    if (queue.running < width) {
      queue.running++;
    } else {
      await new Promise<void>((resolve, reject) => {
        queue.waiting.add(resolve);
        call.onAbandon(() => queue.waiting.delete(resolve) && reject(tooLate()));
      });
    }
    try {
      return await work();
    } finally {
      this.#pass(name, queue);
    }
  }

  #pass(name: string, queue: Queue): void {
    const next = queue.waiting.size > 0 && queue.order.next().value;
    if (next && queue.waiting.delete(next)) next();
    else if (--queue.running === 0) this.#queues.delete(name);
  }
}

const shared = processWide('queues', () => new WeakMap<object, Queues>());

/** Returns the same `Queues` for every store that uses one client or database handle. */
export function queuesOf(backend: object): Queues {
  const queues = shared.get(backend) ?? new Queues();
  shared.set(backend, queues);
  return queues;
}
