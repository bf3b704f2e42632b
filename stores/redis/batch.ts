import { type Call, tooLate } from '../contract/call.js';
import { UnreadableRecord } from '../contract/format.js';
import { monotonicTime } from '../contract/timers.js';
import { withAdvice } from '../wrapping/advice.js';
import { isRedirect, type Link, Rerouted } from './link.js';
import type { Script } from './scripts.js';

/** Small enough that Redis is never held for long, and works on one batch while Node prepares the next. */
const MAX_CALLS = 32;
const MAX_CHARACTERS = 256 * 1024;
/** How long a receipt outlasts its call's deadline: room for a resend that is slow on its way, and for clock skew. */
const RECEIPT_MARGIN = 60_000;

const NAMES = Buffer.from('abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ').subarray(0, MAX_CALLS);
const LATE = '0'.charCodeAt(0);

export type Reply = string | string[] | null;

/** Turns a reply into the result. It may throw. `previous` is the result of the call before it in the batch, if any. */
export type Reader<Result> = (reply: Reply, previous: unknown) => Result;

// Not an object literal. If a collection meets the first burst of calls, V8 makes that literal in the old heap from
// then on, where each one keeps its whole call alive long after the answer. That costs a third of the speed.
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

/** No array literal either, for the same reason. `Array.of()` would do too, but is slow. */
export const listOf = <Item>(...items: Item[]): Item[] => items;

/** Errors by which Redis says that it did not start the script. */
const REFUSED =
  /^(OOM|READONLY|LOADING|BUSY|NOPERM|NOAUTH|MASTERDOWN|MISCONF|NOREPLICAS|CLUSTERDOWN|TRYAGAIN|MOVED|ASK)\b/;

const CROSSES_SLOTS = /^(ERR )?CROSSSLOT\b/;

const ON_A_CLUSTER = 'This server is a node of a Cluster. Give the store a Cluster client, or the URL.';

function failureIn(reply: string): Error {
  const unreadable = /^!unreadable (\d*)$/.exec(reply);
  return unreadable ? new UnreadableRecord(Number(unreadable[1])) : new Error(reply.slice(1));
}

/** Calls of one kind that share a script call. See `lua/batch.lua` for what is sent. */
export class Batch {
  readonly script: Script;
  readonly #requests = listOf<Request>();
  // ioredis may write a command long after it was handed over, and again after a reconnect. It reads a Buffer only
  // as it writes, so clearing a call's byte here disarms that call wherever the command is waiting.
  readonly #names = Buffer.from(NAMES);
  readonly #onDeserted: (batch: Batch) => void;
  #waiting = 0;
  #characters = 0;

  /** `onDeserted` is called once every call in it has passed its deadline. */
  constructor(script: Script, onDeserted: (batch: Batch) => void) {
    this.script = script;
    this.#onDeserted = onDeserted;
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
      this.#names[index] = LATE;
      request.reject(tooLate());
      if (--this.#waiting === 0) this.#onDeserted(this);
    });
  }

  hold(obstacle: Error): void {
    for (const { call } of this.#requests) if (!call.abandoned) call.hold(obstacle);
  }

  /** Fails every call of a batch that has not been sent. */
  refuse(error: Error): void {
    for (const request of this.#requests) fail(request, error, true);
  }

  /** Never rejects. Settles every call, or gives them back if a Cluster wants them sent key by key, or elsewhere. */
  async send(link: Link, lane: string, turn: number): Promise<readonly Request[] | undefined> {
    const requests = this.#requests;
    const keys = requests.map(({ key }) => key);
    const sentAt = monotonicTime();
    let deadline = 0;
    for (const { call } of requests) {
      call.trySend(sentAt);
      deadline = Math.max(deadline, call.now + call.timeout);
    }
    const own = requests.map((request) => request.args);
    while (own.length > 1 && own.at(-1) === own.at(-2)) own.pop();
    const args = listOf<string | Buffer>(this.#names, `${lane},${turn},${deadline + RECEIPT_MARGIN}`, ...own);

    const connection = link.connection();
    let replies: Reply[];
    try {
      replies = (await link.evaluate(this.script, false, keys, args).catch((error: Error) => {
        if (!error.message.startsWith('NOSCRIPT')) throw error;
        return link.evaluate(this.script, true, keys, args);
      })) as Reply[];
    } catch (error) {
      // The client has given up on the command. Whatever it still holds of it must not run.
      this.#names.fill(LATE);
      if (error instanceof Rerouted) return requests;
      if (keys.some((key) => key !== keys[0]) && CROSSES_SLOTS.test((error as Error).message)) return requests;
      const isRefusal = REFUSED.test((error as Error).message) && link.connection() === connection;
      const failure = isRedirect(error as Error) && !link.isCluster ? withAdvice(error, ON_A_CLUSTER) : error;
      for (const request of requests) fail(request, failure, isRefusal);
      return undefined;
    }

    // After a reconnect this may be the answer to a resend, and a failure then says nothing of the first attempt.
    const wasSentOnce = link.connection() === connection;
    let result: unknown;
    for (let index = 0; index < requests.length; index++) {
      const request = requests[index] as Request;
      const reply = replies[index] || null;
      const previous = result;
      result = undefined;
      if (typeof reply === 'string' && reply[0] === '!') {
        fail(request, failureIn(reply), wasSentOnce);
        continue;
      }
      try {
        result = request.read(reply, previous);
        request.resolve(result);
      } catch (error) {
        request.reject(error);
      }
    }
    return undefined;
  }
}

function fail({ call, reject }: Request, error: unknown, isCertain: boolean): void {
  if (isCertain && !call.abandoned) call.hold();
  reject(error);
}
