// How SQLite spells what the shared statements leave open.

import { NOTHING, raw, sql } from '../sql/fragment.js';
import { schemaStatements, type Tables } from '../sql/schema.js';
import type { Locking } from '../sql/statements.js';

// A writer has the whole database to itself, so no row needs a lock.
export const LOCKING: Locking = {
  lock: NOTHING,
  lockIfFree: NOTHING,
  keyIn: (subquery) => sql`key IN (${subquery})`,
  listed: (texts) => sql`SELECT value FROM json_each(${JSON.stringify(texts)})`,
  firstChanged: raw('changes() = 1'),
};

// Without STRICT a column of numbers takes text, which is greater than any number: such a token would never expire.
const DIALECT = { key: 'TEXT', integer: 'INTEGER', tableOptions: ' STRICT, WITHOUT ROWID', actorKey: '' };

export function sqliteSchemaStatements(tables: Tables): string[] {
  return [
    ...schemaStatements(tables, DIALECT),
    // Not a foreign key: whether those are enforced is up to each connection.
    `CREATE TRIGGER IF NOT EXISTS ${tables.named('_cleanup')} AFTER DELETE ON ${tables.tokens}
  BEGIN DELETE FROM ${tables.actors} WHERE key = OLD.key; END`,
  ];
}

export const isMissingTable = (error: unknown): boolean => /no such table/.test((error as Error).message);
