import type { Query, TokenRecord } from '../contract/store.js';

/** Every query that finds this record: by its subject, by its resource, and by both. The most specific comes first. */
export function queriesOf({ binding }: TokenRecord): Query[] {
  if (binding === null) return [];
  const { scope, subject, resource } = binding;
  const exact = { scope, subject, resource };
  if (subject === null || resource === null) return [exact];
  return [exact, { scope, subject, resource: null }, { scope, subject: null, resource }];
}

export function queryName({ scope, subject, resource }: Query): string {
  return JSON.stringify([scope, subject, resource]);
}
