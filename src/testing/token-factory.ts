import { randomUUID } from 'node:crypto';
import { CancellationTokens } from '../cancellation/cancellation-tokens.js';
import { type Cancellation, linkFor, type Parties, withParties } from '../cancellation/parties.js';
import { expectAtMost, expectOptions, expectTokens } from '../checks/arguments.js';
import type { Builder, Party, Snapshot, Token, Tokens, When } from '../index.js';

export interface TokenAttributes<Input = unknown> {
  payload?: Input;
  tries?: number;
  subject?: Party;
  resource?: Party;
  id?: string;
  /** Default: the lifetime that `tokens` has, else an hour. It does not apply to an expired token. */
  until?: When;
}

export type TokenFactory<Attributes extends unknown[], Made> = Record<
  'valid' | 'consumed' | 'expired' | 'revoked',
  (...attributes: Attributes) => Promise<Made>
>;

/** A party that is left out is made up, anew for each link. */
interface LinkAttributes extends Partial<Parties> {
  until?: When;
}

type Steps = Tokens | Builder;

const HOUR = 3_600_000;

function describeToken(tokens: Tokens, attributes: TokenAttributes = {}): Steps {
  expectOptions(attributes, ['payload', 'tries', 'subject', 'resource', 'id', 'until'], 'A token factory');
  const { payload, tries, subject, resource, id, until } = attributes;
  let steps: Steps = tokens;
  if (payload !== undefined) steps = steps.with<unknown>(payload);
  if (tries !== undefined) steps = steps.tries(tries);
  if (subject !== undefined) steps = steps.for(subject);
  if (resource !== undefined) steps = steps.about(resource);
  if (id !== undefined) steps = steps.as(id);
  return until === undefined ? steps : steps.until(until);
}

function describeLink(links: Tokens, attributes: LinkAttributes = {}): Steps {
  expectOptions(attributes, ['cancellable', 'tokenable', 'until'], 'A factory of cancellation links');
  const party = (name: keyof Parties) => (name in attributes ? (attributes[name] as Party) : `${name}-${randomUUID()}`);
  const link = linkFor(links, party('cancellable'), party('tokenable'));
  return attributes.until === undefined ? link : link.until(attributes.until);
}

function factory<Attributes extends TokenAttributes>(
  given: Tokens,
  describe: (tokens: Tokens, attributes?: Attributes) => Steps,
  finish: (token: Token) => Token,
): TokenFactory<[Attributes?], Token> {
  const tokens = given.withSettings(({ lifetime }) => ({ lifetime: lifetime ?? ((now) => now + HOUR) }));
  const valid = async (attributes?: Attributes): Promise<Token> => finish(await describe(tokens, attributes).create());

  return {
    async valid(attributes) {
      expectAtMost(arguments, 1, 'valid()');
      return valid(attributes);
    },
    async consumed(attributes) {
      expectAtMost(arguments, 1, 'consumed()');
      const [steps, tries] = [describe(tokens, attributes), attributes?.tries ?? 1];
      if (tries === Infinity) throw new RangeError('consumed() cannot use up tries: Infinity. Give a number, or none.');
      const token = finish(await steps.tries(tries).create());
      await token.consume(tries);
      return token;
    },
    async revoked(attributes) {
      expectAtMost(arguments, 1, 'revoked()');
      const token = await valid(attributes);
      await tokens.revoke(token.id);
      return token;
    },
    async expired(attributes) {
      expectAtMost(arguments, 1, 'expired()');
      // The core refuses an expiry in the past, so the token is made two seconds ago, to last for one.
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
 * const { id } = await tokenFactory(invites).expired({ payload: { party: 420 } });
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
