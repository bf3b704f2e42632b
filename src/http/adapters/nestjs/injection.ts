// Decorators run before any provider exists, so they take the name of one, and Nest hands it over at startup.

import { Inject, type InjectionToken, type Type } from '@nestjs/common';

/** The provider of the root tokens. A string, so that every copy of the package means the same one. */
export const TOKENS = 'token-action:tokens';

/**
 * Injects one of the module's purposes or, with no name, its root.
 *
 * @example
 * constructor(@InjectTokens('invite') private readonly invites: Tokens<Invite>) {}
 */
export function InjectTokens(purpose: string = TOKENS): ParameterDecorator & PropertyDecorator {
  return Inject(purpose);
}

const namesProvider = (value: unknown): value is InjectionToken =>
  ['string', 'symbol', 'function'].includes(typeof value);

/** A class for Nest to construct, which gets `wanted` with each provider in place of its name. */
export function injecting<Instance extends object>(
  name: string,
  wanted: readonly unknown[],
  Base: new (found: unknown[]) => Instance,
): Type<Instance> {
  class Injecting extends (Base as new (found: unknown[]) => object) {
    constructor(...providers: unknown[]) {
      super(wanted.map((value) => (namesProvider(value) ? providers.shift() : value)));
    }
  }
  for (const [index, token] of wanted.filter(namesProvider).entries()) Inject(token)(Injecting, undefined, index);
  // Nest says this name when a provider is missing.
  return Object.defineProperty(Injecting, 'name', { value: name }) as Type<Instance>;
}
