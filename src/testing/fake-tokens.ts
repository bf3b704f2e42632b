import { AssertionError } from 'node:assert';
import { inspect, isDeepStrictEqual } from 'node:util';
import { expectAtMost, expectFunction, expectOptions, expectText } from '../checks/arguments.js';
import {
  createTokens,
  type Duration,
  type Models,
  type NoModels,
  type Party,
  Token,
  type Tokens,
  type TokensOptions,
  toMilliseconds,
} from '../index.js';

export interface CreatedMatch {
  purpose?: string | null;
  subject?: Party;
  resource?: Party;
  tries?: number;
  /** The token's payload may have more fields than this, at any depth. */
  payload?: unknown;
}

export interface FakeTokens<M = NoModels> extends Tokens<unknown, M> {
  /** Moves the clock forward. */
  travel(duration: Duration): void;
  /** Returns the newest token that matches, so that a test can go on to use it. */
  assertCreated(match?: CreatedMatch | ((token: Token) => boolean)): Token;
  assertNothingCreated(): void;
  /** A spend that was refunded does not count. */
  assertConsumed(id: string | Token): void;
  assertNotConsumed(id: string | Token): void;
}

const show = (value: unknown): string => inspect(value, { depth: 4, breakLength: Infinity, compact: true });

function fail(message: string): never {
  throw new AssertionError({ message, stackStartFn: fail });
}

/** A copy in Node's own realm, to compare with one made in a runner's. Jest's jsdom hides `structuredClone`. */
function clone(value: unknown): unknown {
  const copy = globalThis.structuredClone ?? process.getBuiltinModule('node:vm').runInThisContext('structuredClone');
  return copy(value);
}

function contains(actual: unknown, expected: unknown): boolean {
  const isPlain = typeof expected === 'object' && expected?.constructor?.name === 'Object';
  if (!isPlain || typeof actual !== 'object' || actual === null) {
    return actual === expected || isDeepStrictEqual(clone(actual), clone(expected));
  }
  return Object.entries(expected as object).every(([key, value]) => contains(Reflect.get(actual, key), value));
}

/**
 * The real core on the memory store, with a clock to move and assertions for any test runner.
 * It takes the app's own options, and puts memory in place of every store.
 *
 * @example
 * const tokens = fakeTokens();
 * await inviteGuest(tokens, 'user:1');
 * tokens.assertCreated({ purpose: 'invite', subject: 'user:1' });
 */
export function fakeTokens<M extends Models = NoModels>(options: TokensOptions<M> = {}): FakeTokens<M> {
  expectAtMost(arguments, 1, 'fakeTokens()', 'Give one object of options.');
  // createTokens() checks the names. It would not see what spreading makes of a value that is no object.
  expectOptions(options, ['until', ...Object.keys(Object(options))], 'fakeTokens()');
  const { clock = () => Date.now(), stores = {} } = options;
  expectFunction(clock, 'clock');
  const inMemory = Object.fromEntries(Object.keys(stores).map((name) => [name, 'memory']));
  const store = typeof options.store === 'string' && Object.hasOwn(stores, options.store) ? options.store : 'memory';
  let travelled = 0;
  const tokens = createTokens<M>({ ...options, store, stores: inMemory, clock: () => clock() + travelled });

  const created: { token: Token; facts: Required<Record<keyof CreatedMatch, unknown>> }[] = [];
  /** By handle, since a refund that is made through a row of `list` knows no id. */
  const spent = new Map<string, number>();
  const history: { id: string; handle: string; what: string }[] = [];

  tokens.on('created', ({ token }) => {
    const { purpose, subject, resource, tries, payload } = token;
    created.push({ token, facts: { purpose, subject, resource, tries, payload } });
  });
  const count = ({ handle }: Token, tries: number): unknown => spent.set(handle, (spent.get(handle) ?? 0) + tries);
  tokens.on('consumed', ({ token, amount }) => count(token, amount));
  tokens.on('refunded', ({ token, amount }) => count(token, -amount));
  for (const name of ['created', 'verified', 'consumed', 'refunded', 'rejected'] as const) {
    tokens.on(
      name,
      ({ token, reason }) =>
        token && history.push({ id: token.id, handle: token.handle, what: reason ? `refused (${reason})` : name }),
    );
  }

  function whatWasCreated(): string {
    if (created.length === 0) return 'none was created.';
    const lines = created.slice(-10).map(({ facts }) => `\n  ${show(facts)}`);
    return `${created.length} ${created.length === 1 ? 'was' : 'were'} created:${lines.join('')}`;
  }

  function assertSpent(given: string | Token, expected: boolean): void {
    const id = given instanceof Token ? given.id : expectText(given, 'The id');
    const handles = history.filter((event) => event.id === id).map(({ handle }) => handle);
    const events = history.filter(({ handle }) => handles.includes(handle)).map(({ what }) => what);
    if (events.length > 0 && handles.some((handle) => (spent.get(handle) ?? 0) > 0) === expected) return;
    const instead = events.length > 0 ? `it was ${events.join(', then ')}` : 'no token has this id';
    fail(`Expected the token ${expected ? 'to' : 'not to'} be consumed, but ${instead}.`);
  }

  function factsToMatch(match: CreatedMatch): CreatedMatch {
    expectOptions(match, ['purpose', 'subject', 'resource', 'tries', 'payload'], 'assertCreated()');
    const facts = { ...match };
    for (const name of ['subject', 'resource'] as const) {
      if (name in match) facts[name] = String(tokens.refer(match[name] as Party, name));
    }
    return facts;
  }

  const fake = {
    travel(duration: Duration): void {
      expectAtMost(arguments, 1, 'travel()');
      travelled += toMilliseconds(duration, 'travel()');
    },
    assertCreated(match: CreatedMatch | ((token: Token) => boolean) = {}): Token {
      expectAtMost(arguments, 1, 'assertCreated()');
      const wanted = typeof match === 'function' ? match : factsToMatch(match);
      const found = created.findLast(({ token, facts }) =>
        typeof wanted === 'function' ? wanted(token) : contains(facts, wanted),
      );
      if (found) return found.token;
      const description = typeof wanted === 'function' ? ` that passes ${wanted}` : ` with ${show(wanted)}`;
      return fail(
        `Expected a token${description === ' with {}' ? '' : description} to be created, but ${whatWasCreated()}`,
      );
    },
    assertNothingCreated(): void {
      expectAtMost(arguments, 0, 'assertNothingCreated()');
      if (created.length > 0) fail(`Expected no token to be created, but ${whatWasCreated()}`);
    },
    assertConsumed(id: string | Token): void {
      expectAtMost(arguments, 1, 'assertConsumed()');
      assertSpent(id, true);
    },
    assertNotConsumed(id: string | Token): void {
      expectAtMost(arguments, 1, 'assertNotConsumed()');
      assertSpent(id, false);
    },
  };
  return Object.assign(tokens, fake);
}
