// What an app would write by hand on SQL. `query(text, values)` gives rows, and takes placeholders such as $1.

import { randomUUID } from 'node:crypto';
import { creating, HOUR, isPayload, many, PAYLOAD } from './measure.js';

export const TABLE =
  'CREATE TABLE bare (id text PRIMARY KEY, tries int NOT NULL, expires_at bigint NOT NULL, payload text)';
const INSERT = 'INSERT INTO bare VALUES ($1, $2, $3, $4)';
export const SPEND =
  'UPDATE bare SET tries = tries - 1 WHERE id = $1 AND tries > 0 AND expires_at > $2 RETURNING payload';

export function bareSql(query) {
  async function insert(tries, id = randomUUID()) {
    await query(INSERT, [id, tries, Date.now() + HOUR, JSON.stringify(PAYLOAD)]);
    return id;
  }
  const spending = {
    call: async (id) => JSON.parse((await query(SPEND, [id, Date.now()]))[0].payload),
    check: isPayload,
  };

  return {
    inserts: creating(() => insert(1), Boolean),
    updates: { ...spending, prepare: (count) => many(count, () => insert(1)) },
    updatesOfOneRow: { ...spending, prepare: async (count) => new Array(count).fill(await insert(count)) },
  };
}
