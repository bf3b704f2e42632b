import { type Fragment, raw, sql } from '../sql/fragment.js';
import type { Locking } from '../sql/statements.js';

/** Bound as text: postgres.js would encode a value of the type json a second time. */
export const asJson = (value: unknown): Fragment => sql`CAST(${JSON.stringify(value)} AS TEXT)::json`;

export const LOCKING: Locking = {
  lock: raw('FOR UPDATE'),
  lockIfFree: raw('FOR UPDATE SKIP LOCKED'),
  // With IN, Postgres may run the subquery again for each row, and so go far past its LIMIT.
  keyIn: (subquery) => sql`key = ANY (ARRAY(${subquery}))`,
  listed: (texts) => sql`SELECT json_array_elements_text(${asJson(texts)})`,
  firstChanged: raw('EXISTS (SELECT FROM first)'),
};
