import { hash } from 'node:crypto';

/** The subject of a record that must not spell whose it is. `erase()` finds a person's records under it too. */
export const aliasOf = (person: string): string => `#${hash('sha256', `alias ${person}`, 'base64url')}`;
