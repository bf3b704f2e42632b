import { type Fragment, join, raw, sql } from '../sql/fragment.js';
import type { Spelling } from '../sql/statements.js';

/** Bound as text: postgres.js would encode a value of the type json a second time. */
export const asJson = (value: unknown): Fragment => sql`CAST(${JSON.stringify(value)} AS TEXT)::json`;

const FOUND = raw('EXISTS (SELECT FROM first)');

export const SPELLING: Spelling = {
  lock: raw('FOR UPDATE'),
  lockIfFree: raw('FOR UPDATE SKIP LOCKED'),
  // With IN, Postgres may run the subquery again for each row, and so go far past its LIMIT.
  isIn: (column, subquery) => sql`${raw(column)} = ANY (ARRAY(${subquery}))`,
  isEntryIn: (rest) => sql`ctid = ANY (ARRAY(SELECT ctid ${rest}))`,
  listed: (texts) => sql`SELECT json_array_elements_text(${asJson(texts)})`,
  paired: (pairs) =>
    sql`SELECT pair ->> 0 AS one, pair ->> 1 AS other FROM json_array_elements(${asJson(pairs)}) AS pair`,
  gathered: raw('CAST(json_agg(json_build_array(actor, receipt)) AS TEXT)'),
  firstChanged: FOUND,
  ifFound(select, steps) {
    const all = steps(FOUND);
    const leading = all.slice(0, -1).map((step, index) => sql`${raw(`step${index}`)} AS (${step})`);
    return {
      with: join([sql`first AS MATERIALIZED (${select} FOR UPDATE)`, ...leading], ', '),
      main: all.at(-1) as Fragment,
    };
  },
  findIndex: ({ tokens, named }, suffix) => sql`SELECT 1 AS found FROM pg_index JOIN pg_class ON oid = indexrelid
    WHERE indrelid = to_regclass(${tokens}) AND indisvalid AND relname = (parse_ident(${named(suffix)}))[1]`,
};
