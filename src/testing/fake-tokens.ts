import { AssertionError } from 'node:assert';
import { inspect, isDeepStrictEqual, types } from 'node:util';
import { expectAtMost, expectFunction, expectOptions, expectText } from '../checks/arguments.js';
import { settingsOf } from '../events/observing.js';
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
import { FakeStores } from './fake-stores.js';

export interface CreatedMatch {
  purpose?: string | null;
  /** A partition's name, a list of nested names from the outermost inwards, or `null` for the root. Default: any. */
  partition?: string | readonly string[] | null;
  subject?: Party;
  resource?: Party;
  tries?: number;
  /** The token's payload may have more fields than this, at any depth. */
  payload?: unknown;
}

export interface SpendMatch {
  spendKey?: string;
}

export interface FakeTokens<M = NoModels> extends Tokens<unknown, M> {
  /** Moves the clock forward by a duration, or sets it to a date in the past or the future. */
  travel(to: Duration | Date): void;
  /** Every call fails with a `TokenStoreError` until the returned function is called. */
  outage(): () => void;
  /** Accepts any store or transaction, even a mock, and uses the fake's memory instead. */
  store(store: object | string | null): Tokens<unknown, M>;
  /** Returns the newest token that matches, so that the test can use the token. */
  assertCreated(match?: CreatedMatch | ((token: Token) => boolean)): Token;
  assertNothingCreated(): void;
  /** A spend that was refunded does not count. */
  assertConsumed(id: string | Token, match?: SpendMatch): void;
  // The second overload allows passing the method to forEach().
  assertConsumed(id: string | Token): void;
  assertNotConsumed(id: string | Token, match?: SpendMatch): void;
  assertNotConsumed(id: string | Token): void;
  /** A hold that has lapsed, or was confirmed or released, does not count. */
  assertHeld(id: string | Token, match?: SpendMatch): void;
  assertNotHeld(id: string | Token, match?: SpendMatch): void;
  assertRevoked(id: string | Token): void;
  assertNotRevoked(id: string | Token): void;
}

const HEARD = ['created', 'verified', 'consumed', 'refunded', 'held', 'released', 'revoked', 'rejected'] as const;

interface Happening {
  readonly handle: string;
  readonly id: string | undefined;
  readonly what: string;
  /** The tries spent. Negative for a refund. */
  readonly spent: number;
  readonly spendKey: string | undefined;
}

const under = (spendKey: string | undefined): string => (spendKey === undefined ? '' : ` under ${show(spendKey)}`);

const show = (value: unknown): string => inspect(value, { depth: 4, breakLength: Infinity, compact: true });

function fail(message: string): never {
  throw new AssertionError({ message, stackStartFn: fail });
}

/** Copies a value into Node's realm, so values from a test runner's realm compare equal. Jest's jsdom hides `structuredClone`. */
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
 * Returns real tokens in memory, with a clock that you can move and assertions that work in any test runner.
 * Pass the app's own options. Every store in them is replaced by memory.
 *
 * @example
 * const tokens = fakeTokens();
 * await inviteGuest(tokens, 'user:1');
 * tokens.assertCreated({ purpose: 'invite', subject: 'user:1' });
 */
export function fakeTokens<M extends Models = NoModels>(options: TokensOptions<M> = {}): FakeTokens<M> {
  expectAtMost(arguments, 1, 'fakeTokens()', 'Give one object of options.');
  // createTokens() checks the option names, but cannot detect a non-object, because the options are spread below.
  expectOptions(options, ['until', ...Object.keys(Object(options))], 'fakeTokens()');
  const { clock = () => Date.now() } = options;
  expectFunction(clock, 'clock');
  let travelled = 0;
  const stores = new FakeStores(options);
  const real = createTokens<M>({ ...options, ...stores.options, clock: () => clock() + travelled });
  const tokens = real.withSettings((settings) => ({ stores: stores.before(settings.stores) }));
  const everywhere = real.withSettings(({ events }) => ({ events: events.everywhere }));

  const created: { token: Token; facts: Record<Exclude<keyof CreatedMatch, 'partition'>, unknown> }[] = [];
  /** Identifies the token by handle, because a call made with a row of `list` has no id. */
  const history: Happening[] = [];

  everywhere.on('created', ({ token }) => {
    const { purpose, subject, resource, tries, payload } = token;
    created.push({ token, facts: { purpose, subject, resource, tries, payload } });
  });
  for (const name of HEARD) {
    everywhere.on(name, (event) => {
      const { token, reason, amount = 0, spendKey } = event as typeof event & { amount?: number; spendKey?: string };
      const what = (name === 'rejected' ? `refused (${reason})` : name) + under(spendKey);
      const spent = name === 'consumed' ? amount : name === 'refunded' ? -amount : 0;
      if (token) history.push({ handle: token.handle, id: (token as Token).id, what, spent, spendKey });
    });
  }

  function whatWasCreated(): string {
    if (created.length === 0) return 'none was created.';
    const lines = created.slice(-10).map(({ facts }) => `\n  ${show(facts)}`);
    return `${created.length} ${created.length === 1 ? 'was' : 'were'} created:${lines.join('')}`;
  }

  /** Calls `isInState` for each token that has had this id, in any purpose or partition. */
  function assertState(
    given: string | Token,
    state: string,
    expected: boolean,
    isInState: (handle: string) => boolean,
  ): void {
    const id = given instanceof Token ? null : expectText(given, 'The id');
    const handles =
      given instanceof Token ? [given.handle] : history.filter((event) => event.id === id).map(({ handle }) => handle);
    const events = history.filter(({ handle }) => handles.includes(handle)).map(({ what }) => what);
    if (events.length > 0 && handles.some(isInState) === expected) return;
    const instead = events.length > 0 ? `it was ${events.join(', then ')}` : 'no token has this id';
    fail(`Expected the token ${expected ? 'to' : 'not to'} be ${state}, but ${instead}.`);
  }

  const historyOf = (handle: string): Happening[] => history.filter((event) => event.handle === handle);

  const isSpent = (handle: string, spendKey: string | undefined): boolean =>
    historyOf(handle)
      .filter((event) => spendKey === undefined || event.spendKey === spendKey)
      .reduce((sum, { spent }) => sum + spent, 0) > 0;

  const isHeld = (handle: string, spendKey: string | undefined): boolean =>
    stores.isHeld(handle, spendKey, tokens.now());

  const onSpend = (name: string, state: string, expected: boolean, isInState: typeof isSpent) =>
    function (id: string | Token, match?: SpendMatch): void {
      // When the assertion is the callback of forEach(), it also receives an index and the array.
      const isCallback = typeof match === 'number' && Array.isArray(arguments[2]);
      if (!isCallback) expectAtMost(arguments, 2, name);
      const given = (isCallback ? undefined : match) ?? {};
      expectOptions(given, ['spendKey'], name);
      const spendKey = 'spendKey' in given ? expectText(given.spendKey, 'spendKey') : undefined;
      assertState(id, state + under(spendKey), expected, (handle) => isInState(handle, spendKey));
    };

  const onRevoking = (name: string, expected: boolean) =>
    function (id: string | Token): void {
      expectAtMost(arguments, 1, name);
      assertState(
        id,
        'revoked',
        expected,
        (handle) => stores.isRevoked(handle) ?? historyOf(handle).some(({ what }) => what === 'revoked'),
      );
    };

  function isIn({ handle }: Token, partition: CreatedMatch['partition']): boolean {
    const names = partition === null ? [] : [partition].flat();
    const { prefix, keys } = settingsOf(
      names.reduce<Tokens>((outer, name) => outer.partition(name as string), real as never),
    );
    const key = stores.keyOf(handle);
    return key.startsWith(keys.stem) && (names.length > 0 || !key.includes('!', prefix.length));
  }

  function factsToMatch(match: CreatedMatch): CreatedMatch {
    expectOptions(match, ['purpose', 'partition', 'subject', 'resource', 'tries', 'payload'], 'assertCreated()');
    const facts = { ...match };
    for (const name of ['subject', 'resource'] as const) {
      if (name in match) facts[name] = String(tokens.refer(match[name] as Party, name));
    }
    return facts;
  }

  function matches({ token, facts }: (typeof created)[number], wanted: CreatedMatch): boolean {
    const { partition, ...others } = wanted;
    return contains(facts, others) && (!('partition' in wanted) || isIn(token, partition));
  }

  const fake = {
    travel(to: Duration | Date): void {
      expectAtMost(arguments, 1, 'travel()');
      if (!types.isDate(to)) travelled += toMilliseconds(to, 'travel()');
      else if (to.getTime() >= 0) travelled = to.getTime() - clock();
      else throw new RangeError('travel() takes a duration or a valid Date from 1970 on.');
    },
    outage(): () => void {
      expectAtMost(arguments, 0, 'outage()');
      return stores.outage();
    },
    assertCreated(match: CreatedMatch | ((token: Token) => boolean) = {}): Token {
      expectAtMost(arguments, 1, 'assertCreated()');
      const wanted = typeof match === 'function' ? match : factsToMatch(match);
      const found = created.findLast((one) =>
        typeof wanted === 'function' ? wanted(one.token) : matches(one, wanted),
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
    assertConsumed: onSpend('assertConsumed()', 'consumed', true, isSpent),
    assertNotConsumed: onSpend('assertNotConsumed()', 'consumed', false, isSpent),
    assertHeld: onSpend('assertHeld()', 'held', true, isHeld),
    assertNotHeld: onSpend('assertNotHeld()', 'held', false, isHeld),
    assertRevoked: onRevoking('assertRevoked()', true),
    assertNotRevoked: onRevoking('assertNotRevoked()', false),
  };
  return Object.assign(tokens, fake) as FakeTokens<M>;
}
