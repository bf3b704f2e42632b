import { expectAtMost, expectText, kindOf } from '../checks/arguments.js';

/** What a token may do. `'*'`, alone or in the list, allows everything. */
export type Abilities = '*' | readonly string[];

export function readAbilities(abilities: Abilities = []): readonly string[] {
  const list: unknown = abilities === '*' ? ['*'] : abilities;
  if (Array.isArray(list)) return Object.freeze([...new Set(list.map((ability) => expectText(ability, 'An ability')))]);
  throw new TypeError(`abilities must be a list such as ['posts:read'], or '*', and is ${kindOf(abilities)}.`);
}

/** Returns the abilities that both lists allow. */
export function sharedAbilities(a: readonly string[], b: readonly string[]): readonly string[] {
  return a.includes('*') ? b : a.filter((ability) => allows(b, ability));
}

export function allows(abilities: readonly string[], ability: string): boolean {
  return abilities.includes(expectText(ability, 'An ability')) || abilities.includes('*');
}

/** Rejects a second argument to `can()`, except an index, so that `needed.every(who.can)` works. */
export function expectOneAbility(args: IArguments): void {
  if (typeof args[1] !== 'number')
    expectAtMost(args, 1, 'can()', "Ask for one ability at a time: can('a') && can('b').");
}
