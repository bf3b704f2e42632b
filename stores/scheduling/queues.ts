import { type Call, tooLate } from '../contract/call.js';
import { processWide } from '../contract/copies.js';

class Queue {
  running = 0;
  readonly waiting = new Set<() => void>();
  /** Kept, since a new iterator would step over every call that has left. It must never be run out. */
  readonly order = this.waiting.values();
}

/** A first-in, first-out queue of calls for each name. One that reaches its deadline while it waits leaves the queue. */
export class Queues {
  readonly #queues = new Map<string, Queue>();

  /** Runs the work after all that came before it under this name, and `width` at a time. */
  async run<T>(name: string, call: Call, work: () => Promise<T>, width = 1): Promise<T> {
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

/** The same `Queues` for every store over one backend. */
export function queuesOf(backend: object): Queues {
  const queues = shared.get(backend) ?? new Queues();
  shared.set(backend, queues);
  return queues;
}
