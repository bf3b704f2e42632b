import type { SpendOptions, Store, Tokens, TokensOptions } from '../../index.js';

/** The real core on the store under test, with a separate prefix and a clock that only `travel` moves. */
export interface TestContext {
  readonly store: Store;
  readonly options: TokensOptions & { readonly prefix: string };
  readonly tokens: Tokens;
  travel(duration: string): void;
}

/** Tests, each named after the rule that it checks. */
export type Rules = Readonly<Record<string, (context: TestContext) => Promise<void>>>;

/** The tries that are left, or the reason for refusal. */
export async function stateOf(tokens: Tokens, id: string, match?: SpendOptions): Promise<number | string> {
  const verdict = await tokens.check(id, match);
  return verdict.ok ? verdict.token.tries : verdict.reason;
}

/** The tries that a spend leaves, or the reason for its refusal. */
export function spend(tokens: Tokens, id: string, options?: number | SpendOptions): Promise<number | string> {
  return tokens.consumeOrFail(id, options).then(
    (token) => token.tries,
    (error) => error.reason ?? Promise.reject(error),
  );
}

/** Starts each racer in a separate tick, because the core orders the calls of one tick, and they would not race. */
export async function race<T>(count: number, racer: (index: number) => PromiseLike<T>): Promise<T[]> {
  const racers: Promise<T>[] = [];
  for (let index = 0; index < count; index++) {
    racers.push(Promise.resolve(racer(index)));
    racers[index]?.catch(() => {});
    await undefined;
  }
  return Promise.all(racers);
}

/** How many of the results equal `wanted`. */
export const tally = (results: readonly unknown[], wanted: unknown): number =>
  results.filter((result) => result === wanted).length;

export async function all<T>(items: AsyncIterable<T>): Promise<T[]> {
  const list: T[] = [];
  for await (const item of items) list.push(item);
  return list;
}

export const AWKWARD_TEXTS: readonly string[] = [
  `it's "quoted"; DROP TABLE x; --`,
  'tab\there\nnewline\r\\',
  '%_*?[a]{b}$1',
  'héllo 世界 👩‍👩‍👧 \u2028\ufffd',
  ' padded ',
  'record',
  '__proto__',
  '😀'.repeat(128),
  '界'.repeat(256),
];
