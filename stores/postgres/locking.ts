import { raw, sql } from '../sql/fragment.js';
import type { Locking } from '../sql/statements.js';

export const LOCKING: Locking = {
  lock: raw('FOR UPDATE'),
  lockIfFree: raw('FOR UPDATE SKIP LOCKED'),
  // With IN, Postgres may run the subquery again for each row, and so go far past its LIMIT.
  keyIn: (subquery) => sql`key = ANY (ARRAY(${subquery}))`,
  // Bound as text: postgres.js would encode a value of the type json a second time.
  listed: (texts) => sql`SELECT json_array_elements_text(CAST(${JSON.stringify(texts)} AS TEXT)::json)`,
  firstChanged: raw('EXISTS (SELECT FROM first)'),
};
