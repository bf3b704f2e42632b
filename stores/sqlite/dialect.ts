import type { Dialect, Preceding, Statement } from '../sql/dialect.js';
import { type Fragment, NOTHING, raw, sql } from '../sql/fragment.js';
import { schemaStatements, type Tables } from '../sql/schema.js';

const SUCCEEDED = raw('changes() > 0');

const rowsIn: Dialect['rowsIn'] = (json, columns) => {
  const fields = Object.keys(columns).map((name, at) => `json_extract(value, '$[${at}]') AS ${name}`);
  return sql`SELECT ${raw(fields.join(', '))} FROM json_each(${json})`;
};

export const SQLITE: Dialect = {
  // A writer locks the whole database, so rows need no locks.
  lock: NOTHING,
  lockIfFree: NOTHING,
  least: raw('min'),
  greatest: raw('max'),
  seesEarlierSteps: true,
  isIn: (column, subquery) => sql`${raw(column)} IN (${subquery})`,
  isEntryIn: (rest) => sql`(key, actor) IN (SELECT key, actor ${rest})`,
  isEntryAmong: (subquery) => sql`(key, actor) IN (SELECT * FROM (${subquery}))`,
  listed: (texts) => sql`SELECT value FROM json_each(${JSON.stringify(texts)})`,
  rowsOf: (rows, columns) => rowsIn(sql`${JSON.stringify(rows)}`, columns),
  rowsIn,
  gathered: raw('json_group_array(json_array(name, found))'),

  chain({ tokens }, chain) {
    const preceding: Preceding = {
      succeeded: SUCCEEDED,
      hasChanged: () => SUCCEEDED,
      changedTokens: (condition) => sql`(SELECT * FROM ${raw(tokens)} WHERE ${SUCCEEDED} AND ${condition}) AS main`,
    };
    const steps = [chain.before, chain.main(preceding), chain.alsoReturn?.(preceding), ...chain.after(preceding)];
    return steps.filter((step) => step !== undefined);
  },

  findIndex: ({ named }, suffix) => sql`SELECT 1 AS found FROM sqlite_master
    WHERE type = 'index' AND '"' || replace(name, '"', '""') || '"' = ${named(suffix)}`,
};

// Without STRICT, an integer column accepts text. Text compares as greater than any number, so such a token never expires.
const COLUMN_TYPES = { key: 'TEXT', integer: 'INTEGER', tableOptions: ' STRICT, WITHOUT ROWID', actorKey: '' };

export function sqliteSchemaStatements(tables: Tables): string[] {
  return [
    ...schemaStatements(tables, COLUMN_TYPES),
    // A trigger rather than a foreign key, because each connection decides whether foreign keys are enforced.
    `CREATE TRIGGER IF NOT EXISTS ${tables.named('_cleanup')} AFTER DELETE ON ${tables.tokens}
  BEGIN DELETE FROM ${tables.actors} WHERE key = OLD.key; END`,
  ];
}

/** The SQLite dialect never produces `CommonTables`. */
export const partsOf = (statement: Statement): readonly Fragment[] =>
  Array.isArray(statement) ? statement : [statement as Fragment];

export const isMissingTable = (error: unknown): boolean => /no such table/.test((error as Error).message);
