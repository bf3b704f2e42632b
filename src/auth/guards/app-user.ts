// What the table guard and the session guard share: the app's own code finds the user.

import { expectFunction, expectText } from '../../checks/arguments.js';
import { type Abilities, readAbilities } from '../abilities.js';
import { envelopeIn } from './envelopes.js';
import { type Identity, withAbilities } from './guard.js';

export type MaybeUser<User> = User | null | undefined | false | PromiseLike<User | null | undefined | false>;

export interface UserOptions<User> {
  /** None by default. */
  abilities?: Abilities | ((user: User) => Abilities | undefined | PromiseLike<Abilities | undefined>) | undefined;
  /** Names the user as a token's subject would, such as `'user:1'`, so that a handler can treat both alike. */
  subject?: ((user: User) => string) | undefined;
}

export interface UserIdentity<Kind extends 'table' | 'session', User> extends Identity {
  readonly guard: Kind;
  readonly user: User;
  readonly token?: undefined;
}

export function userIdentifier<Kind extends 'table' | 'session', User>(
  guard: Kind,
  { abilities, subject }: UserOptions<User>,
): (found: MaybeUser<User>) => Promise<UserIdentity<Kind, User> | null> {
  const fixed = typeof abilities === 'function' ? [] : readAbilities(abilities);
  if (subject !== undefined) expectFunction(subject, 'subject');

  return async (found) => {
    const user = await found;
    if (!user) return null;
    const envelope = envelopeIn(user, guard === 'table');
    if (envelope) throw new TypeError(`${guard}Guard() needs one user or null, and got ${envelope}.`);
    return {
      guard,
      ...(subject && { subject: expectText(subject(user), 'The subject') }),
      user,
      ...withAbilities(typeof abilities === 'function' ? readAbilities(await abilities(user)) : fixed),
    };
  };
}
