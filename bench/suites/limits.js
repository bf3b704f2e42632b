// 1,000 one-time codes that share one limit, on Postgres.

import { randomUUID } from 'node:crypto';
import { SPEND, TABLE } from '../bare-sql.js';
import { compare, HOUR, isPayload, isWanted, PAYLOAD, race } from '../measure.js';
import { eachStore } from '../stores.js';

const CODES = 1000;

function withinOneLimit(tokens) {
  return {
    async prepare(count) {
      const limit = await tokens.until('1h').tries(count);
      return (await tokens.until('1h').within(limit).with(PAYLOAD).createMany(count)).map(({ id }) => id);
    },
    call: (id) => tokens.consume(id),
    check: (token) => isPayload(token?.payload),
  };
}

/** Two prepared updates lock the two rows. The limit's row comes last, so that its lock is held as briefly as possible. */
function lockingBothRows(pool) {
  let limit;
  return {
    async prepare(count) {
      limit = randomUUID();
      const [codes, expiresAt] = [Array.from({ length: count }, () => randomUUID()), Date.now() + HOUR];
      const insert = 'INSERT INTO bare SELECT unnest($1::text[]), $2::int, $3::bigint, $4::text';
      await pool.query(insert, [[limit], count, expiresAt, null]);
      await pool.query(insert, [codes, 1, expiresAt, JSON.stringify(PAYLOAD)]);
      return codes;
    },
    async call(code) {
      const client = await pool.connect();
      const spend = async (id) =>
        (await client.query({ name: 'spend', text: SPEND, values: [id, Date.now()] })).rows[0];
      await client.query('BEGIN');
      const row = await spend(code);
      const isGranted = row && (await spend(limit));
      await client.query(isGranted ? 'COMMIT' : 'ROLLBACK');
      client.release();
      return isGranted && JSON.parse(row.payload);
    },
    check: isPayload,
  };
}

export default async function* limits() {
  for await (const { tokens, pool } of eachStore(['Postgres'])) {
    await pool.query(TABLE);
    for (const inFlight of [1, 16, 64]) {
      const work = `Postgres 1,000 codes within one limit, ${inFlight === 1 ? 'one at a time' : `${inFlight} in flight`}`;
      if (!isWanted(work)) continue;
      const contestants = { ours: withinOneLimit(tokens), theirs: lockingBothRows(pool) };
      const { ours, theirs } = await race(contestants, { count: CODES, inFlight });
      yield* compare(work, 'a transaction that locks both rows', ours, theirs);
    }
  }
}
