// One script call that carries several store calls. `lua/batch.lua` describes what is sent.

import { type Call, tooLate } from '../contract/call.js';
import { UnreadableRecord } from '../contract/format.js';
import { monotonicTime } from '../contract/timers.js';
import { withAdvice } from '../wrapping/advice.js';
import { isRedirect, type Link, Rerouted } from './link.js';
import type { Script } from './scripts.js';

/** Small enough that a batch never blocks Redis for long, and Redis can run one batch while Node prepares the next. */
const MAX_CALLS = 32;
const MAX_CHARACTERS = 256 * 1024;
/** How long after its deadline a record still lists a call as applied. Allows for a slow resend, and for clock skew. */
const RESEND_MARGIN = 60_000;

const LETTERS = Buffer.from('abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ').subarray(0, MAX_CALLS);
const LATE = '0'.charCodeAt(0);

export type Reply = string | string[] | null;

/** Converts a reply into the call's result. It may throw. */
export type Reader<Result> = (reply: Reply) => Result;

// A class rather than an object literal. If garbage collection runs during the first burst of calls, V8 decides that objects
// from that literal are long-lived, and allocates them in the old generation from then on. That costs a third of the speed.
export class Request {
  constructor(
    readonly key: string,
    readonly args: string,
    readonly call: Call,
    readonly read: Reader<unknown>,
    readonly resolve: (result: unknown) => void,
    readonly reject: (error: unknown) => void,
  ) {}
}

/** Avoids an array literal, for the same reason. `Array.of()` would also work, but is slow. */
export const listOf = <Item>(...items: Item[]): Item[] => items;

/** The errors with which Redis refuses a script before running any of it. */
const REFUSED =
  /^(OOM|READONLY|LOADING|BUSY|NOPERM|NOAUTH|MASTERDOWN|MISCONF|NOREPLICAS|CLUSTERDOWN|TRYAGAIN|MOVED|ASK)\b/;

const CROSSES_SLOTS = /^(ERR )?CROSSSLOT\b/;

const ON_A_CLUSTER = 'This server is a node of a Cluster. Give the store a Cluster client, or a redis:// URL.';

function failureIn(reply: string): Error {
  const unreadable = /^!unreadable (\d*)$/.exec(reply);
  return unreadable ? new UnreadableRecord(Number(unreadable[1])) : new Error(reply.slice(1));
}

export class Batch {
  readonly script: Script;
  readonly #requests = listOf<Request>();
  // ioredis may write a command to the socket long after receiving it, and again after a reconnect. It reads a Buffer
  // argument only when it writes. So overwriting a call's letter here cancels that call, wherever the command is waiting.
  readonly #letters = Buffer.from(LETTERS);
  readonly #onAllLate: (batch: Batch) => void;
  #waiting = 0;
  #characters = 0;

  /** `onAllLate` is called when every call in the batch has passed its deadline. */
  constructor(script: Script, onAllLate: (batch: Batch) => void) {
    this.script = script;
    this.#onAllLate = onAllLate;
  }

  get size(): number {
    return this.#requests.length;
  }

  get isFull(): boolean {
    return this.size === MAX_CALLS || this.#characters >= MAX_CHARACTERS;
  }

  add(request: Request): void {
    const index = this.#requests.push(request) - 1;
    this.#waiting++;
    this.#characters += request.args.length;
    request.call.onAbandon(() => {
      this.#letters[index] = LATE;
      request.reject(tooLate());
      if (--this.#waiting === 0) this.#onAllLate(this);
    });
  }

  /** Records why the calls have not been sent. A timeout error reports this as its cause. */
  markWaiting(obstacle: Error): void {
    for (const { call } of this.#requests) if (!call.abandoned) call.markNotApplied(obstacle);
  }

  /** Fails every call of a batch that has not been sent. */
  refuse(error: Error): void {
    for (const request of this.#requests) fail(request, error, true);
  }

  /** Never rejects. Settles every call, or returns the calls if the server turns out to need one script call per key. */
  async send(link: Link, lane: string, turn: number): Promise<readonly Request[] | undefined> {
    const requests = this.#requests;
    const keys = requests.map(({ key }) => key);
    const sentAt = monotonicTime();
    let deadline = 0;
    for (const { call } of requests) {
      // If this fails, the call is abandoned, and the listener in `add` overwrites the call's letter.
      if (!call.abandoned) call.trySend(sentAt);
      deadline = Math.max(deadline, call.now + call.timeout);
    }
    const own = requests.map((request) => request.args);
    while (own.length > 1 && own.at(-1) === own.at(-2)) own.pop();
    const args = listOf<string | Buffer>(this.#letters, `${lane},${turn},${deadline + RESEND_MARGIN}`, ...own);

    const connection = link.connection();
    let replies: Reply[];
    try {
      replies = (await link.evaluate(this.script, false, keys, args).catch((error: Error) => {
        if (!error.message.startsWith('NOSCRIPT')) throw error;
        return link.evaluate(this.script, true, keys, args);
      })) as Reply[];
    } catch (error) {
      // The client has given up on the command. Cancel all its calls, in case the client still has a copy queued.
      this.#letters.fill(LATE);
      if (error instanceof Rerouted) return requests;
      if (keys.some((key) => key !== keys[0]) && CROSSES_SLOTS.test((error as Error).message)) return requests;
      const isRefusal = REFUSED.test((error as Error).message) && link.connection() === connection;
      const failure = isRedirect(error as Error) && !link.isCluster ? withAdvice(error, ON_A_CLUSTER) : error;
      for (const request of requests) fail(request, failure, isRefusal);
      return undefined;
    }

    // After a reconnect, this may be the reply to a resend. A failure then does not prove that the first copy failed.
    const wasSentOnce = link.connection() === connection;
    for (let index = 0; index < requests.length; index++) {
      const request = requests[index] as Request;
      const reply = replies[index] || null;
      if (typeof reply === 'string' && reply[0] === '!') {
        fail(request, failureIn(reply), wasSentOnce);
        continue;
      }
      try {
        request.resolve(request.read(reply));
      } catch (error) {
        request.reject(error);
      }
    }
    return undefined;
  }
}

function fail({ call, reject }: Request, error: unknown, isCertain: boolean): void {
  if (isCertain && !call.abandoned) call.markNotApplied();
  reject(error);
}
