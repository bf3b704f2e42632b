import { type Call, tooLate } from '../contract/call.js';
import { UnreadableRecord } from '../contract/format.js';
import type { Queues } from '../scheduling/queues.js';
import type { Codec } from './documents.js';
import type { StrictKeyv } from './strict-keyv.js';

/** Runs `work` while no other process holds a lock on `key`, and settles as `work` does. */
export type Lock = <T>(key: string, work: () => Promise<T>) => Promise<T>;

export interface Change<Document, Result> {
  readonly result: Result;
  /** What to store: `null` to delete, or nothing to leave the key as it is. */
  readonly next?: Document | null;
}

/** The documents of one kind in a Keyv. Only one caller at a time reads, changes and writes each document. */
export class Collection<Document> {
  readonly #codec: Codec<Document>;
  readonly #keyv: StrictKeyv;
  readonly #queues: Queues;
  readonly #lock: Lock;

  constructor(codec: Codec<Document>, keyv: StrictKeyv, queues: Queues, lock: Lock = (_, work) => work()) {
    this.#codec = codec;
    this.#keyv = keyv;
    this.#queues = queues;
    this.#lock = lock;
  }

  /**
   * `isTaken` is true if the backend returned the value of another key, which differs only in case. `ifUnreadable` is the
   * change to make if the stored value cannot be read. Without `ifUnreadable`, an unreadable value is an error.
   */
  update<Result>(
    key: string,
    call: Call,
    decide: (document: Document | null, isTaken: boolean) => Change<Document, Result>,
    ifUnreadable?: Change<Document, Result>,
  ): Promise<Result> {
    // The result is captured here, because the app's lock function might not return it.
    let made: Change<Document, Result> | undefined;
    const work = async (): Promise<void> => {
      const change = await this.#read(key, call).then(
        (found) => decide(...found),
        (error) => {
          if (ifUnreadable && error instanceof UnreadableRecord) return ifUnreadable;
          throw error;
        },
      );
      if (change.next !== undefined) await this.#write(key, change.next, call);
      made = change;
    };
    // Some backends treat keys that differ only in case as the same key.
    return this.#queues.run(key.toLowerCase(), call, async () => {
      await this.#lock(key, work);
      if (!made)
        throw new Error('The lock function must call the work function that it is given, and wait for the result.');
      return made.result;
    });
  }

  /** A read that hangs is given up at the deadline, so the next call can run. A write is not, as it could still land. */
  async #read(key: string, call: Call): Promise<[document: Document | null, isTaken: boolean]> {
    const stored = await new Promise((resolve, reject) => {
      call.onAbandon(() => reject(tooLate()));
      if (!call.abandoned) this.#keyv.get(key).then(resolve, reject);
    });
    if (stored === undefined) return [null, false];
    const document = this.#codec.read(key, stored);
    return [document, document === null];
  }

  #write(key: string, document: Document | null, call: Call): Promise<void> {
    call.send();
    if (document === null) return this.#keyv.delete(key);
    return this.#keyv.set(key, this.#codec.write(key, document), this.#codec.keepUntil(document) - call.now);
  }
}
