// How SQLite spells what the shared statements leave open.

import { type Fragment, NOTHING, raw, sql } from '../sql/fragment.js';
import { schemaStatements, type Tables } from '../sql/schema.js';
import type { Spelling, Statement } from '../sql/statements.js';

// A writer has the whole database to itself, so no row needs a lock.
export const SPELLING: Spelling = {
  lock: NOTHING,
  lockIfFree: NOTHING,
  isIn: (column, subquery) => sql`${raw(column)} IN (${subquery})`,
  isEntryIn: (rest) => sql`(key, actor) IN (SELECT key, actor ${rest})`,
  listed: (texts) => sql`SELECT value FROM json_each(${JSON.stringify(texts)})`,
  paired: (pairs) => sql`SELECT json_extract(value, '$[0]') AS one, json_extract(value, '$[1]') AS other
    FROM json_each(${JSON.stringify(pairs)})`,
  gathered: raw('json_group_array(json_array(actor, receipt))'),
  firstChanged: raw('changes() = 1'),
  ifFound: (select, steps) => steps(sql`EXISTS (${select})`),
  findIndex: ({ named }, suffix) => sql`SELECT 1 AS found FROM sqlite_master
    WHERE type = 'index' AND '"' || replace(name, '"', '""') || '"' = ${named(suffix)}`,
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

/** SQLite's spelling gives no `WITH`. */
export const partsOf = (statement: Statement): readonly Fragment[] =>
  Array.isArray(statement) ? statement : [statement as Fragment];

export const isMissingTable = (error: unknown): boolean => /no such table/.test((error as Error).message);
