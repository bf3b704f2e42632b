import type { SpendOptions, Store, Tokens, TokensOptions } from '../../index.js';

/** The real core on the store under test, with a prefix of its own and a clock that stands still. */
export interface TestContext {
  readonly store: Store;
  readonly options: TokensOptions & { readonly prefix: string };
  readonly tokens: Tokens;
  travel(duration: string): void;
}

/** Tests, by the rule that each holds a store to. */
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

/** Each starts just after the last, in a tick of its own. The calls of one tick are put in order, and so would not race. */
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
