import { randomUUID } from 'node:crypto';
import { CancellationTokens } from '../cancellation/cancellation-tokens.js';
import { type Cancellation, linkFor, type Parties, withParties } from '../cancellation/parties.js';
import { expectAtMost, expectOptions, expectTokens } from '../checks/arguments.js';
import {
  type Builder,
  type Party,
  type Snapshot,
  type SpendOptions,
  type Token,
  TokenError,
  type Tokens,
  type UpdateOptions,
  type When,
} from '../index.js';

export interface TokenAttributes<Input = unknown> {
  payload?: Input;
  tries?: number;
  subject?: Party;
  resource?: Party;
  id?: string;
  /** Default: the default lifetime of `tokens`, or an hour if there is none. `expired()` ignores this. */
  until?: When;
  from?: When;
  perActor?: number;
  /** `by`, `spendKey` and `note` describe the spend of `consumed()` or the hold of `held()`. */
  spendKey?: string;
  by?: Party;
  note?: unknown;
}

export type TokenFactory<Attributes extends unknown[], Made> = Record<
  'valid' | 'consumed' | 'expired' | 'revoked' | 'held' | 'paused' | 'notStarted',
  (...attributes: Attributes) => Promise<Made>
>;

/** If a party is left out, a new random party is generated for each link. */
type LinkAttributes = Partial<Parties> & Pick<TokenAttributes, 'until' | 'from' | 'spendKey' | 'by' | 'note'>;

type Steps = Tokens | Builder;

const HOUR = 3_600_000;

const SPEND = ['spendKey', 'by', 'note'];

function withTimes(steps: Steps, { from, until }: TokenAttributes): Steps {
  const started = from === undefined ? steps : steps.from(from);
  return until === undefined ? started : started.until(until);
}

/** Splits the attributes into the token's and the spend's. */
function split<Attributes extends object>(attributes: Attributes | undefined): [Attributes | undefined, SpendOptions] {
  if (!SPEND.some((name) => name in Object(attributes))) return [attributes, {}];
  const part = (isSpend: boolean) =>
    Object.fromEntries(Object.entries(attributes as object).filter(([name]) => SPEND.includes(name) === isSpend));
  return [part(false) as Attributes, part(true)];
}

function describeToken(tokens: Tokens, attributes: TokenAttributes = {}): Steps {
  expectOptions(
    attributes,
    ['payload', 'tries', 'subject', 'resource', 'id', 'until', 'from', 'perActor'],
    'A token factory',
  );
  const { payload, tries, subject, resource, id, perActor } = attributes;
  let steps: Steps = tokens;
  if (payload !== undefined) steps = steps.with<unknown>(payload);
  if (tries !== undefined) steps = steps.tries(tries);
  if (subject !== undefined) steps = steps.for(subject);
  if (resource !== undefined) steps = steps.about(resource);
  if (id !== undefined) steps = steps.as(id);
  if (perActor !== undefined) steps = steps.perActor(perActor);
  return withTimes(steps, attributes);
}

function describeLink(links: Tokens, attributes: LinkAttributes = {}): Steps {
  expectOptions(attributes, ['cancellable', 'tokenable', 'until', 'from'], 'A factory of cancellation links');
  const party = (name: keyof Parties) => (name in attributes ? (attributes[name] as Party) : `${name}-${randomUUID()}`);
  return withTimes(linkFor(links, party('cancellable'), party('tokenable')), attributes);
}

function factory<Attributes extends TokenAttributes>(
  given: Tokens,
  describe: (tokens: Tokens, attributes?: Attributes) => Steps,
  finish: (token: Token) => Token,
): TokenFactory<[Attributes?], Token> {
  const tokens = given.withSettings(({ lifetime }) => ({ lifetime: lifetime ?? ((now) => now + HOUR) }));
  const valid = async (attributes?: Attributes): Promise<Token> => finish(await describe(tokens, attributes).create());

  async function updated(token: Token, change: UpdateOptions): Promise<Token> {
    return Object.assign(token, await tokens.update(token.id, change), { payload: token.payload });
  }

  /** Creates a token whose tries can all be taken in one spend. */
  async function finite(attributes: Attributes | undefined, state: string): Promise<Token> {
    const [steps, tries] = [describe(tokens, attributes), attributes?.tries ?? 1];
    if (tries === Infinity) throw new RangeError(`${state} cannot use up tries: Infinity. Give a number, or none.`);
    return finish(await steps.tries(tries).create());
  }

  return {
    async valid(attributes) {
      expectAtMost(arguments, 1, 'valid()');
      return valid(attributes);
    },
    async consumed(attributes) {
      expectAtMost(arguments, 1, 'consumed()');
      const [own, spend] = split(attributes);
      const token = await finite(own, 'consumed()');
      if (own === attributes && (await token.consume(token.tries))) return token;
      return finish(await tokens.consumeOrFail(token.id, { ...spend, amount: token.tries }));
    },
    async held(attributes) {
      expectAtMost(arguments, 1, 'held()');
      const [own, spend] = split(attributes);
      const { id, tries, expiresAt } = await finite(own, 'held()');
      const verdict = await tokens.hold(id, { spendKey: 'held', ...spend, amount: tries, until: expiresAt ?? '1h' });
      if (verdict.ok) return finish(verdict.token);
      throw new TokenError(verdict.reason);
    },
    async paused(attributes) {
      expectAtMost(arguments, 1, 'paused()');
      return updated(await valid(attributes), { paused: true });
    },
    async notStarted(attributes) {
      expectAtMost(arguments, 1, 'notStarted()');
      const token = await valid(attributes);
      if (Number(token.startsAt) > tokens.now()) return token;
      const life = Number(token.expiresAt ?? Infinity) - tokens.now();
      return updated(token, { from: new Date(tokens.now() + Math.min(life / 2, HOUR)) });
    },
    async revoked(attributes) {
      expectAtMost(arguments, 1, 'revoked()');
      const token = await valid(attributes);
      await tokens.revoke(token.id);
      return token;
    },
    async expired(attributes) {
      expectAtMost(arguments, 1, 'expired()');
      // The core refuses an expiry in the past, so the token is created as of two seconds ago, with a lifetime of one second.
      let earlier = 2000;
      const backdated = tokens.withSettings(({ clock }) => ({ clock: () => clock() - earlier }));
      const token = await describe(backdated, attributes).until('1s').create();
      earlier = 0;
      return finish(token);
    },
  };
}

/**
 * Makes real tokens in each state, on whatever store `tokens` has.
 *
 * @example
 * const { id } = await tokenFactory(invites).expired({ payload: { team: 42 } });
 */
export function tokenFactory<Payload, M, Input>(
  tokens: Tokens<Payload, M, Input>,
): TokenFactory<[attributes?: TokenAttributes<Input>], Token<Snapshot<Payload>>>;
export function tokenFactory<C, T>(
  cancellations: CancellationTokens<C, T>,
): TokenFactory<[parties?: LinkAttributes], Cancellation<C, T>>;
export function tokenFactory(source: Tokens | CancellationTokens): object {
  expectAtMost(arguments, 1, 'tokenFactory()', 'Give attributes to a state, as in .valid({ tries: 2 }).');
  if (source instanceof CancellationTokens) return factory(source.links, describeLink, withParties);
  expectTokens(source, 'tokenFactory()');
  return factory(source, describeToken, (token) => token);
}
