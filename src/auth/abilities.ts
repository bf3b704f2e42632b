import { expectNoMore, expectText, kindOf } from '../checks/arguments.js';

/** What a token may do. `'*'`, alone or in the list, allows everything. */
export type Abilities = '*' | readonly string[];

export function readAbilities(abilities: Abilities = []): readonly string[] {
  const list: unknown = abilities === '*' ? ['*'] : abilities;
  if (Array.isArray(list)) return Object.freeze([...new Set(list.map((ability) => expectText(ability, 'An ability')))]);
  throw new TypeError(`abilities must be a list such as ['posts:read'], or '*', and is ${kindOf(abilities)}.`);
}

/** What both lists allow. */
export function sharedAbilities(a: readonly string[], b: readonly string[]): readonly string[] {
  return a.includes('*') ? b : a.filter((ability) => allows(b, ability));
}

/** `more` is what else `can()` was given. An index is let through, for `needed.every(who.can)`. */
export function allows(abilities: readonly string[], ability: string, more: readonly unknown[] = []): boolean {
  if (typeof more[0] !== 'number') expectNoMore(more, "can() takes one ability. Write can('a') && can('b').");
  return abilities.includes(expectText(ability, 'An ability')) || abilities.includes('*');
}
