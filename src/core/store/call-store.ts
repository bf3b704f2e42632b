import { Call, isTooLate } from '../../../stores/contract/call.js';
import { CountOverflow } from '../../../stores/contract/counts.js';
import { UnreadableRecord } from '../../../stores/contract/format.js';
import type { Answer, Step, Store } from '../../../stores/contract/store.js';
import { clearTimeout, setImmediate, setTimeout } from '../../../stores/contract/timers.js';
import { isDefinedStore } from '../../../stores/engine/define-store.js';
import { TokenStoreError } from '../../checks/errors.js';
import { redact } from '../../checks/redact.js';

export interface StoreSettings {
  readonly store: Store;
  readonly prefix: string;
  readonly timeout: number;
  readonly clock: () => number;
}

/** How often a postponed deadline is checked, in milliseconds. The store may move the deadline earlier again. */
const POSTPONED_POLL = 20;

const FAKED_TICK =
  " Fake timers have replaced process.nextTick, which the driver needs. Write jest.useFakeTimers({ doNotFake: ['nextTick'] }).";

function failure(call: Call, error: unknown, prefix: string, secrets: readonly string[]): Error {
  if (error instanceof CountOverflow) return error;
  const anyKey = new RegExp(`${prefix.replace(/[^\w]/g, '\\$&')}:\\S+`, 'g');
  const cause = error === undefined ? undefined : redact(error, [anyKey, ...secrets]);
  const what = call.abandoned ? `did not answer within ${call.timeout} ms` : 'failed';
  const code = error instanceof UnreadableRecord ? 'ERR_TOKEN_STORE_RECORD' : 'ERR_TOKEN_STORE';
  // Jest and Vitest put a `clock` property on the functions that they have faked.
  const advice = call.abandoned && 'clock' in process.nextTick ? FAKED_TICK : '';
  return new TokenStoreError(`The token store ${what}${cause ? `: ${cause.message}` : '.'}${advice}`, {
    code: call.abandoned ? 'ERR_TOKEN_STORE_TIMEOUT' : code,
    outcome: call.outcome,
    cause,
  });
}

/** Runs one store operation under the deadline. A failure becomes a `TokenStoreError` with `secrets` removed from it. */
export function callStore<T>(
  { prefix, timeout, clock }: StoreSettings,
  now: number,
  secrets: readonly string[],
  operation: (call: Call) => Answer<T>,
): Answer<T> {
  const call = new Call(clock, timeout, now, prefix);
  let answer: Answer<T>;
  try {
    answer = operation(call);
  } catch (error) {
    throw failure(call, error, prefix, secrets);
  }
  if (typeof (answer as Promise<T> | null)?.then !== 'function') return answer;

  return new Promise((resolve, reject) => {
    let isSettled = false;
    const fail = (error: unknown): void => {
      if (isTooLate(error)) call.abandon();
      if (!isSettled) reject(failure(call, call.abandoned ? call.obstacle : error, prefix, secrets));
      isSettled = true;
      clearTimeout(deadline);
    };
    const giveUp = (): void => {
      if (isSettled) return;
      call.abandon();
      fail(undefined);
    };
    const onDeadline = (): void => {
      const { timeLeft } = call;
      if (timeLeft > 1) deadline = setTimeout(onDeadline, Math.min(timeLeft, POSTPONED_POLL));
      // Timers run before sockets are read. If this process was the slow side, the reply has arrived, so wait one turn.
      else if (call.outcome === 'unknown') setImmediate(giveUp);
      else giveUp();
    };
    let deadline = setTimeout(onDeadline, timeout);
    (answer as Promise<T>).then((value) => {
      isSettled = true;
      clearTimeout(deadline);
      resolve(value);
    }, fail);
  });
}

/** Returns the store if it has an optional operation. Otherwise throws a `TypeError` that names the app's `call`. */
export function storeWith<Name extends keyof Store>(
  { store }: StoreSettings,
  name: Name,
  call: string,
): Required<Pick<Store, Name>> {
  if (typeof store[name] === 'function') return store as never;
  throw new TypeError(`This store cannot serve ${call}, as it has no ${name}(). See "Writing a store" in the manual.`);
}

/** Throws a `TypeError` if the store was written for an earlier release, and so cannot support the app's `call`. */
export function expectDefinedStore({ store }: StoreSettings, call: string): void {
  if (isDefinedStore(store)) return;
  throw new TypeError(
    `This store cannot serve ${call}, as it was not made with defineStore(). See "Writing a store" in the manual.`,
  );
}

/** Runs a step on one token, as one store call. The result is `null` if the key has no record. */
export function runStep<Result>(
  settings: StoreSettings,
  key: string,
  secrets: readonly string[],
  stepAt: (now: number) => Step<Result>,
): Answer<Result | null> {
  const [store, now] = [storeWith(settings, 'change', 'this call'), settings.clock()];
  return callStore(settings, now, secrets, (call) => store.change(key, stepAt(now), call));
}
