import { CancellationTokens, linkFor } from '../cancellation/cancellation-tokens.js';
import { type Cancellation, type Parties, withParties } from '../cancellation/parties.js';
import { expectOptions, expectTokens } from '../checks/arguments.js';
import type { Builder, Party, Snapshot, Token, Tokens, When } from '../index.js';

export interface TokenAttributes<Input = unknown> {
  payload?: Input;
  tries?: number;
  subject?: Party;
  resource?: Party;
  id?: string;
  /** Default: the lifetime that `tokens` has, else an hour. An expired token ignores it. */
  until?: When;
}

export type TokenFactory<Attributes extends unknown[], Made> = Record<
  'valid' | 'consumed' | 'expired' | 'revoked',
  (...attributes: Attributes) => Promise<Made>
>;

type Steps = Tokens | Builder;

const HOUR = 3_600_000;

function describe(tokens: Tokens, attributes: TokenAttributes = {}): Steps {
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

function factory<Attributes>(
  given: Tokens,
  shape: (tokens: Tokens, attributes: Attributes) => Steps,
  finish: (token: Token) => Token,
): TokenFactory<[Attributes], Token> {
  const tokens = given.withSettings(({ lifetime }) => ({ lifetime: lifetime ?? ((now) => now + HOUR) }));
  const valid = async (attributes: Attributes): Promise<Token> => finish(await shape(tokens, attributes).create());

  return {
    valid,
    async consumed(attributes) {
      const token = finish(await shape(tokens, attributes).tries(1).create());
      await token.consume();
      return token;
    },
    async revoked(attributes) {
      const token = await valid(attributes);
      await tokens.revoke(token.id);
      return token;
    },
    async expired(attributes) {
      // The core refuses an expiry in the past, so the token is made two seconds ago, to last for one.
      let earlier = 2000;
      const backdated = tokens.withSettings(({ clock }) => ({ clock: () => clock() - earlier }));
      const token = await shape(backdated, attributes).until('1s').create();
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
): TokenFactory<[parties: Parties], Cancellation<C, T>>;
export function tokenFactory(source: Tokens | CancellationTokens): object {
  if (source instanceof CancellationTokens) {
    return factory(
      source.links,
      (links, parties: Parties) => linkFor(links, parties?.cancellable, parties?.tokenable),
      withParties,
    );
  }
  expectTokens(source, 'tokenFactory()');
  return factory(source, describe, (token) => token);
}
