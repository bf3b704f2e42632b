import { expectText, kindOf } from '../checks/arguments.js';

/** What a token may do. `'*'`, alone or in the list, allows everything. */
export type Abilities = '*' | readonly string[];

export function readAbilities(abilities: Abilities = []): readonly string[] {
  const list: unknown = abilities === '*' ? ['*'] : abilities;
  if (Array.isArray(list)) return Object.freeze([...new Set(list.map((ability) => expectText(ability, 'An ability')))]);
  throw new TypeError(`abilities must be a list such as ['posts:read'], or '*', and is ${kindOf(abilities)}.`);
}

export function allows(abilities: readonly string[], ability: string): boolean {
  return abilities.includes(expectText(ability, 'An ability')) || abilities.includes('*');
}
