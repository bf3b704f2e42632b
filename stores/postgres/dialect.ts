import type { Dialect, Preceding } from '../sql/dialect.js';
import { type Fragment, join, NOTHING, raw, sql } from '../sql/fragment.js';

/** Bound as text, because postgres.js would encode a parameter of the type json a second time. */
const asJson = (value: unknown): Fragment => sql`CAST(${JSON.stringify(value)} AS TEXT)::json`;

const after = (step: string): Preceding => ({
  succeeded: raw(`EXISTS (SELECT FROM ${step})`),
  hasChanged: (key) => sql`${key} = ANY (ARRAY(SELECT key FROM main))`,
  changedTokens: () => raw('main'),
});

const rowsIn: Dialect['rowsIn'] = (json, columns) => {
  const fields = Object.entries(columns).map(([name, type], at) => `CAST(item ->> ${at} AS ${type}) AS ${name}`);
  return sql`SELECT ${raw(fields.join(', '))} FROM jsonb_array_elements(CAST(${json} AS JSONB)) AS item`;
};

export const POSTGRES: Dialect = {
  lock: raw('FOR UPDATE'),
  lockIfFree: raw('FOR UPDATE SKIP LOCKED'),
  least: raw('LEAST'),
  greatest: raw('GREATEST'),
  seesEarlierSteps: false,
  // With IN, Postgres may run the subquery again for each row, and so select far more rows than its LIMIT.
  isIn: (column, subquery) => sql`${raw(column)} = ANY (ARRAY(${subquery}))`,
  isEntryIn: (rest) => sql`ctid = ANY (ARRAY(SELECT ctid ${rest}))`,
  isEntryAmong: (subquery) => sql`(key, actor) IN (${subquery})`,
  listed: (texts) => sql`SELECT json_array_elements_text(${asJson(texts)})`,
  rowsOf: (rows, columns) => rowsIn(sql`CAST(${JSON.stringify(rows)} AS TEXT)`, columns),
  rowsIn,
  gathered: raw('CAST(json_agg(json_build_array(name, found)) AS TEXT)'),

  chain(_, chain) {
    const steps = [
      ...(chain.before ? [sql`before AS (${chain.before} RETURNING 1)`] : []),
      sql`main AS (${chain.main(after('before'))})`,
      ...chain.after(after('main')).map((step, index) => sql`${raw(`after${index}`)} AS (${step})`),
    ];
    const more = chain.alsoReturn ? sql` UNION ALL ${chain.alsoReturn(after('main'))}` : NOTHING;
    return { with: join(steps, ', '), main: sql`SELECT * FROM main${more}` };
  },

  findIndex: ({ tokens, named }, suffix) => sql`SELECT 1 AS found FROM pg_index JOIN pg_class ON oid = indexrelid
    WHERE indrelid = to_regclass(${tokens}) AND indisvalid AND relname = (parse_ident(${named(suffix)}))[1]`,
};
